// The two passes of Filter.Crop.

constexpr int oneHalf = 1 << (fraction - 1);

template <int channels>
void scalePixels(u8 *dst, const u8 *src, const rowScaler &s) {
  const tapGroup *group = s.groups;
  for (const kernel *k = s.kernels, *end = k + s.kernels.len; k != end; k++, dst += channels) {
    i32x4 sums[channels] = {};
    const u8 *from = src + k->first * channels;
    for (i64 left = k->weights.len; left > 0; left -= groupTaps, from += groupTaps * channels, group++) {
      EACH(c, channels) {
        // One channel's four taps as words, twice.
        auto taps = generate<u8x16>([&](int i) { return i % 2 ? 128 : i / 2 % groupTaps * channels + c; });
        sums[c] += dotPairs(i16x8(lookUp(load<u8x16>(from), taps)), load<i16x8>(group));
      }
    }
    EACH(c, channels) sums[c] <<= i32x4{8, 8, 0, 0};
    auto addPairs = [](i32x4 a, i32x4 b) { return join(a, b).even + join(a, b).odd; };
    i32x4 last = sums[channels - 1];
    i32x4 totals = (addPairs(addPairs(sums[0], sums[channels / 2]), addPairs(last, last)) + oneHalf) >> fraction;
    i16x8 words = pack<i16>(totals, totals);
    EACH(c, channels) dst[c] = pack<u8>(words, words)[c];
  }
}

KERNEL(void, scaleRow, Slice<u8> dst, Slice<u8> src, rowScaler *s) {
  REQUIRE(src.len >= s->reach && dst.len >= s->kernels.len * s->channels);
  s->channels == 1 ? scalePixels<1>(dst, src, *s) : scalePixels<3>(dst, src, *s);
}

KERNEL(void, blendRows, Slice<u8> dst, Slice<Slice<u8>> rows, Slice<i32> weights, Slice<i32>) {
  REQUIRE(dst.len >= 32);
  eachStep(dst.len, 32, [&](i64 x) {
    i32x8 sums[4] = {oneHalf, oneHalf, oneHalf, oneHalf};
    for (i64 tap = 0; tap < weights.len; tap++) {
      EACH(i, 4) sums[i] += weights[tap] * convert<i32>(load<u8x8>(rows[tap] + x + 8 * i));
    }
    store(dst + x, narrowToBytes<fraction>(sums));
  });
}
