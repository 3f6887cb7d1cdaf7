// Each of these reads one block of a progressive scan, as detail.go does.

#include "reader.h"

inline bool endsBand(u64 symbol) { return symbol % 16 == 0 && symbol != sixteenZeros; }

inline i64 furtherBlocks(Reader &r, u64 symbol) { return (1 << symbol / 16) - 1 + r.take(symbol / 16); }

KERNEL(i64, readDetail, bitstream *b, scan *s, i16 *out, u64 *nonzero) {
  const huffman &table = *s->parts[0].ac;
  const u8 *places = s->parts[0].component->kept->places;
  Reader r(*b);
  u64 found = *nonzero;
  i64 further = 0;
  for (u64 k = s->first, last = s->last, shift = s->shift; k <= last; k++) {
    r.refill();
    u64 symbol = r.symbol(table);
    if (UNLIKELY(symbol == noSymbol || endsBand(symbol))) {
      further = symbol == noSymbol ? badCode : furtherBlocks(r, symbol);
      break;
    }
    if (k += symbol / 16; UNLIKELY(symbol % 16 == 0)) continue;
    out[places[k]] = r.value(symbol % 16) << shift;
    found |= 1ul << min(k, 63);
  }
  r.stop(*b);
  *nonzero = found;
  return further;
}

// Writes the positions of the mask's bits to list, and returns how many there are.
inline u64 listBits(u8 *list, u64 mask) {
  const u64 *lists = GLOBAL(setBits);
  u64 count = 0;
  EACH(i, 8) {
    u8 eight = mask >> 8 * i;
    store(list + count, lists[eight] + i * 0x0808080808080808);
    count += countOnes(eight);
  }
  return count;
}

// Appends the next n bits to gathered. The window must hold at least 24.
inline void gather(Reader &r, u64 &gathered, u64 n) {
  constexpr int most = 24;
  for (; UNLIKELY(n > most); n -= most) {
    gathered = gathered << most | r.take(most);
    r.refill();
  }
  gathered = gathered << n | r.take(n);
}

KERNEL(i64, refineDetail, bitstream *b, scan *s, i16 *out, u64 *nonzero) {
  const huffman &table = *s->parts[0].ac;
  const arrangement &kept = *s->parts[0].component->kept;
  const u8 *places = kept.places;
  const u64 last = s->last, shift = s->shift, band = ~0ul << s->first & ~0ul >> (63 - last);
  u64 known = band & *nonzero;
  u8 zeros[64 + 8];
  const u64 zeroCount = listBits(zeros, band & ~known);

  Reader r(*b);
  i64 further = 0;
  // passed is the band's first position, plus the known coefficients passed so far.
  u64 gathered = 0, passed = s->first;
  for (u64 i = 0, k = 0; k < last; i++) {
    r.refill();
    u64 symbol = r.symbol(table);
    if (UNLIKELY(symbol == noSymbol || endsBand(symbol))) {
      further = symbol == noSymbol ? badCode : furtherBlocks(r, symbol);
      break;
    }
    i64 value = LIKELY(symbol % 16 != 0) ? 2 * r.take(1) - 1 : 0;
    if (i += symbol / 16; UNLIKELY(i >= zeroCount)) break;
    k = zeros[i];
    *nonzero |= u64(value & 1) << k;
    out[places[k]] = value << shift;
    gather(r, gathered, k - i - passed);
    passed = k - i;
  }
  const u64 knownCount = countOnes(known);
  gather(r, gathered, s->first + knownCount - passed);
  r.stop(*b);

  known &= ~0ul >> (63 - kept.last);
  for (gathered <<= -knownCount & 63; gathered != 0 && known != 0; gathered <<= 1, known &= known - 1) {
    i16 &c = out[places[trailingZeros(known)]];
    c += (c >> 15 | 1) << shift & opaque(i64(gathered) >> 63);
  }
  return further;
}
