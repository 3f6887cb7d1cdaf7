// Numbers as Go's encoding/binary writes them.
#pragma once
#include "../common.cuh"

INLINE int varint_bytes(unsigned n) { return (38 - __clz(n | 1)) / 7; }

// Returns where the number ends.
INLINE char *write_varint(char *to, unsigned n) {
  for (; n >= 0x80; n >>= 7) *to++ = char(n | 0x80);
  *to = char(n);
  return to + 1;
}
