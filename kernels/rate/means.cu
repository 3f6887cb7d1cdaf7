// Predicts each patch's mean, which completes its traits. The CPU's references
// are entropy.neighbourhood.guessMean and finish.
#include "context.cuh"

constexpr int MEAN_BITS = 12, MAX_MEAN = (1 << 12) - 1;

// Two traits, each under a low cap and a high one.
INLINE unsigned capped_traits(int a, int a_low, int a_high, int b) {
  return min(a, a_low) | min(a, a_high) << 8 | min(b, 3) << 16 | unsigned(min(b, 255)) << 24;
}

// A block owns a tile, and a thread a patch.
KERNEL(TILE_ROWS)
predict_means(char *base, const Tables *__restrict__ tables, Offset matrices, Offset sheets, Offset tiles) {
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix &m = at<Matrix>(base, matrices)[tile.problem];
  const Sheet sheet = at<Sheet>(base, sheets)[tile.problem];
  const int row = tile.row + threadIdx.x;
  if (row >= m.rows) return;
  const Neighbourhood around(row, m.across, m.rows);
  Note note = at<Note>(base, sheet.notes)[row];

  unsigned sum = 1 << (MEAN_BITS - 1);
  int means[HERE + 1];
#pragma unroll
  for (int i = 0; i <= HERE; i++) {
    Piece first = at<Piece>(base, sheet.firsts)[around.row[i]];
    const Piece weights = load_piece(tables->models[m.index].mean_weights[note.end > 0], i);
    means[i] = low_half(first.word[0]);
    if (i == HERE) first.word[0] &= ~0xffff;
#pragma unroll
    for (int w = 0; w < 4; w++) {
      sum += low_half(first.word[w]) * low_half(weights.word[w]);
      sum += high_half(first.word[w]) * high_half(weights.word[w]);
    }
  }
  const int fraction = int(sum % (1 << MEAN_BITS)) - (1 << (MEAN_BITS - 1)), sign = fraction >> 31;
  const int nearest = min(max(int(sum) >> MEAN_BITS, -MAX_MEAN), MAX_MEAN);
  const int miss = fold((means[HERE] - nearest) * (sign | 1));
  const int slope = abs(means[HERE] - means[LEFT]) + abs(means[HERE] - means[UP]);
  note.miss = static_cast<unsigned short>(miss);
  note.fraction = static_cast<unsigned short>((fraction ^ sign) >> (MEAN_BITS - 3));
  at<Note>(base, sheet.notes)[row] = note;
  at<uint2>(base, sheet.traits)[row] =
      uint2{capped_traits(tables->diagonal_of[note.end], 1, 15, note.activity), capped_traits(miss, 2, 255, slope)};
}
