KERNEL(void, mixDown, Slice<i16> dst, Slice<i16> ring, i64 first, i64 depth, Slice<i16> weights) {
  constexpr int vectors = rowUnit / 16;
  REQUIRE(dst.len % rowUnit == 0 && weights.len % 2 == 0 && depth * dst.len <= ring.len);
  for (i64 x = 0; x < dst.len; x += rowUnit) {
    Sums sums[vectors];
    EACH(i, vectors) sums[i] = Sums(1 << (ShrinkBits - 1));
    for (i64 tap = 0; tap < weights.len; tap += 2) {
      auto row = [&](i64 y) { return ring + (y & (depth - 1)) * dst.len + x; };
      const i16 *upper = row(first + tap), *lower = row(first + tap + 1);
      const auto pair = Weights::ofAll(weights + tap);
      EACH(i, vectors) sums[i].add(load<i16x16>(upper + 16 * i), load<i16x16>(lower + 16 * i), pair);
    }
    EACH(i, vectors) store(dst + x + 16 * i, sums[i].words<ShrinkBits>());
  }
}

// The sums of neighbouring lanes: in each half, those of a and then those of b.
inline i32x8 addNeighbours(i32x8 a, i32x8 b) {
  return pick<8>(a, b, [](int i) { return i / 2 % 2 * 8 + i / 4 * 4 + i % 2 * 2; }) +
         pick<8>(a, b, [](int i) { return i / 2 % 2 * 8 + i / 4 * 4 + i % 2 * 2 + 1; });
}

// This makes eight values at a time. A vector has the taps of values i and i+4.
KERNEL(void, mixAcross, Slice<u8> dst, Slice<i16> src, ShrinkTaps *t) {
  const i64 n = t->First.len, taps = t->Count;
  const i32 *first = t->First;
  const i16 *weights = t->Weights;
  REQUIRE(n >= 8 && n <= dst.len && taps % TapGroup == 0 && first[n - 1] + taps <= src.len);
  eachStep(n, 8, [&](i64 x) {
    i32x8 sums[4] = {};
    i64 tap = 0;
    do {
      EACH(i, 4) {
        const i16 *own = weights + (x + i) * taps + tap;
        sums[i] = addProducts(sums[i], load<i16x16>(src + first[x + i] + tap, src + first[x + i + 4] + tap),
                              load<i16x16>(own, own + 4 * taps));
      }
    } while ((tap += TapGroup) < taps);
    i32x8 all = addNeighbours(addNeighbours(sums[0], sums[1]), addNeighbours(sums[2], sums[3]));
    i16x8 levels = narrow<i16>((all + (128 << levelBits) + (1 << (levelBits - 1))) >> levelBits);
    store(dst + x, pack<u8>(levels, levels).lo);
  });
}
