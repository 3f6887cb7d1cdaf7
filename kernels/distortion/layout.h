// What the host and the kernels that measure a PSNR agree on. This is plain C, so that cgo reads it too.
#pragma once
#include "../encode/layout.h"
#include "../jpeg/layout.h"

enum {
  COLOUR_ROWS = 32,  // of one column, that a thread converts or compares
  // Elsewhere a thread takes this many cells, which keeps short the lists of shares that each try uploads.
  CELLS_EACH_THREAD = 8,

  // As in package restore.
  RESTORE_PAIRS = 6,
  ACTIVITY_CLASSES = 7,
  LEAN_CLASSES = 5,
  RESTORE_CLASSES = ACTIVITY_CLASSES * LEAN_CLASSES * LEAN_CLASSES,
  RESTORE_SETS = 3,
};

enum { GREY_PLANE, HALF_CHROMA, FULL_CHROMA };

// A picture both as its true pixels, and as planes.
typedef struct {
  Plane pixels;  // R, G and B by turns, unless the picture is grey
  Plane planes[3];
  int layout;
  Offset squared_error;  // 64-bit
} ColourJob;

// A plane whose rows of patches have been transformed across, but not yet down. It is 16-bit, and each
// line starts four values early, so that the eight values around a border between patches are one Piece.
typedef struct {
  Offset values;
  int stride;  // in values
} Lines;

// One Matrix on its way back to its plane.
typedef struct {
  Offset matrix, band;  // where those are
  Offset product;       // UVᵀ, column by column
  Lines lines;          // of the whole plane
} RebuildJob;

typedef struct {
  Lines lines;
  Plane to;
} LinesJob;

// The weights of each pair's clipped sum and of its mean.
typedef struct ALIGNED(16) {
  signed char weights[RESTORE_PAIRS][2];
} RestoreFilter;

// A band of luma, and its restore.Strength.
typedef struct {
  Plane rough, to;
  int top, down;  // in patches
  int set, clip, busy;
} RestoreJob;
