// Finds each symbol's context and writes its token. The CPU's references are
// entropy.tokenizeRowPlain and grid.setGuides. The decoder learns a patch's
// neighbours one by one, but the encoder knows them all, so patches run apart.
#include "context.cuh"

constexpr int TRAIT_BITS = 4;

// Adds to sum the product of eight signed weights with eight traits.
INLINE int weigh_traits(const short *weights, uint2 traits, int sum) {
  const Piece w = load_piece(weights, 0);
  sum = dp2a_hi_su(w.word[1], traits.x, dp2a_lo_su(w.word[0], traits.x, sum));
  return dp2a_hi_su(w.word[3], traits.y, dp2a_lo_su(w.word[2], traits.y, sum));
}

// The two sums of weighted traits that pick the contexts of the diagonal and of the mean's miss.
struct TraitScores {
  const Model &model;
  int diagonal, miss;

  INLINE void add(int neighbour, uint2 traits) {
    diagonal = weigh_traits(model.diagonal_weights[neighbour], traits, diagonal);
    miss = weigh_traits(model.miss_weights[neighbour], traits, miss);
  }
};

// Adds the two patches of earlier planes that lie under a chroma patch.
INLINE void add_guides(TraitScores &scores, char *base, const Matrix *m, const Sheet *sheet, int x, int y) {
  const Matrix &luma = m[-m->index];
  const uint2 *traits = at<uint2>(base, sheet[-m->index].traits);
  const int half = luma.across != m->across || luma.rows != m->rows;
  scores.add(GUIDE,
             traits[min((y << half) + half, luma.down - 1) * luma.across + min((x << half) + half, luma.across - 1)]);
  const uint2 *other = m->index == 1 ? traits + (y << half) * luma.across + (x << half)
                                     : at<uint2>(base, sheet[-1].traits) + y * m->across + x;
  scores.add(GUIDE, *other);
}

// Says toward which end of the diagonal the neighbours' energy leans.
INLINE int lean(const Tables *tables, const unsigned *energies, int stride, const Neighbourhood &around, int diagonal) {
  const auto level_at = [&](int k) {
    const unsigned short *pair =
        reinterpret_cast<const unsigned short *>(energies + (k - 1) / 2 * stride) + (k - 1) % 2;
    return level(pair[2 * around.row[LEFT]] + pair[2 * around.row[UP]]);
  };
  const int difference =
      level_at(tables->diagonal_start[diagonal + 1] - 1) - level_at(tables->diagonal_start[diagonal]);
  return min(max(difference + 7, 0) / 3, LEANS - 1);
}

// The level of one entry's score, from the energies in its column. The CPU
// saturates every sum; the last of those follows from level's own limit.
INLINE int entry_level(unsigned left, unsigned up, unsigned corners, unsigned own, const Piece &near,
                       unsigned gate_and_base) {
  const unsigned around =
      __umulhi(left, near.word[0]) + __umulhi(up, near.word[1]) + __umulhi(min(corners, 0xffffu), near.word[2]);
  return level(4 * __umulhi(min(around, 0xffffu), gate_and_base & ~0xffffu) + (gate_and_base & 0xffff) + own);
}

INLINE int pair_level(int level) { return min(level >> 1, PAIR_LEVELS - 1); }

INLINE void write_pairs(TokenWriter &writer, const Model &model, const uint2 *__restrict__ pairs,
                        const unsigned *__restrict__ energies, int stride, const Neighbourhood &around, int end) {
  const uint2 *gates = reinterpret_cast<const uint2 *>(model.gate_and_base[end]);
#pragma unroll 1
  for (int k = 1; k <= end; k += 2, pairs += stride, energies += stride, gates++) {
    const uint2 pair = *pairs, gate = *gates;
    const unsigned left = energies[around.row[LEFT]], up = energies[around.row[UP]];
    const unsigned up_left = energies[around.row[UP_LEFT]], up_right = energies[around.row[UP_RIGHT]];
    const int first = entry_level(left & 0xffff, up & 0xffff, (up_left & 0xffff) + (up_right & 0xffff), pair.y & 0xffff,
                                  load_piece(model.near, k - 1), gate.x);
    const int second = entry_level(left >> 16, up >> 16, (up_left >> 16) + (up_right >> 16), pair.y >> 16,
                                   load_piece(model.near, k), gate.y);
    const int kind = max(k + 2 - end, 0);  // 1 if the pair ends with the row, and 2 if it starts there
    const int context = (kind * PAIR_LEVELS + pair_level(first)) * PAIR_LEVELS + (k < end ? pair_level(second) : 0);
    const int a = abs(low_half(pair.x)), b = abs(high_half(pair.x));
    const unsigned signs = (pair.x >> 15 & 1) | pair.x >> 31 << min(a, 1);
    writer.symbol(context, 4 * min(a, PAIR_CAP) + min(b, PAIR_CAP), signs);
    if (a >= PAIR_CAP) writer.count(EXCESS_CONTEXTS + first, a - PAIR_CAP);
    if (b >= PAIR_CAP) writer.count(EXCESS_CONTEXTS + second, b - PAIR_CAP);
  }
}

// A block owns a tile, and a thread a patch.
KERNEL(TILE_ROWS)
write_tokens(char *base, const Tables *__restrict__ tables, Offset bands, Offset matrices, Offset sheets, Offset tiles,
             Offset streams) {
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix *m = at<Matrix>(base, matrices) + tile.problem;
  const Sheet *sheet = at<Sheet>(base, sheets) + tile.problem;
  const int row = tile.row + threadIdx.x;
  if (row >= m->rows || m->index >= at<Stream>(base, streams)[m->band].planes) return;
  const Model &model = tables->models[m->index];
  const Neighbourhood around(row, m->across, m->rows);
  const Note note = at<Note>(base, sheet->notes)[row];
  const uint2 *traits = at<uint2>(base, sheet->traits), *pairs = at<uint2>(base, sheet->pairs) + row;
  const unsigned *energies = at<unsigned>(base, sheet->energies);
  const int stride = sheet->stride;

  TraitScores scores{model, 0, 0};
#pragma unroll
  for (int i = 0; i < GUIDE; i++) {
    if (i != HERE) scores.add(i, traits[around.row[i]]);
  }
  if (m->index > 0) add_guides(scores, base, m, sheet, around.x, around.y);
  // When its mean is coded, a patch knows its own diagonal and activity.
  scores.miss = weigh_traits(model.miss_weights[HERE], uint2{traits[row].x, 0}, scores.miss);

  const int first_token = at<int>(base, sheet->groups)[row / GROUP_ROWS] + note.first_token;
  TokenWriter writer{tokens_of(base, at<Band>(base, bands)[m->band]) + first_token, tables, m->index * CONTEXTS};
  const int diagonal = tables->diagonal_of[note.end];
  writer.symbol(DIAGONAL_CONTEXTS + level((scores.diagonal >> TRAIT_BITS) + model.diagonal_bias), diagonal);
  if (diagonal > 0) {
    writer.symbol(PLACE_CONTEXTS + LEANS * diagonal + lean(tables, energies, stride, around, diagonal),
                  note.end - tables->diagonal_start[diagonal]);
  }
  write_pairs(writer, model, pairs, energies, stride, around, note.end);
  writer.count(MEAN_CONTEXTS + 4 * level((scores.miss >> TRAIT_BITS) + model.miss_bias) + note.fraction, note.miss);
}
