// Shrinks planes straight from the strengths of their blocks' cosines: down, and then across.
// The CPU's twin is BlockShrinker in package resize, which also gives the weights. Sums wrap, as they do there.
#include "share.cuh"

constexpr int LEVEL_BITS = SHRINK_BITS + STRENGTH_BITS;

INLINE int short_of(const Piece &piece, int i) { return short(piece.word[i / 2] >> i % 2 * 16); }

// Taps that lie past the last row or column have no weight, so they may read any other.
KERNEL(JPEG_PLANE_THREADS) reduce_down(char *base, Offset shares) {
  const auto [job, share] = find_work<ReduceJob>(base, shares);
  const Plane from = job.from, to = job.low;
  const Cell cell = find_cell(share, divide_up(to.width, REDUCE_GROUP));
  if (cell.y >= to.height) return;
  const int first = at<int>(base, job.down.firsts)[cell.y], count = job.down.count;
  const short *weights = at<short>(base, job.down.weights) + cell.y * count;
  unsigned sums[REDUCE_GROUP];
#pragma unroll
  for (unsigned &sum : sums) sum = 1 << (SHRINK_BITS - 1);
#pragma unroll 1
  for (int tap = 0; tap < count; tap += REDUCE_GROUP) {
    const Piece group = load_piece(weights + tap, 0);
#pragma unroll
    for (int t = 0; t < REDUCE_GROUP; t++) {
      const Piece row = load_piece(row_of(base, from, min(first + tap + t, from.height - 1)), cell.x);
#pragma unroll
      for (int x = 0; x < REDUCE_GROUP; x++) sums[x] += short_of(group, t) * short_of(row, x);
    }
  }
  const auto two = [&](int x) {
    const auto strength = [](int sum) { return min(max(sum >> SHRINK_BITS, -32768), 32767); };
    return __byte_perm(strength(sums[x]), strength(sums[x + 1]), 0x5410);
  };
  reinterpret_cast<uint4 *>(row_of(base, to, cell.y))[cell.x] = {two(0), two(2), two(4), two(6)};
}

KERNEL(JPEG_PLANE_THREADS) reduce_across(char *base, Offset shares) {
  const auto [job, share] = find_work<ReduceJob>(base, shares);
  const Plane from = job.low, to = job.to;
  const Cell cell = find_cell(share, to.width);
  const int top = cell.y * REDUCE_ROWS;
  if (top >= to.height) return;
  const int first = at<int>(base, job.across.firsts)[cell.x], count = job.across.count;
  const short *weights = at<short>(base, job.across.weights) + cell.x * count;
  const short *rows[REDUCE_ROWS];
  unsigned sums[REDUCE_ROWS];
#pragma unroll
  for (int y = 0; y < REDUCE_ROWS; y++) {
    rows[y] = reinterpret_cast<short *>(row_of(base, from, min(top + y, from.height - 1)));
    sums[y] = (128 << LEVEL_BITS) + (1 << (LEVEL_BITS - 1));
  }
#pragma unroll 1
  for (int tap = 0; tap < count; tap += REDUCE_GROUP) {
    const Piece group = load_piece(weights + tap, 0);
#pragma unroll
    for (int t = 0; t < REDUCE_GROUP; t++) {
      const int x = min(first + tap + t, from.width - 1);
#pragma unroll
      for (int y = 0; y < REDUCE_ROWS; y++) sums[y] += short_of(group, t) * rows[y][x];
    }
  }
#pragma unroll
  for (int y = 0; y < REDUCE_ROWS; y++)
    row_of(base, to, top + y)[cell.x] = min(max(int(sums[y]) >> LEVEL_BITS, 0), 255);
}
