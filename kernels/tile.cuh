// The two forms that a tile of rows takes in shared memory.
#pragma once
#include "common.cuh"

// 16-bit entries, row by row. A row is an odd number of words, so threads meet
// no bank conflict whether they walk along a row or down a column.
template <int COLUMNS>
struct alignas(4) WideTile {
  short entry[TILE_ROWS][COLUMNS + 2];

  // The block fills the first WIDTH columns from Y.
  INLINE void load(const short *y, int rows) {
    constexpr int PER_PIECE = PIECE / sizeof(short), PIECES = WIDTH / PER_PIECE;
    for (int i = threadIdx.x; i < rows * PIECES; i += blockDim.x) {
      const Piece piece = load_piece(y, i);
      int *to = reinterpret_cast<int *>(&entry[i / PIECES][i % PIECES * PER_PIECE]);
#pragma unroll
      for (int w = 0; w < 4; w++) to[w] = piece.word[w];
    }
  }
};

// Bytes, column by column, so that one dp4a sums over four rows. The padding
// puts the pieces of neighbouring columns in different banks.
template <int COLUMNS>
struct alignas(PIECE) PackedTile {
  signed char entry[COLUMNS][TILE_ROWS + PIECE];

  // Products run over whole pieces. Rows up to this one must be set, to zero
  // where the matrix has ended.
  static INLINE int padded(int rows) { return (rows + PIECE - 1) / PIECE * PIECE; }

  INLINE void put(int row, int first_column, Piece piece) {
#pragma unroll
    for (int i = 0; i < PIECE; i++) {
      entry[first_column + i][row] = static_cast<signed char>(piece.word[i / 4] >> (i % 4 * 8));
    }
  }

  // Adds to sum[i][k] the product of columns a + i and b + k·stride.
  INLINE void multiply(int (&sum)[4][4], int a, int b, int stride, int rows) const {
    for (int piece = 0; piece * PIECE < rows; piece++) {
      Piece left[4];
#pragma unroll
      for (int i = 0; i < 4; i++) left[i] = load_piece(entry[a + i], piece);
#pragma unroll
      for (int k = 0; k < 4; k++) {
        const Piece right = load_piece(entry[b + k * stride], piece);
#pragma unroll
        for (int i = 0; i < 4; i++) sum[i][k] = dot(left[i], right, sum[i][k]);
      }
    }
  }
};
