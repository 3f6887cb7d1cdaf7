KERNEL(void, mixDown, Slice<i16> dst, Slice<i16> ring, i64 first, i64 depth, Slice<i16> weights) {
  REQUIRE(dst.len % rowUnit == 0 && weights.len % TapGroup == 0 && depth * dst.len <= ring.len);
  for (i64 x = 0; x < dst.len; x += rowUnit) {
    Sums sums(1 << (ShrinkBits - 1));
    auto row = [&](i64 tap) { return load<i16x16>(ring + ((first + tap) & (depth - 1)) * dst.len + x); };
    if (weights.len == TapGroup) {  // the usual count, for which the rows and weights stay in registers
      EACH(i, TapGroup / 2) sums.add(row(2 * i), row(2 * i + 1), Weights::ofAll(weights + 2 * i));
    } else {
      for (i64 tap = 0; tap < weights.len; tap += 2) sums.add(row(tap), row(tap + 1), Weights::ofAll(weights + tap));
    }
    store(dst + x, sums.words<ShrinkBits>());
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
