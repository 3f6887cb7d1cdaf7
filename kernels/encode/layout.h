// What the host and the kernels from planes to factors agree on. This is plain
// C, so that cgo reads it too.
#pragma once
#include "../picture.h"

enum {
  STRIP_ROWS = 4,  // rows of patches that one warp transforms
  STRIP_THREADS = 128,
  BAND_THREADS = 128,  // in a block that owns a band or a matrix
  TURNS = 64,
  SUM_COLUMNS = 2 * WIDTH,  // of YᵀU, then of UᵀU
};

enum { LUMA, FULL_SIZE_CHROMA, HALF_SIZE_CHROMA, KINDS };

// The patches of one plane of one band, and the room for their factors. Matrix
// i is the solver's Problem i.
typedef struct ALIGNED(16) {
  Plane plane;
  int top, across, down, rows;  // in patches; top is where the band starts in the plane
  int band, index;              // the index is the plane's: 0 for luma
  int kind;                     // of plane, which picks its widths
  Offset y, u, v, anchor, columns, sums, steps, weights;
} Matrix;

// Rows of an image that are coded on their own.
typedef struct ALIGNED(16) {
  int matrix, planes;  // the first of its matrices, and their number
  int sharpen;         // whether its chroma is the mean of finer chroma
  Offset status;       // the image's
  Offset room;         // holds U, and then whatever the coder likes
  int turn;            // set by find_turns
} Band;

// A profile's numbers, as in cosine.Recipe, and the chroma turn's.
typedef struct ALIGNED(16) {
  short mixers[2][TURNS][WIDTH][2];  // each column's cosine and sine, plain or sharpened
  int widths[KINDS][WIDTH];          // each column's share of the stored step, with 16 fraction bits
  int nonzero_prices[WIDTH], magnitude_prices[WIDTH], change_price;
  int trim_threshold, trim_rise, spare;
} Recipe;

// The steps in a band's header.
typedef struct ALIGNED(4) {
  unsigned short luma, chroma;
} StoredSteps;

// The first update of one column of U, as a function of the magnitude m of an entry of
// Y: zero below `least`, and otherwise ⌊(m·twice_step + bias) / (2·curvature)⌋, up to `reach`.
typedef struct ALIGNED(16) {
  int least, twice_step, bias, reach;
  unsigned reciprocal, shift;  // divide exactly
} Rounding;

// What pose_problems works out for the columns of a matrix.
typedef struct ALIGNED(16) {
  Rule rules_u[WIDTH], rules_v[WIDTH];
  Rounding roundings[WIDTH];
  short steps[WIDTH];
} Columns;

// Where a coder has left a band's payload, or a part of it. In the entry before
// a pass's first, `place` counts the bytes that they all have claimed.
typedef struct ALIGNED(16) {
  unsigned place;  // of its first byte among the gathered payloads
  int bytes;       // 0 if the image is declined
  Offset begin;
  int spare;
} Payload;
