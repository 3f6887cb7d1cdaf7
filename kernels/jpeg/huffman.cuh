// Reading symbols from the stream (F.2.2).
#pragma once
#include "share.cuh"

// A table's entry has, from its lowest bit: the bits that the code and its value
// take (5 bits), the size of the value (4), and how far k advances (7).
constexpr unsigned END_OF_BLOCK = 63;  // an advance that ends a block from any AC coefficient
constexpr unsigned BAD_CODE = 127;     // and one that gives a k which nothing else does

INLINE constexpr unsigned make_entry(unsigned length, unsigned size, unsigned advance) {
  return (length + size) | size << 5 | advance << 9;
}
INLINE unsigned bits_taken(unsigned entry) { return entry & 31; }
INLINE unsigned value_size(unsigned entry) { return entry >> 5 & 15; }
INLINE unsigned advance(unsigned entry) { return entry >> 9; }

// A leap is an entry for several symbols. In place of a size it has its lead: how far all but the last advance.
constexpr unsigned MAX_LEAD = 15;
INLINE unsigned lead(unsigned leap) { return value_size(leap); }

// Every entry takes at least one bit, so every loop over symbols ends.
INLINE unsigned look_up(const HuffmanTable &table, unsigned window) {
  const unsigned quick = table.quick[window >> (32 - JPEG_QUICK_BITS)];
  if (quick != 0) return quick;
  const unsigned next = window >> (32 - JPEG_CODE_BITS);
  constexpr int LENGTHS = JPEG_CODE_BITS - JPEG_QUICK_BITS;
#pragma unroll
  for (int i = 0; i < LENGTHS; i++) {
    if (next < table.limit[i]) return table.entries[(next >> (LENGTHS - 1 - i)) + table.offset[i]];
  }
  return make_entry(1, 0, BAD_CODE);
}

// The signed number that follows a code (F.2.2.1, EXTEND).
INLINE int value_of_symbol(unsigned entry, unsigned window) {
  const int mask = (1 << value_size(entry)) - 1, bits = __funnelshift_l(window, 0, entry) & mask;
  return 2 * bits > mask ? bits : bits - mask;
}

// Holds the words at a position, and the one after them, whose load then need not be waited for.
class BitReader {
 public:
  INLINE BitReader(const unsigned *stream, unsigned position) : position(position), word(stream + position / 32) {
    high = word[0], low = word[1], ahead = word[2];
  }

  INLINE unsigned window() const { return __funnelshift_l(low, high, position); }

  INLINE void skip(unsigned entry) {
    const unsigned before = position;
    position += bits_taken(entry);
    if ((position ^ before) & 32) high = low, low = ahead, ahead = (++word)[2];
  }

  unsigned position;

 private:
  const unsigned *word;
  unsigned high, low, ahead;
};
