// YᵀY. A block owns up to GRAM_ROWS rows of one matrix and takes them a tile at
// a time. A thread owns 4 x 4 entries of the product, in registers until the end:
// four neighbouring rows, and columns 16 apart so that a warp's atomics coalesce.
#include "tile.cuh"

constexpr int GRAM_STRIDE = WIDTH / 4;
static_assert(GRAM_STRIDE * GRAM_STRIDE == GRAM_THREADS, "a thread owns 4 x 4 entries");

INLINE int gram_row() { return threadIdx.x / GRAM_STRIDE * 4; }
INLINE int gram_column() { return threadIdx.x % GRAM_STRIDE; }

template <class T>
INLINE void add_to_gram(int64 *product, const T (&sum)[4][4]) {
#pragma unroll
  for (int i = 0; i < 4; i++) {
#pragma unroll
    for (int k = 0; k < 4; k++) {
      add_to_sum(&product[(gram_row() + i) * WIDTH + gram_column() + k * GRAM_STRIDE], sum[i][k]);
    }
  }
}

KERNEL(GRAM_THREADS) gram_wide(char *base, const Problem *problems, const Tile *tiles) {
  __shared__ WideTile<WIDTH> y;
  const Tile tile = tiles[blockIdx.x];
  const Problem p = problems[tile.problem];

  int64 sum[4][4] = {};
  for (int row = tile.row; row < min(p.rows, tile.row + GRAM_ROWS); row += TILE_ROWS) {
    const int rows = min(p.rows - row, int(TILE_ROWS));
    y.load(at<short>(base, p.y) + row * WIDTH, rows);
    __syncthreads();
    for (int r = 0; r < rows; r++) {
#pragma unroll
      for (int i = 0; i < 4; i++) {
#pragma unroll
        for (int k = 0; k < 4; k++) {
          sum[i][k] += int64(y.entry[r][gram_row() + i]) * y.entry[r][gram_column() + k * GRAM_STRIDE];
        }
      }
    }
    __syncthreads();
  }
  add_to_gram(at<int64>(base, p.sums), sum);
}

KERNEL(GRAM_THREADS) gram_packed(char *base, const Problem *problems, const Tile *tiles) {
  __shared__ PackedTile<WIDTH> y;
  const Tile tile = tiles[blockIdx.x];
  const Problem p = problems[tile.problem];

  int sum[4][4] = {};  // at most 2¹⁴·GRAM_ROWS
  for (int row = tile.row; row < min(p.rows, tile.row + GRAM_ROWS); row += TILE_ROWS) {
    const int rows = min(p.rows - row, int(TILE_ROWS));
    const char *bytes = base + p.y + row * WIDTH;
    for (int i = threadIdx.x; i < ROW_PIECES * TILE_ROWS; i += GRAM_THREADS) {
      const int piece = i / TILE_ROWS, r = i % TILE_ROWS;
      if (r < y.padded(rows)) {
        y.put(r, piece * PIECE, r < rows ? load_piece(bytes, piece * rows + r) : Piece{});
      }
    }
    __syncthreads();
    y.multiply(sum, gram_row(), gram_column(), GRAM_STRIDE, rows);
    __syncthreads();
  }
  add_to_gram(at<int64>(base, p.sums), sum);
}
