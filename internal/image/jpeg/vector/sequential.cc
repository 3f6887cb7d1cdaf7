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

// Takes symbols by the pairTable until it is past the last that is kept, and reports whether it got there.
// Testing that only after each second pair costs less than the branches would.
inline bool readKept(Reader &r, const huffman &h, i16 *out, const arrangement &kept, u64 &k) {
  while (k <= kept.last) {
    EACH(i, 2) {
      u64 entry = h.pairs[r.peek(pairBits)], position = k + u8(entry >> 8);
      if (i == 0) r.refill();
      if (UNLIKELY(position >= 63)) return false;
      k += u8(entry >> 16);
      u64 second = secondBits(r.window, entry);
      r.skip(entry);
      out[kept.places[position]] = i32(entry) >> 24;
      out[kept.places[k - 1]] = second + (entry >> 48);
      if (k >= 64) return false;
    }
  }
  return true;
}

// Passes symbols by the leapTable, until the block ends or one must be decoded the slow way.
inline void readLeaps(Reader &r, const huffman &h, u64 &k) {
  u64 entry, next;
  auto leap = [&](bool refill) {
    entry = h.leaps[r.peek(leapBits)], next = k + (entry >> 8);
    if (refill) r.refill();
    if (next >= 64) return false;
    r.skip(entry), k = next;
    return true;
  };
  while (leap(true) && leap(false) && leap(false)) continue;
  // If the block is full before the end-of-block symbol, those bits belong to the next one.
  if (LIKELY(next / 64 == pastEnd / 64)) r.skip(entry), k = next;
}

// For each block, quick goes on as far as its tables let it, and one symbol is decoded between its turns.
template <class Start, class Quick>
bool readBlocks(bitstream &b, Slice<slot> slots, Start start, Quick quick) {
  const u8 *lastByte = b.data + b.end / 8 + 8;
  Reader r(b);
  const slot *s = slots, *end = s + slots.len;
  for (; s != end && LIKELY(r.next <= lastByte); s++) {
    // Every block leaves enough of the window for this lookup, which then need not wait for the refill.
    u64 entry = s->dc->short_[r.peek(shortBits)], symbol = entry >> 8;
    r.refill();
    r.skip(entry);
    if (UNLIKELY(entry == 0) && (symbol = r.symbol(*s->dc)) == noSymbol) break;
    const i16 mean = *s->predictor += r.value(symbol);
    const huffman &h = *s->ac;
    const arrangement &kept = *s->kept;
    i16 *out = s->block;
    start(out);
    for (u64 k = 1; k < 64;) {
      quick(r, h, out, kept, k);
      if (LIKELY(k >= 64)) break;
      r.refill();
      symbol = r.symbol(h);
      if (symbol == noSymbol || (symbol % 16 == 0 && symbol != sixteenZeros)) break;
      k += symbol / 16 + 1;
      out[kept.places[k - 1]] = r.value(symbol % 16);
    }
    if (UNLIKELY(symbol == noSymbol)) break;
    out[0] = mean;
  }
  r.stop(b);
  return s == end && b.pos <= b.end;
}

KERNEL(bool, decodeBlocks, bitstream *b, Slice<slot> slots) {
  return readBlocks(
      *b, slots,
      [](i16 *out) {
        EACH(u, 8)
        store(out + 16 * u, i16x8(0));
      },
      [](Reader &r, const huffman &h, i16 *out, const arrangement &kept, u64 &k) {
        readPairs(r, h, out, kept.places, k);
      });
}

KERNEL(bool, skimBlocks, bitstream *b, Slice<slot> slots) {
  return readBlocks(
      *b, slots, [](i16 *) {},
      [](Reader &r, const huffman &h, i16 *out, const arrangement &kept, u64 &k) {
        if (readKept(r, h, out, kept, k)) readLeaps(r, h, k);
      });
}
