// This reaches the rows that follow in a batch, which is in no cache.
constexpr int prefetchAhead = 2048;

// For every byte, this has the bits of the quotient, and is quicker.
inline f32x8 over255(f32x8 byte) {
  constexpr f64 most = 257.0 / 65536;  // whose product is exact
  return byte * f32(most) + byte * f32(1.0 / 255 - most);
}

template <int size>
void normaliseTo(u8 *dst, Slice<u8> samples, const normaliser &n) {
  f32x8 mean[period / 8], std[period / 8];
  EACH(i, period / 8) mean[i] = load<f32x8>(n.mean + 8 * i), std[i] = load<f32x8>(n.std + 8 * i);
  eachStep(samples.len, period, [&](i64 x) {
    EACH(line, (size * period + 63) / 64) prefetch(dst + size * x + prefetchAhead + 64 * line);
    EACH(i, period / 8) {
      f32x8 v = (over255(convert<f32>(convert<i32>(load<u8x8>(samples + x + 8 * i)))) - mean[i]) / std[i];
      if constexpr (size == 4) store(dst + 4 * (x + 8 * i), v);
      if constexpr (size == 2) store(dst + 2 * (x + 8 * i), toFloat16(v));
    }
  });
}

KERNEL(void, normalise, Slice<u8> dst, Slice<u8> samples, normaliser *n, Type to) {
  REQUIRE(samples.len >= period && dst.len >= to * samples.len);
  to == Float32 ? normaliseTo<4>(dst, samples, *n) : normaliseTo<2>(dst, samples, *n);
}
