KERNEL(void, dequantize, Slice<i16> dst, i64 stride, Slice<i16> src, Slice<i16> steps) {
  const i64 side = steps.len / 16, width = src.len >> trailingZeros(side);
  REQUIRE((side - 1) * stride + width <= dst.len);
  for (i64 row = 0; row < side; row++) {
    const auto step = load<i16x16>(steps + 16 * row);
    for (i64 x = 0; x < width; x += 16) store(dst + row * stride + x, load<i16x16>(src + x * side + 16 * row) * step);
  }
}
