// U's update for packed problems, as the paper profile's are: dense, and small
// enough for dp4a and dp2a. A thread keeps its rows of Y and U in registers.
#include "update_u.cuh"

using PackedRows = PackedTile<2 * WIDTH>;  // [Y U]

INLINE void start_packed_row(char *base, const Problem &p, const Piece (&y)[ROW_PIECES], PackedRows &z) {
  for (int j = 0; j < p.rank; j++) {
    int u = 0;
    if (p.start == START_PROJECTED) {
      const short *column = at<short>(base, p.projection) + j * WIDTH;
      int product = 0;
#pragma unroll
      for (int i = 0; i < ROW_PIECES; i++) product = dot(column + i * PIECE, y[i], product);
      u = projected(base, p, j, product);
    }
    z.entry[WIDTH + j][threadIdx.x] = static_cast<signed char>(u);
  }
}

// Flips bits of entry j. Registers cannot be indexed, so each word is tested.
INLINE void flip_entry(Piece &piece, int j, int bits) {
  const int flips = int((bits & 0xffu) << (j % 4 * 8));
#pragma unroll
  for (int w = 0; w < 4; w++) piece.word[w] ^= w == j / 4 ? flips : 0;
}

// Updates the thread's row, and reports whether that changed it.
INLINE bool sweep_packed(const Problem &p, const Piece (&y)[ROW_PIECES], PackedRows &z, const Step *steps,
                         const PackedColumn *columns) {
  Piece u[ROW_PIECES] = {};
#pragma unroll
  for (int piece = 0; piece < ROW_PIECES; piece++) {
    for (int j = piece * PIECE; j < min(p.rank, (piece + 1) * PIECE); j++) {
      flip_entry(u[piece], j % PIECE, z.entry[WIDTH + j][threadIdx.x]);
    }
  }
  bool changed = false;
#pragma unroll
  for (int piece = 0; piece < ROW_PIECES; piece++) {
#pragma unroll 1
    for (int j = piece * PIECE; j < min(p.rank, (piece + 1) * PIECE); j++) {
      const Step step = steps[j];
      if (step.curvature == 0) continue;
      const int old = z.entry[WIDTH + j][threadIdx.x];
      int a = 0, rest = p.mu * old;
#pragma unroll
      for (int i = 0; i < ROW_PIECES; i++) {
        a = dot(load_piece(columns[j].v, i), y[i], a);
        if (i * PIECE < p.rank) rest = dot(columns[j].minus_c + i * PIECE, u[i], rest);
      }
      const int best = minimise(step, a + rest);
      changed |= best != old;
      flip_entry(u[piece], j % PIECE, best ^ old);
      z.entry[WIDTH + j][threadIdx.x] = static_cast<signed char>(best);
    }
  }
  return changed;
}

// Adds [Y U]ᵀU to sums, 4 x 4 entries for each thread. A tile's share is at
// most 2¹⁴·TILE_ROWS. What comes of columns past the rank is dropped.
INLINE void add_packed_products(int64 *sums, const PackedRows &z, int rows, int rank) {
  const int groups = (rank + 3) / 4, stride = WIDTH / 4 + groups, columns = WIDTH + rank;
  for (int item = threadIdx.x; item < groups * stride; item += TILE_ROWS) {
    const int j = item / stride * 4, column = item % stride;
    int sum[4][4] = {};
    z.multiply(sum, WIDTH + j, column, stride, rows);
#pragma unroll
    for (int i = 0; i < 4; i++) {
#pragma unroll
      for (int k = 0; k < 4; k++) {
        const int c = column + k * stride;
        if (j + i < rank && c < columns) add_to_sum(&sums[(j + i) * columns + c], sum[i][k]);
      }
    }
  }
}

KERNEL(TILE_ROWS) update_u_packed(char *base, Problem *problems, const Tile *tiles, int first) {
  __shared__ PackedRows z;
  __shared__ Step steps[WIDTH];
  __shared__ PackedColumn columns[WIDTH];

  const Tile tile = tiles[blockIdx.x];
  const Problem p = problems[tile.problem];
  const bool starts = first && p.start != START_GIVEN;
  if (!p.running && !starts) return;
  const int rows = min(p.rows - tile.row, int(TILE_ROWS)), row = threadIdx.x;
  short *u = at<short>(base, p.u) + tile.row * p.rank;

  Piece y[ROW_PIECES] = {};
  if (row < rows) {
#pragma unroll
    for (int i = 0; i < ROW_PIECES; i++) {
      y[i] = load_piece(base + p.y + tile.row * WIDTH, i * rows + row);
      z.put(row, i * PIECE, y[i]);
    }
  } else if (row < z.padded(rows)) {
    for (int j = 0; j < p.rank; j++) z.entry[WIDTH + j][row] = 0;  // every product has a factor from U
  }
  if (!starts) {
    for_each_entry(rows, p.rank, [&](int i, int r, int j) { z.entry[WIDTH + j][r] = static_cast<signed char>(u[i]); });
  }
  if (p.running) {
    copy_together(steps, at<Step>(base, p.steps), p.rank);
    copy_together(columns, at<PackedColumn>(base, p.weights), p.rank);
  }
  __syncthreads();

  if (starts && row < rows) start_packed_row(base, p, y, z);
  bool changed = p.running && row < rows && sweep_packed(p, y, z, steps, columns);
  changed = __syncthreads_or(changed);

  if (changed || starts) for_each_entry(rows, p.rank, [&](int i, int r, int j) { u[i] = z.entry[WIDTH + j][r]; });
  if (!p.running) return;
  if (changed && threadIdx.x == 0) atomicOr(&problems[tile.problem].changed_u, 1);
  add_packed_products(at<int64>(base, p.sums), z, rows, p.rank);
}
