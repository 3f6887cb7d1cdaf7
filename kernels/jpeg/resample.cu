// Brings chroma to the picture's size. The CPU's twins are halve and enlarge in
// package jpeg, and Pool and Enlarge in package raster. Ties round up and down by turns.
#include "share.cuh"

INLINE uint2 pack_bytes(const unsigned (&b)[8]) {
  return {b[0] + (b[1] << 8) + (b[2] << 16) + (b[3] << 24), b[4] + (b[5] << 8) + (b[6] << 16) + (b[7] << 24)};
}

INLINE unsigned four_means_down(unsigned a, unsigned b) {
  return (a & b) + ((a ^ b) >> 1 & 0x7f7f7f7f) + ((a ^ b) & 0x00010001);
}

// Returns the new values from column x of row y on.
INLINE uint2 resample(char *base, const Plane from, int change, int x, int y) {
  const int last_x = from.width - 1, last_y = from.height - 1;
  unsigned out[RESAMPLE_COLUMNS];
  if (change == HALVE_DOWN) {
    const uint2 a = *reinterpret_cast<uint2 *>(row_of(base, from, 2 * y) + x);
    const uint2 b = *reinterpret_cast<uint2 *>(row_of(base, from, min(2 * y + 1, last_y)) + x);
    return {four_means_down(a.x, b.x), four_means_down(a.y, b.y)};
  }
  if (change == HALVE_ACROSS) {
    const unsigned char *row = row_of(base, from, y);
#pragma unroll
    for (int i = 0; i < RESAMPLE_COLUMNS; i++) {
      out[i] = (row[min(2 * (x + i), last_x)] + row[min(2 * (x + i) + 1, last_x)] + i % 2) >> 1;
    }
    return pack_bytes(out);
  }

  // A new value is three parts of the nearest old one and one part of the next nearest, each way.
  const unsigned char *near = row_of(base, from, change == DOUBLE_ACROSS ? y : y / 2);
  const unsigned char *far =
      change == DOUBLE_ACROSS ? near : row_of(base, from, min(max(y / 2 + y % 2 * 2 - 1, 0), last_y));
  const auto column = [&](int i) -> unsigned {
    const unsigned within = min(max(i, 0), last_x);
    return 3 * near[within] + far[within];
  };
  if (change == DOUBLE_DOWN) {
#pragma unroll
    for (int i = 0; i < RESAMPLE_COLUMNS; i++) out[i] = (column(x + i) + 1 + y % 2) >> 2;
    return pack_bytes(out);
  }
  unsigned columns[RESAMPLE_COLUMNS / 2 + 2];
#pragma unroll
  for (int i = 0; i < RESAMPLE_COLUMNS / 2 + 2; i++) columns[i] = column(x / 2 - 1 + i);
#pragma unroll
  for (int i = 0; i < RESAMPLE_COLUMNS; i++)
    out[i] = (3 * columns[i / 2 + 1] + columns[i / 2 + i % 2 * 2] + 8 - i % 2) >> 4;
  return pack_bytes(out);
}

KERNEL(JPEG_PLANE_THREADS) jpeg_resample(char *base, Offset shares) {
  const auto [job, share] = find_work<ResampleJob>(base, shares);
  const Plane to = job.to;
  const Cell cell = find_cell(share, divide_up(to.width, RESAMPLE_COLUMNS));
  const int x = cell.x * RESAMPLE_COLUMNS;
  for (int y = cell.y * RESAMPLE_ROWS; y < min((cell.y + 1) * RESAMPLE_ROWS, to.height); y++) {
    *reinterpret_cast<uint2 *>(row_of(base, to, y) + x) = resample(base, job.from, job.change, x, y);
  }
}
