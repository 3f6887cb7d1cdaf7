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

// Lists some bytes as Payload `index`, and claims a place for them and the rest of their words.
INLINE void hand_over(char *base, Offset payloads, int index, const char *begin, const char *end) {
  const Offset from = Offset(begin - base), to = Offset(end - base);
  Payload *all = at<Payload>(base, payloads);
  const unsigned place = atomicAdd(&all[-1].place, (to + 3) / 4 * 4 - from / 4 * 4);
  all[index] = Payload{place + from % 4, int(to - from), from, 0};
}
