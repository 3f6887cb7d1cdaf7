// From solved factors back to planes. The CPU's references are cosine.Multiplier, Mixer.Apply and
// lapped.Inverse. Their arithmetic wraps at 16 bits, so here only the low halves of values count.
#include "../encode/columns.cuh"
#include "../encode/finish.cuh"
#include "cells.cuh"

// Finishes U as a coder would, and multiplies it by V. A block owns a tile, and a thread a row.
KERNEL(TILE_ROWS) multiply_factors(char *base, const Recipe *__restrict__ recipe, Offset jobs, Offset tiles) {
  __shared__ WarpRows rows[TILE_ROWS / WARP];
  __shared__ uint64 changed[WIDTH];  // for each row of V, the other columns that are not zero
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const RebuildJob &job = at<RebuildJob>(base, jobs)[tile.problem];
  const Matrix &m = *at<Matrix>(base, job.matrix);
  const short *v = at<short>(base, m.v), *steps = at<Columns>(base, m.columns)->steps;
  const int lane = lane_of_thread(), row = tile.row + threadIdx.x, first = row - lane, count = m.rows;
#pragma unroll 4
  for (int k = threadIdx.x / WARP; k < WIDTH; k += TILE_ROWS / WARP) {
    const uint64 low = __ballot_sync(WHOLE_WARP, v[k * WIDTH + lane] != 0);
    const uint64 high = __ballot_sync(WHOLE_WARP, v[k * WIDTH + WARP + lane] != 0);
    if (lane == 0) changed[k] = (high << WARP | low) & ~(uint64(1) << k);
  }
  __syncthreads();
  if (first >= count) return;
  WarpRows &mine = rows[threadIdx.x / WARP];
  mine.load(at<Piece>(base, m.u) + 8 * first, count - first);
  if (row >= count) return;
  finish_row(mine.words[lane], at<short>(base, m.y) + row * WIDTH, m.index, steps, *recipe);

  const short *u = reinterpret_cast<const short *>(mine.words[lane]);
  short *product = at<short>(base, job.product) + row;
#pragma unroll 1
  for (int k = 0; k < WIDTH; k++, v += WIDTH, product += count) {
    unsigned sum = u[k] * max(v[k], steps[k]);  // a shortened column stays as it was
#pragma unroll 1
    for (uint64 left = changed[k]; left != 0; left &= left - 1) {
      const int column = __ffsll(left) - 1;
      sum += u[column] * v[column];
    }
    *product = short(sum);
  }
}

// Multiplies by a constant with 15 fraction bits, and rounds.
INLINE int weighted(int x, int constant) { return (short(x) * constant + (1 << 14)) >> 15; }

// The inverse of the 8-point DCT-II.
INLINE void synthesise(int (&x)[8]) {
  constexpr int C1 = 16069, C2 = 15137, C3 = 13623, C4 = 11585, C5 = 9102, C6 = 6270, C7 = 3196;
  const int mean = weighted(x[0], C4), wave = weighted(x[4], C4), a = x[1], b = x[3], c = x[5], d = x[7];
  const int outer = weighted(x[2], C2) + weighted(x[6], C6), inner = weighted(x[2], C6) - weighted(x[6], C2);
  const int even[4] = {mean + wave + outer, mean - wave + inner, mean - wave - inner, mean + wave - outer};
  const int odd[4] = {weighted(a, C1) + weighted(b, C3) + weighted(c, C5) + weighted(d, C7),
                      weighted(a, C3) - weighted(b, C7) - weighted(c, C1) - weighted(d, C5),
                      weighted(a, C5) - weighted(b, C1) + weighted(c, C7) + weighted(d, C3),
                      weighted(a, C7) - weighted(b, C5) + weighted(c, C3) - weighted(d, C1)};
#pragma unroll
  for (int i = 0; i < 4; i++) x[i] = even[i] + odd[i], x[7 - i] = even[i] - odd[i];
}

// Finds the four values on each side of one of the borders along a line of patches, where the two ends
// count as borders. coefficient(patch, frequency) gives what the line holds.
template <class Coefficient>
INLINE void around_border(int (&values)[8], int border, int patches, Coefficient coefficient) {
#pragma unroll
  for (int side = 0; side < 2; side++) {
    int patch[8];
#pragma unroll
    for (int k = 0; k < 8; k++) patch[k] = coefficient(min(max(border - 1 + side, 0), patches - 1), k);
    synthesise(patch);
#pragma unroll
    for (int i = 0; i < 4; i++) values[4 * side + i] = patch[4 - 4 * side + i];
  }
  if (border == 0 || border == patches) return;
  const int d0 = values[3] - values[4], d1 = values[2] - values[5], d2 = values[1] - values[6],
            d3 = values[0] - values[7];
  const auto change = [&](int i, int w0, int w1, int w2, int w3) {
    const int by = weighted(d0, w0) + weighted(d1, w1) + weighted(d2, w2) + weighted(d3, w3);
    values[3 - i] += by;
    values[4 + i] -= by;
  };
  change(0, -4018, -5858, -1318, -33);
  change(1, 5605, -3905, -4009, -1273);
  change(2, 2165, 2205, -1832, -2449);
  change(3, 513, 748, 1155, -1470);
}

// A cell is one border of one line. The jobs of a band's planes follow one another.
KERNEL(JPEG_PLANE_THREADS) synthesise_across(char *base, const Recipe *__restrict__ recipe, Offset shares) {
  const Work<RebuildJob> work = find_work<RebuildJob>(base, shares);
  const Matrix &m = *at<Matrix>(base, work.job.matrix);
  const int across = m.across, rows = m.rows, index = m.index;
  const RebuildJob *first = &work.job - (index == 2), *second = first + (index > 0);
  const short *a = at<short>(base, first->product), *b = at<short>(base, second->product);
  const short *mixer = recipe->mixers[0][at<Band>(base, work.job.band)->turn][0];
  // Luma is mixed with nothing.
  const int of_a = index == 0 ? 1 << MIX_BITS : mixer[index - 1], of_b = index == 0   ? 0
                                                                         : index == 1 ? mixer[1]
                                                                                      : -mixer[0];
  for_own_cells(work.index, across + 1, 8 * m.down, [&](Cell cell) {
    if (cell.y >= 8 * m.down) return;
    int values[8];
    around_border(values, cell.x, across, [&](int patch, int k) {
      const int i = column_of(k, cell.y % 8) * rows + cell.y / 8 * across + patch;
      return mixed(a[i] * of_a + b[i] * of_b);
    });
    Piece piece;
#pragma unroll
    for (int w = 0; w < 4; w++) piece.word[w] = join_halves(values[2 * w], values[2 * w + 1]);
    at<Piece>(base, work.job.lines.values)[(8 * m.top + cell.y) * (work.job.lines.stride / 8) + cell.x] = piece;
  });
}

// A cell is one border of one column. Whole patches are written.
KERNEL(JPEG_PLANE_THREADS) synthesise_down(char *base, Offset shares) {
  const Work<LinesJob> work = find_work<LinesJob>(base, shares);
  const LinesJob job = work.job;
  const int down = divide_up(job.to.height, 8);
  for_own_cells(work.index, 8 * divide_up(job.to.width, 8), down + 1, [&](Cell cell) {
    if (cell.y > down) return;
    const short *column = at<short>(base, job.lines.values) + 4 + cell.x;
    int values[8];
    around_border(values, cell.y, down, [&](int patch, int k) { return column[(8 * patch + k) * job.lines.stride]; });
#pragma unroll
    for (int i = 0; i < 8; i++) {
      if (i < 4 ? cell.y == 0 : cell.y == down) continue;
      const int level = min(max(weighted(values[i], 1 << 12) + 128, 0), 255);
      row_of(base, job.to, 8 * cell.y - 4 + i)[cell.x] = static_cast<unsigned char>(level);
    }
  });
}
