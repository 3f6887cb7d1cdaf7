// The kernels that mix a value with its neighbours.

inline i16x16 words(const u8 *from) { return convert<i16>(load<u8x16>(from)); }

KERNEL(void, toWords, Slice<i16> dst, Slice<u8> src) {
  REQUIRE(dst.len % chunk == 0 && src.len >= dst.len);
  for (i64 x = 0; x < dst.len; x += 32) EACH(i, 2) store(dst + x + 16 * i, words(src + x + 16 * i) << blurFraction);
}

KERNEL(void, weigh, Slice<i16> dst, Slice<i16> src, i64 step, Slice<i16> weights) {
  const i64 reach = (weights.len - 1) * step;
  REQUIRE(dst.len % chunk == 0 && weights.len > 0 && src.len >= dst.len + 2 * reach);
  for (i64 x = 0; x < dst.len; x += 32) {
    const i16 *before = src + reach + x, *after = before;
    i16x16 sums[2] = {0, 0};
    for (i64 k = 0; k < weights.len; k++, before -= step, after += step) {
      EACH(i, 2) sums[i] += multiplyRounded(load<i16x16>(before + 16 * i) + load<i16x16>(after + 16 * i), weights[k]);
    }
    EACH(i, 2) store(dst + x + 16 * i, sums[i]);
  }
}

KERNEL(void, toBytes, Slice<u8> dst, Slice<i16> src) {
  REQUIRE(dst.len % chunk == 0 && src.len >= dst.len);
  auto rounded = [&](i64 x) { return shiftRounded<blurFraction>(load<i16x16>(src + x)); };
  for (i64 x = 0; x < dst.len; x += 32) store(dst + x, narrow<u8>(rounded(x), rounded(x + 16)));
}

KERNEL(void, sharpen, Slice<u8> dst, Slice<u8> src, i64 width, f32 factor) {
  REQUIRE(dst.len % chunk == 0 && src.len >= dst.len + 2 * width + 2);
  for (i64 x = 0; x < dst.len; x += 16) {
    i16x16 middle = words(src + x + width + 1), sum = 4 * middle + 6;
    EACH(row, 3) EACH(column, 3) sum += words(src + x + row * width + column);
    i16x16 smooth = i16x16(multiplyHigh(u16x16(sum), (1 << 16) / 13 + 1)), away = middle - smooth;
    auto blend = [&](i16x8 base, i16x8 away) {
      return convert<i32>(convert<f32>(convert<i32>(base)) + factor * convert<f32>(convert<i32>(away)));
    };
    store(dst + x, narrow<u8>(narrow<i16>(blend(smooth.lo, away.lo), blend(smooth.hi, away.hi))));
  }
}
