// How an image's planes lie on the device. This is plain C, so that cgo reads it too.
#pragma once
#include "layout.h"

// Bytes, row by row. The pixels start on a 32-byte boundary, and there is room
// for the width and the height rounded up to multiples of 32. What lies outside
// width x height may be anything.
typedef struct ALIGNED(16) {
  Offset pixels;
  int stride, width, height;
} Plane;
