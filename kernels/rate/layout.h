// What the host and the rate profile's coder agree on. This is plain C, so that
// cgo reads it too. The names follow internal/profile/rate/entropy.
//
// Pair p of a row is its columns 2p + 1 and 2p + 2, and the last pair is columns
// 63 and 0. Tables and energies list their columns in that order, a pair to a word.
#pragma once
#include "../encode/layout.h"

enum {
  PAIRS = WIDTH / 2,
  SYMBOLS = 16,
  LEVELS = 49,
  PAIR_LEVELS = 16,
  LEANS = 5,
  COUNTS = 8585 + (1 << 13),

  EXCESS_CONTEXTS = 3 * PAIR_LEVELS * PAIR_LEVELS,
  DIAGONAL_CONTEXTS = EXCESS_CONTEXTS + LEVELS,
  PLACE_CONTEXTS = DIAGONAL_CONTEXTS + LEVELS,
  MEAN_CONTEXTS = PLACE_CONTEXTS + 16 * LEANS,
  GAP_CONTEXTS = MEAN_CONTEXTS + 4 * LEVELS,
  CHANGE_CONTEXTS = GAP_CONTEXTS + 2,
  CONTEXTS = CHANGE_CONTEXTS + 16,

  // A token has the index of its Divisor in its low half, and its raw bits in its high half.
  IDLE_TOKEN = 3 * CONTEXTS * SYMBOLS,  // leaves the coder's state as it is
  TOKEN_BATCH = 32,                     // a band's tokens are padded to a multiple
  MOST_PATCH_TOKENS = 2 + PAIRS + 63 + 1,
  MOST_CHANGE_TOKENS = 2 * WIDTH * WIDTH + 1,
  HEAD_BYTES = 32,  // before a band's tokens, for its header and the coder's state

  GROUP_ROWS = 32,  // patches whose tokens one warp counts
  CODER_THREADS = 32,
};

// The patches that a prediction may look at.
enum { LEFT, UP, UP_LEFT, UP_RIGHT, HERE, FAR_LEFT, FAR_UP, GUIDE, NEIGHBOURS };

// The fitted numbers for one of the three planes.
typedef struct ALIGNED(16) {
  unsigned char spread[WIDTH / 4][WIDTH][4];  // what each of four entries adds to a column's energy
  unsigned near[WIDTH][4];                    // three weights, each shifted up by 16
  unsigned gate_and_base[WIDTH][WIDTH];       // by the row's end; the gate is the high half
  short diagonal_weights[NEIGHBOURS][8], miss_weights[NEIGHBOURS][8], mean_weights[2][HERE + 1][8];
  int diagonal_bias, miss_bias, spare[2];
} Model;

// Codes one symbol of one context without dividing.
typedef struct ALIGNED(16) {
  unsigned long long reciprocal;
  unsigned short start, spare, frequency;
  unsigned char shift, raw_bits;
} Divisor;

// All that does not depend on the images or the quality.
typedef struct ALIGNED(16) {
  Model models[3];
  Divisor divisors[IDLE_TOKEN + 1];
  unsigned char diagonal_of[WIDTH], diagonal_start[16];
  unsigned counts[COUNTS];  // the token of each count, in context 0
} Tables;

// What the coder keeps about each patch of one Matrix. Arrays go patch by patch,
// so that neighbouring threads meet neighbouring words. Each has one more patch
// than the matrix: a blank one, which stands in for those that do not exist.
typedef struct ALIGNED(16) {
  Offset pairs;     // [PAIRS][stride]: a pair's entries, and the energy that earlier pairs give it
  Offset energies;  // [PAIRS][stride] words
  Offset firsts;    // the first eight entries
  Offset notes;     // a Note
  Offset traits;    // eight bytes
  Offset groups;    // for each GROUP_ROWS patches, their number of tokens, and then their first token
  int stride, spare;
} Sheet;

typedef struct ALIGNED(8) {
  unsigned char end, activity;
  unsigned short first_token;     // within the group
  unsigned short miss, fraction;  // of the mean's prediction
} Note;

// The tokens of a band.
typedef struct ALIGNED(8) {
  int tokens;  // 0 if the image is declined
  int planes;  // how many are coded
} Stream;
