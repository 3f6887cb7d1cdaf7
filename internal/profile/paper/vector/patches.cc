constexpr int patchSize = side * side;

KERNEL(void, cutPatches, Slice<i16> y, Slice<u8> pix, i64 stride) {
  const i64 count = y.len / patchSize;
  REQUIRE(y.len % patchSize == 0 && pix.len >= (side - 1) * stride + side * count);
  for (i64 x = 0; x < count; x++) {
    EACH(r, side) store(y + patchSize * x + side * r, convert<i16>(load<u8x8>(pix + r * stride + side * x)) - centre);
  }
}

KERNEL(void, paintPatches, Slice<u8> pix, i64 stride, i64 count, Slice<i16> u, i64 step, Slice<pattern> columnsV) {
  REQUIRE(pix.len >= (side - 1) * stride + side * count && u.len >= (columnsV.len - 1) * step + count);
  for (i64 x = 0; x < count; x++) {
    i16x16 sums[4] = {};
    for (i64 j = 0; j < columnsV.len; j++) EACH(i, 4) sums[i] += u[j * step + x] * load<i16x16>(columnsV[j] + 16 * i);
    EACH(half, 2) {
      // Packing leaves rows 0 and 2 in the first half, and 1 and 3 in the second.
      auto rows = u64x4(u8x32(pack<i8>(sums[2 * half], sums[2 * half + 1])) ^ centre);
      EACH(r, 4) store(pix + (4 * half + r) * stride + side * x, rows[r % 2 * 2 + r / 2]);
    }
  }
}

// The last blocks overlap those before them.
KERNEL(void, transpose, Slice<i16> dst, i64 stride, Slice<i16> matrix, i64 rows, i64 columns) {
  REQUIRE(min(rows, columns) >= 8 && dst.len >= (columns - 1) * stride + rows && matrix.len >= rows * columns);
  eachStep(columns, 8, [&](i64 left) {
    eachStep(rows, 8, [&](i64 top) {
      i16x8 x[8];
      EACH(i, 8) x[i] = load<i16x8>(matrix + (top + i) * columns + left);
      interleave<3>(x);
      EACH(i, 8) store(dst + (left + i) * stride + top, x[i]);
    });
  });
}
