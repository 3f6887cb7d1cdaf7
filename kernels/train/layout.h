// What the host and the train profile's kernels agree on. This is plain C, so that
// cgo reads it too. The names follow internal/profile/train and its package lanes.
#pragma once
#include "../encode/layout.h"

enum {
  LANES = 32,
  TAPS = 6,
  LANE_LEVELS = 16,
  SCORES = 2048,     // that tell levels apart, in steps of eight
  MAGNITUDES = 128,  // that tell symbols apart
  SLICE_THREADS = 128,

  // A field is a one above an entry's raw bits, and this if the entry escapes.
  ESCAPES = 0x80,

  // A group's bytes grow both ways from its middle: the raw bits up, and all else down.
  MOST_RAW_BYTES = 4,       // for each entry
  GROUP_FRONT_BYTES = 128,  // besides a byte for each entry
  MOST_HEAD_BYTES = 32 + 3 * 4 * WIDTH * WIDTH,
};

// The rule for the scores in one column of U.
typedef struct ALIGNED(16) {
  unsigned weights[TAPS];  // of a patch's own base in the low byte, and of its neighbours' in the next
  unsigned sources[TAPS], bias, spare[3];
} ScoreRule;

// How a magnitude is coded at one level. As a word of a Slice, raw_bits gives
// way to the sum of the neighbours' bases.
typedef struct ALIGNED(4) {
  unsigned char base, raw_bits, start, frequency;  // raw_bits includes ESCAPES
} LaneCode;

// All that does not depend on the images or the quality.
typedef struct ALIGNED(16) {
  ScoreRule rules[2][WIDTH];  // of luma and of chroma
  LaneCode codes[3][LANE_LEVELS][MAGNITUDES];
  unsigned reciprocals[256];  // ⌈2²⁴ / frequency⌉
  unsigned char levels[SCORES];
  int flat_energy, max_step, half_size_chroma, spare;
} TrainTables;

// The patches that one plane has in a group. Its arrays go column by column, and
// a column is `stride` patches long, which is a multiple of LANES.
typedef struct ALIGNED(16) {
  int matrix, first, patches, stride;
  Offset values;                  // 16-bit. One more column has the true means
  Offset words;                   // LaneCodes
  Offset fields;                  // bytes
  unsigned char end, mean_level;  // set by find_symbols
} Slice;

// Some rows of a band that decode on their own.
typedef struct ALIGNED(16) {
  int band, slice;  // the first of its slices
  int payload;      // which of the pass's Payloads it fills
  Offset middle;
} Group;
