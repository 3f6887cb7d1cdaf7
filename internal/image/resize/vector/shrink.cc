// These write whole vectors, so they need planes from raster.New, whose rows have that room.

KERNEL(void, mixRows, raster_Plane dst, raster_Plane src, ShrinkTaps *t) {
  const i64 taps = t->Count, width = (dst.Width + 31) & -32, stride = src.Stride;
  REQUIRE(taps % 2 == 0 && (t->First.len - 1) * dst.Stride + width <= dst.Pix.cap &&
          (src.Height - 1) * stride + width <= src.Pix.cap);
  for (i64 y = 0; y < t->First.len; y++) {
    const i16 *weights = t->Weights + y * taps;
    const u8 *top = src.Pix + t->First[y] * stride;
    for (i64 x = 0; x < width; x += 32) {
      Sums sums[2] = {Sums(1 << (ShrinkBits - 1)), Sums(1 << (ShrinkBits - 1))};
      const u8 *row = top + x;
      i64 tap = 0;
      do {
        auto upper = load<u8x32>(row), lower = load<u8x32>(row + stride);
        EACH(part, 2) sums[part].add(part, upper, lower, Weights::ofAll(weights + tap));
        row += 2 * stride;
      } while ((tap += 2) < taps);
      store(dst.Pix + y * dst.Stride + x, pack<u8>(sums[0].words<ShrinkBits>(), sums[1].words<ShrinkBits>()));
    }
  }
}

// This turns 16 x 16 bytes at a time. A vector holds rows i and i+8.
KERNEL(void, transposePlane, raster_Plane dst, raster_Plane src) {
  const i64 width = (src.Width + 15) & -16, height = (src.Height + 15) & -16;
  REQUIRE((height - 1) * src.Stride + width <= src.Pix.cap && (width - 1) * dst.Stride + height <= dst.Pix.cap);
  for (i64 y = 0; y < height; y += 16) {
    u8 *out = dst.Pix + y;
    for (i64 x = 0; x < width; x += 16) {
      const u8 *in = src.Pix + y * src.Stride + x;
      u8x32 rows[8];
      EACH(i, 8) rows[i] = load<u8x32>(in, in + 8 * src.Stride), in = opaque(in + src.Stride);
      interleave<3>(rows);
      EACH(i, 8) store(out, out + dst.Stride, u64x4(rows[i]).s0213), out = opaque(out + 2 * dst.Stride);
    }
  }
}
