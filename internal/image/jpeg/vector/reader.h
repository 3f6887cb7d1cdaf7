// Reading a bitstream. The kernels are safe on any data: they start no block beyond the stream's end,
// one block cannot outrun the padding, and every store goes through a table of places.
#pragma once

constexpr u64 noSymbol = ~0ul;

inline u64 lowBits(u64 x, u64 n) { return x & ((1ul << n) - 1); }

// A Reader holds the stream's next bits at the top of window. The low six bits
// of count say how many of those came from before the byte at next.
struct Reader {
  u64 window = 0, count = 0;
  const u8 *next;

  explicit Reader(const bitstream &b) : next(b.data + (b.pos >> 3)) {
    refill();
    skip(b.pos & 7);
  }

  void stop(bitstream &b) const { b.pos = 8 * (next - b.data.data) - (count & 63); }

  // Makes all 64 bits of the window valid, and counts at least 56.
  void refill() {
    window |= __builtin_bswap64(load<u64>(next)) >> (count & 63);
    next += (~count & 63) >> 3;
    count |= 56;
  }

  // Drops as many bits as the low six of n say.
  void skip(u64 n) {
    window <<= n & 63;
    count -= n;
  }

  u64 peek(int n) const { return window >> (64 - n); }

  // Reads an unsigned number of n bits, which may be none.
  u64 take(u64 n) {
    u64 bits = lowBits(window >> (-n & 63), n);
    skip(n);
    return bits;
  }

  // Reads a signed number of 0 to 15 bits.
  i64 value(u64 size) {
    u64 offset = lowBits(i64(~window) >> 63, size);
    return take(size) - offset;
  }

  [[gnu::always_inline]] u64 symbol(const huffman &h) {
    if (u64 entry = h.short_[peek(shortBits)]; LIKELY(entry != 0)) {
      skip(entry);
      return entry >> 8;
    }
    for (u64 length = shortBits + 1; length <= maxCodeLength; length++) {
      if (peek(maxCodeLength) < h.limit[length]) return h.symbols[u8(take(length) + h.offset[length])];
    }
    return noSymbol;
  }
};
