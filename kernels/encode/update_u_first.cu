// The first update of U, and the sums for V's. The CPU's reference is the first
// iteration of factor.Reference. The solver's own kernels go on from here.
//
// With V diagonal and U at zero, no entry of U depends on another. A block owns
// a tile, a warp 32 of its rows, and a lane two columns. Rows go in quads, or
// fours, as dp2a sums over two rows and its bytes come four to a word.
#include "../warp.cuh"
#include "layout.h"

constexpr int TILE_QUADS = TILE_ROWS / 4, WARP_QUADS = WARP / 4;

struct FirstMemory {
  // A Piece is a quad of a lane's first column, and then of its second.
  Piece y[TILE_QUADS][WARP], u[TILE_QUADS][WARP];
  // Bit q of byte w says that quad 8w + q of U is not zero in a lane's columns.
  alignas(8) unsigned char nonzero[WARP][4];
};

INLINE int rounded(const Rounding &r, int y, unsigned &magnitudes) {
  const int quotient = min(__umulhi(abs(y) * r.twice_step + r.bias, r.reciprocal) >> r.shift, unsigned(r.reach));
  const int magnitude = abs(y) < r.least ? 0 : quotient;
  magnitudes |= magnitude;
  return y < 0 ? -magnitude : magnitude;
}

INLINE Piece by_columns(const unsigned *rows) {
  return Piece{{int(__byte_perm(rows[0], rows[1], 0x5410)), int(__byte_perm(rows[2], rows[3], 0x5410)),
                int(__byte_perm(rows[0], rows[1], 0x7632)), int(__byte_perm(rows[2], rows[3], 0x7632))}};
}

// How a pass over the products takes the entries of U as bytes.
enum Bytes { WHOLE, LOW, HIGH };

// Adds [Y U]ᵀu_j to row j of sums, for the four columns j from 4·group on, and only over the
// given quads. The sums of a tile stay under 2³⁰.
template <Bytes BYTES>
INLINE void add_products(int64 *sums, const FirstMemory &memory, int group, unsigned quads) {
  const int lane = lane_of_thread();
  int sum[4][4] = {};
  do {
    const int quad = 31 - __clz(quads);
    quads ^= 1u << quad;
    const Piece mine[2] = {memory.y[quad][lane], memory.u[quad][lane]};
    const Piece theirs[2] = {memory.u[quad][2 * group], memory.u[quad][2 * group + 1]};
#pragma unroll
    for (int j = 0; j < 4; j++) {
      const int *column = theirs[j / 2].word + j % 2 * 2;
      const int bytes = __byte_perm(column[0], column[1], BYTES == HIGH ? 0x7531 : 0x6420);
#pragma unroll
      for (int i = 0; i < 4; i++) {
        const int *entries = mine[i / 2].word + i % 2 * 2;
        sum[j][i] = BYTES == LOW ? dp2a_hi_su(entries[1], bytes, dp2a_lo_su(entries[0], bytes, sum[j][i]))
                                 : dp2a_hi(entries[1], bytes, dp2a_lo(entries[0], bytes, sum[j][i]));
      }
    }
  } while (quads != 0);
  sums += 4 * group * SUM_COLUMNS + 2 * lane;
#pragma unroll
  for (int j = 0; j < 4; j++) {
    if (j == 0 && group == 0) continue;  // the mean's column of V is fixed
#pragma unroll
    for (int i = 0; i < 4; i++) {
      add_to_sum(&sums[j * SUM_COLUMNS + i / 2 * WIDTH + i % 2], int64(sum[j][i]) * (BYTES == HIGH ? 256 : 1));
    }
  }
}

KERNEL(TILE_ROWS) update_u_first(char *base, Offset matrices, Offset problems, Offset tiles) {
  __shared__ FirstMemory memory;
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix &m = at<Matrix>(base, matrices)[tile.problem];
  const int lane = lane_of_thread(), warp = threadIdx.x / WARP, first = tile.row + warp * WARP, rows = m.rows - first;
  const Rounding *roundings = at<Columns>(base, m.columns)->roundings + 2 * lane;
  const Rounding even = roundings[0], odd = roundings[1];
  const unsigned *y = at<unsigned>(base, m.y) + first * WARP + lane;
  unsigned *u = at<unsigned>(base, m.u) + first * WARP + lane;

  unsigned entries[WARP];  // all loads start before the first store, which the compiler would not move them past
#pragma unroll
  for (int r = 0; r < WARP; r++) entries[r] = r < rows ? y[r * WARP] : 0;
  unsigned quads = 0, even_magnitudes = 0, odd_magnitudes = 0;
#pragma unroll
  for (int q = 0; q < WARP_QUADS; q++) {
    if (4 * q >= rows) break;
    unsigned results[4];
#pragma unroll
    for (int i = 0; i < 4; i++) {
      const unsigned pair = entries[4 * q + i];
      results[i] =
          join_halves(rounded(even, low_half(pair), even_magnitudes), rounded(odd, high_half(pair), odd_magnitudes));
      if (4 * q + i < rows) u[(4 * q + i) * WARP] = results[i];
    }
    memory.y[warp * WARP_QUADS + q][lane] = by_columns(entries + 4 * q);
    memory.u[warp * WARP_QUADS + q][lane] = by_columns(results);
    if (results[0] | results[1] | results[2] | results[3]) quads |= 1 << q;
  }

  Problem &p = at<Problem>(base, problems)[tile.problem];
  if (!p.running) return;
  memory.nonzero[lane][warp] = static_cast<unsigned char>(quads);
  if (__syncthreads_or(quads) && threadIdx.x == 0) atomicOr(&p.changed_u, 1);
  const bool over_a_byte = __syncthreads_or(((lane == 0 ? 0 : even_magnitudes) | odd_magnitudes) > 127);
  int64 *sums = at<int64>(base, m.sums);
#pragma unroll 1
  for (int group = warp; group < WIDTH / 4; group += TILE_ROWS / WARP) {
    const uint2 nonzero = *reinterpret_cast<const uint2 *>(memory.nonzero[2 * group]);
    if ((nonzero.x | nonzero.y) == 0) continue;
    if (over_a_byte) {
      add_products<LOW>(sums, memory, group, nonzero.x | nonzero.y);
      add_products<HIGH>(sums, memory, group, nonzero.x | nonzero.y);
    } else {
      add_products<WHOLE>(sums, memory, group, nonzero.x | nonzero.y);
    }
  }
}
