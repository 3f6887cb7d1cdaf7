#include "predict.h"

// Returns how many of the distribution's last slots lie before the slot.
inline u64 countBelow(const u16 *lastSlots, u16 slot) {
  i16x16 below = i16x16(slot) > load<i16x16>(lastSlots);
  if constexpr (NEON) return u8(total(-opaque(below.lo) - below.hi));
  u64 bytes = opaque(u64(countOnes(bitsOf(i8x32(below)))));
  __builtin_assume(bytes % 2 == 0);
  return bytes / 2;
}

struct RowDecoder {
  const model &m;
  const lookups &l;
  u64 state;
  const u8 *next;
  const i64 limit;  // the last address where a word fits, which is negative for a slice that has none
  i16 *row;

  // A call to raw must follow this.
  u64 symbol(u64 context) {
    constexpr u64 slots = (1 << probabilityBits) - 1;
    const u16 *lastSlots = m.contexts[context];
    u64 slot = state & slots, s = countBelow(lastSlots, slot);
    // Modulo 2¹⁵, the slot before a symbol's first is the word before its last.
    u64 before = (lastSlots - 1)[s];
    state = (state >> probabilityBits) * ((lastSlots[s] - before) & slots) + ((slot - 1 - before) & slots);
    return s;
  }

  // Whether the state needs a word cannot be foreseen, so that is no branch.
  u64 raw(u64 n) {
    u64 value = state & ((1ul << n) - 1);
    state >>= n;
    if (LIKELY(i64(next) <= limit)) {
      u64 longer = opaque(state << 32 | load<u32>(next));
      const u8 *after = opaque(next + 4);
      bool isLow = __builtin_unpredictable(state < minState);
      state = isLow ? longer : state, next = isLow ? after : next;
    }
    return value;
  }

  u64 plain(u64 context) {
    u64 s = symbol(context);
    raw(0);
    return s;
  }

  u64 count(u64 context) {
    u64 s = symbol(context);
    return l.countFirst[s] + raw(l.countBits[s]);
  }

  template <bool last>
  u64 pair(u64 k, u64 context, i64) {
    u64 s = symbol(context);
    u32 entries = load<u32>(l.pairs[s][raw(l.signCounts[s])]);
    if (!last) store(row + k, entries);
    if (last) row[k] = entries, row[(k + 1) % 64] = entries >> 16;
    return s;
  }

  u64 excess(u64 column, u64 context) {
    u64 size = pairCap + count(context);
    row[column] = negatedIf(i64(row[column]) >> 63, size);
    return size;
  }
};

KERNEL(void, decodeRow, Slice<i16> u, reader *r, model *m, rowView *view) {
  REQUIRE(view->guides.len > 0 && u.len == 64 * view->guides.len);
  alignas(32) u16 outside[64 + 16];
  Predictor p(*m, *view, outside);
  RowDecoder d = {*m, p.l, r->state, r->words + r->read, i64(r->words.data) + r->words.len - 4, u};
  for (bool more = true; more; d.row += 64) {
    p.clearEnergy();
    EACH(i, 4) store(d.row + 16 * i, i16x16(0));
    u64 end = 0;
    if (u64 diagonal = d.plain(p.diagonalContext()); diagonal > 0) {
      end = min(p.l.diagonalStart[diagonal] + d.plain(p.placeContext(diagonal)), 63);
      p.eachPair(end, d);
    }
    MeanGuess guess = p.guessMean(d.row, end);
    u64 miss = d.count(guess.context);
    d.row[0] = guess.nearest + negatedIf(guess.flip ^ ((miss & 1) - 1), (miss + 1) / 2);
    more = p.finish(guess, d.row[0], miss);
  }
  r->state = d.state, r->read = d.next - r->words.data;
}
