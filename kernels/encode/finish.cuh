// What happens to solved factors before they are coded. The CPU's references are
// cosine.bandProblem.solution, and the keepBlackAndWhite, trimTail and learnedChanges that it calls.
#pragma once
#include "../warp.cuh"
#include "layout.h"

// A warp's rows of U. A row is an odd number of words, so that lanes which each
// walk their own meet no bank conflict. The spare word is zero.
struct WarpRows {
  unsigned words[WARP][WIDTH / 2 + 1];

  INLINE void load(const Piece *u, int rows) {
    const int lane = lane_of_thread();
    words[lane][WIDTH / 2] = 0;
#pragma unroll
    for (int i = 0; i < 8; i++) {
      const int row = 4 * i + lane / 8;
      if (row >= rows) break;
      const Piece piece = u[i * WARP + lane];
#pragma unroll
      for (int w = 0; w < 4; w++) words[row][lane % 8 * 4 + w] = piece.word[w];
    }
    __syncwarp();
  }
};

// Rounds the mean of a black or white patch outward.
INLINE void keep_black_and_white(short *u, int mean, int step) {
  constexpr int LEVEL = 64, WHITE = 127 * LEVEL - LEVEL / 4, BLACK = -128 * LEVEL + LEVEL / 4;
  const int decoded = u[0] * step;
  if (mean >= WHITE && decoded < WHITE) u[0]++;
  if (mean <= BLACK && decoded > BLACK) u[0]--;
}

// Drops the last entries of ±1 while that pays, and returns where the row then ends.
INLINE int trim_tail(unsigned *words, const short *y, const short *steps, const Recipe &recipe) {
  short *u = reinterpret_cast<short *>(words);
  int word = 0;
#pragma unroll
  for (int w = 1; w < WIDTH / 2; w++) word = words[w] != 0 ? w : word;
  int end = 2 * word + (words[word] > 0xffff);
  while (end > 0 && abs(u[end]) == 1) {
    int before = end - 1;
    while (before > 0 && u[before] == 0) before--;
    if (y[end] * u[end] * 256 >= steps[end] * (recipe.trim_threshold + recipe.trim_rise * (end - before))) break;
    u[end] = 0;
    end = before;
  }
  return end;
}

// Finishes a row of U, whose row of Y is y, and returns where it then ends.
INLINE int finish_row(unsigned *words, const short *y, int plane, const short *steps, const Recipe &recipe) {
  if (plane == 0) keep_black_and_white(reinterpret_cast<short *>(words), y[0], steps[0]);
  return trim_tail(words, y, steps, recipe);
}

// Leaves out the planes at the end that are zero, and all those of a declined image.
// used[matrix] says whether a plane is not zero.
INLINE int coded_planes(char *base, const Band &band, Offset used) {
  int planes = band.planes;
  while (planes > 1 && !at<int>(base, used)[band.matrix + planes - 1]) planes--;
  return *at<int>(base, band.status) == 0 ? planes : 0;
}

// The warp goes through V in the order of cosine.Change.Place. For each 32 places of which any has
// changed, every lane calls visit(its place, that of the change before it or -1, its change or 0).
// Returns the last change's place, or -1.
template <class Visit>
INLINE int for_each_change(const short *v, const short *steps, Visit visit) {
  constexpr int AHEAD = 8;  // loads that are under way at once
  const int lane = lane_of_thread();
  int last = -1;
#pragma unroll 1
  for (int first = 0; first < WIDTH * WIDTH; first += AHEAD * WARP) {
    int changes[AHEAD];
#pragma unroll
    for (int i = 0; i < AHEAD; i++) {
      const int place = first + i * WARP + lane, column = place % WIDTH;
      changes[i] = v[(place / WIDTH + column) % WIDTH * WIDTH + column];
      if (place < WIDTH) changes[i] = max(changes[i] - steps[column], 0);  // a shortened column stays as it was
    }
    // One copy of visit is enough, so the changes move up to it.
#pragma unroll 1
    for (int start = first; start < first + AHEAD * WARP; start += WARP) {
      const int change = changes[0];
#pragma unroll
      for (int i = 1; i < AHEAD; i++) changes[i - 1] = changes[i];
      const unsigned changed = __ballot_sync(WHOLE_WARP, change != 0), earlier = changed & ((1u << lane) - 1);
      if (changed == 0) continue;
      visit(start + lane, earlier ? start + 31 - __clz(earlier) : last, change);
      last = start + 31 - __clz(changed);
    }
  }
  return last;
}
