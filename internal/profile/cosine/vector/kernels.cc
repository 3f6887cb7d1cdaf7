// A matrix has rows of 64 entries, which are four vectors.

KERNEL(void, mix, Slice<i16> a, Slice<i16> b, Mixer m) {
  REQUIRE(a.len % 64 == 0 && b.len >= a.len);
  Weights weights[4][2];
  EACH(group, 4) EACH(result, 2) weights[group][result] = Weights::ofLanes(m[result][16 * group]);
  for (i64 row = 0; row < a.len; row += 64) {
    EACH(group, 4) {
      i16 *entries[] = {a + row + 16 * group, b + row + 16 * group};
      auto x = load<i16x16>(entries[0]), y = load<i16x16>(entries[1]);
      EACH(result, 2) {
        Sums sums(1 << (mixBits - 1));
        sums.add(x, y, weights[group][result]);
        store(entries[result], sums.words<mixBits>());
      }
    }
  }
}

KERNEL(void, scale, Slice<i16> u, i16 *diagonal) {
  i16x16 factors[4];
  EACH(group, 4) factors[group] = load<i16x16>(diagonal + 16 * group);
  for (i16 *row = u; row + 64 <= u + u.len; row += 64) {
    EACH(group, 4) store(row + 16 * group, load<i16x16>(row + 16 * group) * factors[group]);
  }
}

// This is scalar, but in fewer instructions than Go's.
KERNEL(void, addColumn, Slice<i16> to, Slice<i16> from, i64 n, i16 by) {
  REQUIRE(64 * (n - 1) < min(to.len, from.len));
#pragma unroll 8
  for (i64 i = 0; i < n; i++) to[64 * i] += by * from[64 * i];
}

KERNEL(void, nonzeros, Slice<u64> used, Slice<i16> u) {
  REQUIRE(u.len >= 64 * used.len);
  for (i64 i = 0; i < used.len; i++) {
    auto zeros = [&](int at) {
      return narrow<i8>(load<i16x16>(u + 64 * i + at), load<i16x16>(u + 64 * i + at + 16)) == 0;
    };
    used[i] = ~bitsOf(zeros(0), zeros(32));
  }
}
