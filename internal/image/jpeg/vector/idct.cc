// These round n up to fill 16 columns.

#include "idct.h"

KERNEL(void, fullIDCT, Slice<u8> dst, i64 stride, blocks src, i64 n, i16 *steps) {
  const i64 pairs = (n + 1) >> 1;
  REQUIRE(dst.len >= 7 * stride + 16 * pairs && src.len >= 128 * pairs);
  const i16 *scales = GLOBAL(fullScales);
  for (i64 i = 0; i < pairs; i++) {
    i16x16 columns[8], rows[8];
    eightPoints(dequantized(src + 128 * i, steps, scales), columns);
    eightPoints(transposed(columns), rows);
    u8 *out = dst + 16 * i;
    EACH(y, 4) {
      store(out, out + stride, narrowShifted<fractionBits>(rows[2 * y], rows[2 * y + 1]));
      out = opaque(out + 2 * stride);
    }
  }
}

KERNEL(void, halfIDCT, Slice<u8> dst, i64 stride, blocks src, i64 n, i16 *steps) {
  const i64 groups = (n + groupBlocks - 1) / groupBlocks;
  REQUIRE(dst.len >= 3 * stride + 16 * groups && src.len >= 256 * groups);
  const i16 *scales = GLOBAL(halfScales);
  for (i64 i = 0; i < groups; i++) {
    i16x16 columns[8], rows[4];
    EACH(pair, 2) fourMeans(dequantized(src + 256 * i + 128 * pair, steps, scales), columns + 4 * pair);
    fourMeans(transposed(columns), rows);
    EACH(y, 2) {
      // A row has four pixels each of blocks 0, 2, 1 and 3.
      u8 *out = dst + 16 * i + 2 * y * stride;
      store(out, out + stride, u32x8(narrowShifted<fractionBits>(rows[2 * y], rows[2 * y + 1])).s02134657);
    }
  }
}
