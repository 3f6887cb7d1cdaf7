#include "reader.h"

// Returns the bits of the window that a pairTable's bytes 4 and 5 name.
inline u64 secondBits(u64 window, u64 entry) {
#if NEON
  return lowBits(window >> (entry >> 32 & 63), entry >> 40 & 63);
#else
  return __builtin_ia32_bextr_u64(window, entry >> 32);
#endif
}

// Decodes a block's symbols by the pairTable, until the block ends or one must be decoded the slow way.
// The lookups are the longest chain, so each starts before the stores and the refill.
inline void readPairs(Reader &r, const huffman &h, i16 *out, const u8 *places, u64 &k) {
  u64 entry = h.pairs[r.peek(pairBits)];
  for (r.refill();;) {
    EACH(i, 3) {
      // If the first symbol ends the block, the second belongs to the next one.
      u64 position = k + u8(entry >> 8), both = entry;
      if (UNLIKELY(position >= 63)) return;
      k += u8(entry >> 16);
      u64 second = secondBits(r.window, entry);
      r.skip(entry);
      entry = h.pairs[r.peek(pairBits)];
      u64 firstPlace = places[position], secondPlace = places[k - 1];
      if (i == 2) r.refill();
      out[firstPlace] = i32(both) >> 24;
      out[secondPlace] = second + (both >> 48);
      if (k >= 64) return;
    }
  }
}

inline bool readAC(Reader &r, const huffman &h, i16 *out, const u8 *places) {
  for (u64 k = 1; k < 64;) {
    readPairs(r, h, out, places, k);
    if (LIKELY(k >= 64)) break;
    r.refill();
    u64 symbol = r.symbol(h);
    if (symbol == noSymbol) return false;
    if (symbol % 16 == 0 && symbol != sixteenZeros) break;
    k += symbol / 16 + 1;
    out[places[k - 1]] = r.value(symbol % 16);
  }
  return true;
}

KERNEL(bool, decodeBlocks, bitstream *b, Slice<slot> slots) {
  const u8 *places = GLOBAL(zigzag), *lastByte = b->data + b->end / 8 + 8;
  Reader r(*b);
  const slot *s = slots, *end = s + slots.len;
  for (; s != end && LIKELY(r.next <= lastByte); s++) {
    r.refill();
    u64 size = r.symbol(*s->dc);
    if (UNLIKELY(size == noSymbol)) break;
    *s->predictor += r.value(size);
    i16 *out = s->block;
    EACH(u, 8) store(out + 16 * u, i16x8(0));
    if (UNLIKELY(!readAC(r, *s->ac, out, places))) break;
    out[0] = *s->predictor;
  }
  r.stop(*b);
  return s == end && b->pos <= b->end;
}
