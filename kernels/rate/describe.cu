// Finishes each row of U, and notes all that follows from that row alone: its
// end, its energies and its number of tokens. The CPU's references are those of
// finish.cuh, and entropy.patch.spread.
#include "../encode/finish.cuh"
#include "context.cuh"

constexpr int MAX_ENERGY = 63;

INLINE unsigned join_saturated(int low, int high) { return join_halves(min(low, 0xffff), min(high, 0xffff)); }

// The energies are the product of the model's spread with the row's magnitudes,
// which dp4a takes two pairs at a time. Returns how many entries have an excess.
INLINE int spread_energy(const unsigned *words, int end, const Model &model, uint2 *__restrict__ pairs,
                         unsigned *__restrict__ energies, int stride, int &activity) {
  int energy[WIDTH] = {}, excesses = 0;
#pragma unroll
  for (int g = 0; g < WIDTH / 4; g++) {
    if (4 * g >= end) break;
    const unsigned first = __byte_perm(words[2 * g], words[2 * g + 1], 0x5432);
    const unsigned second = __byte_perm(words[2 * g + 1], words[2 * g + 2], 0x5432);
    const int entries[4] = {low_half(first), high_half(first), low_half(second), high_half(second)};
    int magnitudes = 0;
#pragma unroll
    for (int i = 0; i < 4; i++) {
      magnitudes += min(abs(entries[i]), MAX_ENERGY) << 8 * i;
      excesses += abs(entries[i]) >= PAIR_CAP;
    }
    const Piece own = load_piece(model.spread[g], g);
    const int of_first = magnitudes & 0xffff, *before = energy + 4 * g;
    pairs[2 * g * stride] = uint2{first, join_saturated(before[0], before[1])};
    pairs[(2 * g + 1) * stride] = uint2{
        second, join_saturated(dp4a_u(of_first, own.word[2], before[2]), dp4a_u(of_first, own.word[3], before[3]))};
#pragma unroll
    for (int piece = 0; piece < WIDTH / 4; piece++) {
      const Piece weights = load_piece(model.spread[g], piece);
#pragma unroll
      for (int w = 0; w < 4; w++) energy[4 * piece + w] = dp4a_u(magnitudes, weights.word[w], energy[4 * piece + w]);
    }
  }
#pragma unroll
  for (int p = 0; p < PAIRS; p++) energies[p * stride] = join_saturated(energy[2 * p], energy[2 * p + 1]);
  activity = min(energy[WIDTH - 1], 255);
  return excesses;
}

// A block owns a tile, and a thread a row. It sets used[matrix] if the row is not zero.
KERNEL(TILE_ROWS)
describe_patches(char *base, const Recipe *__restrict__ recipe, const Tables *__restrict__ tables, Offset matrices,
                 Offset sheets, Offset tiles, Offset used) {
  __shared__ WarpRows rows[TILE_ROWS / WARP];
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix &m = at<Matrix>(base, matrices)[tile.problem];
  const Sheet sheet = at<Sheet>(base, sheets)[tile.problem];
  const int lane = lane_of_thread(), row = tile.row + threadIdx.x, first = row - lane, count = m.rows;
  if (first >= count) return;
  WarpRows &mine = rows[threadIdx.x / WARP];
  mine.load(at<Piece>(base, m.u) + 8 * first, count - first);

  Note note = {};
  int tokens = 0;
  if (row < count) {
    unsigned *words = mine.words[lane];
    const int end =
        finish_row(words, at<short>(base, m.y) + row * WIDTH, m.index, at<Columns>(base, m.columns)->steps, *recipe);
    int activity;
    const int excesses = spread_energy(words, end, tables->models[m.index], at<uint2>(base, sheet.pairs) + row,
                                       at<unsigned>(base, sheet.energies) + row, sheet.stride, activity);
    tokens = 2 + (end > 0) + (end + 1) / 2 + excesses;
    note.end = static_cast<unsigned char>(end), note.activity = static_cast<unsigned char>(activity);
    at<Piece>(base, sheet.firsts)[row] = Piece{{int(words[0]), int(words[1]), int(words[2]), int(words[3])}};
    if (end > 0 || words[0] != 0) at<int>(base, used)[tile.problem] = 1;
  }
  const int tokens_so_far = sum_up_to_lane(tokens);
  note.first_token = static_cast<unsigned short>(tokens_so_far - tokens);
  if (row < count) at<Note>(base, sheet.notes)[row] = note;
  if (lane == WARP - 1) at<int>(base, sheet.groups)[first / GROUP_ROWS] = tokens_so_far;

  if (first > 0) return;  // the first warp writes the blank patch
  at<unsigned>(base, sheet.energies)[lane * sheet.stride + count] = 0;
  if (lane == 0) at<Piece>(base, sheet.firsts)[count] = Piece{}, at<uint2>(base, sheet.traits)[count] = uint2{0, 0};
}
