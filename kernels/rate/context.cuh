// What the rate profile's coder kernels share. The CPU's references are
// entropy.grid.walk, level and countToken.
#pragma once
#include "../warp.cuh"
#include "layout.h"

constexpr int PAIR_CAP = 3;

// Finds the patches around one, by their rows in the matrix. Row `blank` stands
// in for those that do not exist.
struct Neighbourhood {
  int x, y, row[GUIDE];

  INLINE Neighbourhood(int here, int across, int blank) : x(here % across), y(here / across) {
    row[HERE] = here;
    if (y == 0) {  // the row itself stands in for the one above, two patches back
      row[LEFT] = row[UP_RIGHT] = x >= 1 ? here - 1 : blank;
      row[UP] = row[FAR_LEFT] = row[FAR_UP] = x >= 2 ? here - 2 : blank;
      row[UP_LEFT] = x >= 3 ? here - 3 : blank;
      return;
    }
    const int up = row[UP] = here - across;
    row[LEFT] = x >= 1 ? here - 1 : up;
    row[FAR_LEFT] = x >= 2 ? here - 2 : up - x;
    row[UP_LEFT] = x >= 1 ? up - 1 : up;
    row[UP_RIGHT] = x + 1 < across ? up + 1 : up;
    row[FAR_UP] = y >= 2 ? up - across : up;
  }
};

// A score's logarithm, four steps to an octave.
INLINE int level(unsigned score) {
  const unsigned x = min(score, 0xffffu) + 16;
  const int shift = 29 - __clz(x);
  return 4 * shift + int(x >> shift) - 12;
}

INLINE int fold(int x) { return max(2 * x - 1, -2 * x); }

// Writes the tokens of one plane, one after another.
struct TokenWriter {
  unsigned *next;
  const Tables *tables;
  int first_context;

  INLINE void symbol(int context, int symbol, unsigned raw = 0) {
    *next++ = ((first_context + context) * SYMBOLS + symbol) + (raw << 16);
  }
  INLINE void count(int context, int n) { *next++ = (first_context + context) * SYMBOLS + tables->counts[n]; }
};

INLINE unsigned *tokens_of(char *base, const Band &band) { return at<unsigned>(base, band.room + HEAD_BYTES); }
