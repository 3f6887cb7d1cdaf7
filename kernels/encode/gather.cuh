// How a coder hands a payload to gather_payloads.
#pragma once
#include "../common.cuh"
#include "layout.h"

// Writes a number's low bytes before `end`, and returns where they start.
INLINE char *prepend(char *end, uint64 number, int bytes) {
#pragma unroll 1
  for (int i = 0; i < bytes; i++) end[i - bytes] = char(number >> 8 * i);
  return end - bytes;
}

INLINE char *prepend_header(char *end, const Band &band, StoredSteps steps, int coded_planes) {
  const uint64 header = steps.luma | unsigned(steps.chroma) << 16 | uint64(coded_planes | band.turn << 2) << 32;
  return prepend(end, header, band.planes == 1 ? 2 : 5);
}

// Claims a place for the bytes from begin to end, and the rest of their words.
// gathered counts the bytes that all bands have claimed.
INLINE Payload claim_place(unsigned *gathered, Offset begin, Offset end) {
  const unsigned place = atomicAdd(gathered, (end + 3) / 4 * 4 - begin / 4 * 4);
  return Payload{place + begin % 4, int(end - begin), begin, 0};
}
