// What happens to a solved row of U before it is coded. The CPU's references
// are cosine.planeProblem.keepBlackAndWhite and Trimming.trimTail.
#pragma once
#include "layout.h"
#include "../warp.cuh"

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
