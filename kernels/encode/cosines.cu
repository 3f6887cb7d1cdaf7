// The border filter and the cosines. The CPU's reference is lapped.Forward.
//
// A warp owns a strip of four rows of patches and walks along it, 32 values at
// a time. A lane first takes a column of those values, and then a row of the
// result, whose last patch it carries into the next step.
#include "../warp.cuh"
#include "columns.cuh"

constexpr int STRIP_WARPS = STRIP_THREADS / WARP;
constexpr int STEP_PATCHES = WARP / 8;

// The padding keeps lanes on different banks when each reads a row, or writes to its patch.
struct alignas(PIECE) StripMemory {
  int turned[8 * STRIP_ROWS][WARP + 4];
  short patches[STRIP_ROWS][STEP_PATCHES * WIDTH + 16];
};

// Multiplies by a constant with 15 fraction bits, and rounds.
INLINE int scaled(int x, int constant) { return (x * constant + (1 << 14)) >> 15; }

// Filters the border between the four values at before and the four at after.
INLINE void filter_border(int *before, int *after) {
  const int d0 = before[3] - after[0], d1 = before[2] - after[1], d2 = before[1] - after[2], d3 = before[0] - after[3];
  const auto change = [&](int i, int w0, int w1, int w2, int w3) {
    const int by = scaled(d0, w0) + scaled(d1, w1) + scaled(d2, w2) + scaled(d3, w3);
    before[3 - i] += by;
    after[i] -= by;
  };
  change(0, 1221, 7556, 3575, 1271);
  change(1, -8354, 428, 3714, 2027);
  change(2, -1366, -3808, 693, 2476);
  change(3, -80, -808, -1632, 1278);
}

// The 8-point DCT-II.
INLINE void analyse(int *x) {
  constexpr int C1 = 16069, C2 = 15137, C3 = 13623, C4 = 11585, C5 = 9102, C6 = 6270, C7 = 3196;
  const int s0 = x[0] + x[7], s1 = x[1] + x[6], s2 = x[2] + x[5], s3 = x[3] + x[4];
  const int a = x[0] - x[7], b = x[1] - x[6], c = x[2] - x[5], d = x[3] - x[4];
  const int outer = scaled(s0 + s3, C4), inner = scaled(s1 + s2, C4);
  x[0] = outer + inner;
  x[4] = outer - inner;
  x[2] = scaled(s0 - s3, C2) + scaled(s1 - s2, C6);
  x[6] = scaled(s0 - s3, C6) - scaled(s1 - s2, C2);
  x[1] = scaled(a, C1) + scaled(b, C3) + scaled(c, C5) + scaled(d, C7);
  x[3] = scaled(a, C3) - scaled(b, C7) - scaled(c, C1) - scaled(d, C5);
  x[5] = scaled(a, C5) - scaled(b, C1) + scaled(c, C7) + scaled(d, C3);
  x[7] = scaled(a, C7) - scaled(b, C5) + scaled(c, C3) - scaled(d, C1);
}

// Filters and transforms column x of some rows of patches, which start at row top of the plane.
INLINE void transform_down(StripMemory &memory, const unsigned char *pixels, const Plane &plane, int x, int top,
                           int rows) {
  const unsigned char *column = pixels + min(x, plane.width - 1);
  const unsigned last = (plane.height - 1) * plane.stride, first = 8 * top * plane.stride;
  int values[8 * STRIP_ROWS + 8];  // from half a patch above to half a patch below
#pragma unroll
  for (int i = 0; i < 8 * STRIP_ROWS + 8; i++) {
    // Rows above the plane wrap round, and read the last row, which no filter then uses.
    values[i] = column[min(first + unsigned(i - 4) * plane.stride, last)] * 8 - 1024;
  }
  if (top > 0) filter_border(values, values + 4);
#pragma unroll
  for (int r = 0; r < STRIP_ROWS; r++) {
    if (r >= rows) break;
    int *patch = values + 4 + 8 * r;
    if (8 * (top + r + 1) < plane.height) filter_border(patch + 4, patch + 8);
    analyse(patch);
#pragma unroll
    for (int i = 0; i < 8; i++) memory.turned[8 * r + i][lane_of_thread()] = patch[i];
  }
}

// Takes in the lane's row of the patches from `first` on, and finishes the patch before each.
INLINE void transform_across(StripMemory &memory, int (&carried)[8], const int (&columns)[8], int first, int across) {
  const int lane = lane_of_thread();
#pragma unroll
  for (int i = 0; i < STEP_PATCHES; i++) {
    const int patch = first + i;
    if (patch > across) break;
    const Piece low = load_piece(memory.turned[lane], 2 * i), high = load_piece(memory.turned[lane], 2 * i + 1);
    int next[8];
#pragma unroll
    for (int k = 0; k < 4; k++) next[k] = low.word[k], next[4 + k] = high.word[k];
    if (patch > 0) {
      if (patch < across) filter_border(carried + 4, next);
      analyse(carried);
#pragma unroll
      for (int k = 0; k < 8; k++) memory.patches[lane / 8][i * WIDTH + columns[k]] = short(carried[k]);
    }
#pragma unroll
    for (int k = 0; k < 8; k++) carried[k] = next[k];
  }
}

// A strip is a Tile whose row counts rows of patches.
KERNEL(STRIP_THREADS) transform_patches(char *base, Offset matrices, Offset strips, int count) {
  __shared__ StripMemory memories[STRIP_WARPS];
  const int index = blockIdx.x * STRIP_WARPS + threadIdx.x / WARP, lane = lane_of_thread();
  if (index >= count) return;
  StripMemory &memory = memories[threadIdx.x / WARP];
  const Tile strip = at<Tile>(base, strips)[index];
  const Matrix &m = at<Matrix>(base, matrices)[strip.problem];
  const Plane plane = m.plane;
  const int across = m.across, top = m.top + strip.row, rows = min(m.down - strip.row, int(STRIP_ROWS));
  Piece *y = at<Piece>(base, m.y) + strip.row * across * 8;

  int carried[8] = {}, columns[8];
#pragma unroll
  for (int k = 0; k < 8; k++) columns[k] = column_of(k, lane % 8);
  for (int first = 0; first <= across; first += STEP_PATCHES) {
    if (first < across)
      transform_down(memory, at<unsigned char>(base, plane.pixels), plane, 8 * first + lane, top, rows);
    __syncwarp();
    if (lane / 8 < rows) transform_across(memory, carried, columns, first, across);
    __syncwarp();
    const int piece = 8 * (first - 1) + lane;
    if (piece < 0 || piece >= 8 * across) continue;
#pragma unroll
    for (int r = 0; r < STRIP_ROWS; r++) {
      if (r < rows) y[r * across * 8 + piece] = load_piece(memory.patches[r], lane);
    }
  }
}
