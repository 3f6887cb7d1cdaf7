// The chroma turn. The CPU's references are cosine.bestTurn and mixPlain.
#include "../warp.cuh"
#include "columns.cuh"

// A block owns a band.
KERNEL(BAND_THREADS) find_turns(char *base, const Recipe *__restrict__ recipe, Offset bands, Offset matrices) {
  __shared__ int64 parts[3][BAND_THREADS + 1], sums[3], energies[TURNS];
  Band &band = at<Band>(base, bands)[blockIdx.x];
  if (band.planes == 1) return;
  const Matrix *chroma = at<Matrix>(base, matrices) + band.matrix + 1;
  const uint2 *cb = at<uint2>(base, chroma[0].y), *cr = at<uint2>(base, chroma[1].y);
  const int t = threadIdx.x, rows = chroma[0].rows;

  int64 bb = 0, br = 0, rr = 0;
#pragma unroll 1
  for (int row = t; row < rows; row += BAND_THREADS) {
    const uint2 b = cb[row * (WIDTH / 4)], r = cr[row * (WIDTH / 4)];
    const int b1 = high_half(b.x), b2 = low_half(b.y), r1 = high_half(r.x), r2 = low_half(r.y);
    bb += int64(b1) * b1 + int64(b2) * b2;
    br += int64(b1) * r1 + int64(b2) * r2;
    rr += int64(r1) * r1 + int64(r2) * r2;
  }
  parts[0][t] = bb, parts[1][t] = br, parts[2][t] = rr;
  __syncthreads();
  if (t < 3) {
    int64 sum = 0;
#pragma unroll 8
    for (int i = 0; i < BAND_THREADS; i++) sum += parts[t][i];
    sums[t] = sum;
  }
  __syncthreads();
  if (t < TURNS) {
    const int c = recipe->mixers[0][t][0][0], s = recipe->mixers[0][t][0][1];
    energies[t] = (c * c >> MIX_BITS) * sums[0] + (c * s >> (MIX_BITS - 1)) * sums[1] + (s * s >> MIX_BITS) * sums[2];
  }
  __syncthreads();
  if (t > 0) return;
  int best = 0;
  int64 most = 0;
#pragma unroll 8
  for (int turn = 0; turn < TURNS; turn++) {
    if (energies[turn] > most) best = turn, most = energies[turn];
  }
  band.turn = best;
}

// A block owns a tile of Cb and the same rows of Cr. A thread keeps to one piece of a row.
KERNEL(TILE_ROWS)
mix_chroma(char *base, const Recipe *__restrict__ recipe, Offset bands, Offset matrices, Offset tiles) {
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix *chroma = at<Matrix>(base, matrices) + tile.problem;
  const Band &band = at<Band>(base, bands)[chroma->band];
  int c[8], s[8];
#pragma unroll
  for (int half = 0; half < 2; half++) {
    const Piece mixer = load_piece(recipe->mixers[band.sharpen][band.turn], threadIdx.x % 8 * 2 + half);
#pragma unroll
    for (int w = 0; w < 4; w++) c[4 * half + w] = low_half(mixer.word[w]), s[4 * half + w] = high_half(mixer.word[w]);
  }
  Piece *cb = at<Piece>(base, chroma[0].y) + 8 * tile.row, *cr = at<Piece>(base, chroma[1].y) + 8 * tile.row;
  const int pieces = 8 * min(chroma->rows - tile.row, int(TILE_ROWS));
#pragma unroll 1
  for (int i = threadIdx.x; i < pieces; i += TILE_ROWS) {
    Piece first = cb[i], second = cr[i];
#pragma unroll
    for (int w = 0; w < 4; w++) {
      const int b0 = low_half(first.word[w]), b1 = high_half(first.word[w]), k = 2 * w;
      const int r0 = low_half(second.word[w]), r1 = high_half(second.word[w]);
      first.word[w] = join_halves(mixed(b0 * c[k] + r0 * s[k]), mixed(b1 * c[k + 1] + r1 * s[k + 1]));
      second.word[w] = join_halves(mixed(b0 * s[k] - r0 * c[k]), mixed(b1 * s[k + 1] - r1 * c[k + 1]));
    }
    cb[i] = first, cr[i] = second;
  }
}
