// What the way to Y and the way back from it share.
#pragma once
#include "../common.cuh"
#include "layout.h"

// The column of Y that holds a frequency, as in lapped.Columns.
INLINE int column_of(int across, int down) {
  const int diagonal = across + down, rest = 15 - diagonal;
  return diagonal < 8 ? diagonal * (diagonal + 1) / 2 + down : WIDTH - rest * (rest + 1) / 2 + 7 - across;
}

constexpr int MIX_BITS = 12;

// Rounds a sum of chroma entries, each times its weight in a mixer.
INLINE int mixed(int sum) { return min(max((sum + (1 << (MIX_BITS - 1))) >> MIX_BITS, -32768), 32767); }
