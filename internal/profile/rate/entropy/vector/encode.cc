#include "predict.h"

struct Tokenizer {
  const lookups &l;
  token *out;
  const i16 *row;
  i16 *places;  // by column, of the pair that starts there in pairTokens

  // Writes a token that lacks only its context.
  void emit(token t, u64 context) { *out++ = t + (context << 4); }

  void count(u64 n, u64 context) { emit(l.countTokens[l.countSymbols[n]] + (n << rawShift), context); }

  // Fills places for all pairs but the one at column 63.
  void placePairs() {
    EACH(i, 4) {
      const int k = i < 3 ? 1 + 16 * i : 47;
      auto entries = i32x8(clamp(load<i16x16>(row + k), -pairCap, pairCap));
      store(places + k - 1, (entries << 3) + (entries >> 16));  // of which the low words count
    }
  }

  template <bool last>
  u64 pair(u64 k, u64 context, i64 second) {
    auto capped = [](i64 entry) { return clamp(entry, -pairCap, pairCap); };
    token t =
        (l.pairTokens[pairCap] + pairCap)[last ? 8 * capped(row[k]) + capped(row[k - second] & second) : places[k - 1]];
    emit(t, context);
    return t % symbolCount;
  }

  u64 excess(u64 column, u64 context) {
    u64 size = abs(i64(row[column]));
    count(size - pairCap, context);
    return size;
  }
};

KERNEL(i64, tokenizeRow, Slice<token> tokens, Slice<i16> u, Slice<u8> ends, model *m, rowView *view) {
  REQUIRE(ends.len > 0 && ends.len == view->guides.len && u.len >= 64 * ends.len &&
          tokens.len >= maxPatchTokens * ends.len);
  alignas(32) u16 outside[64 + 16];
  Predictor p(*m, *view, outside);
  i16 places[64];
  Tokenizer t = {p.l, tokens, u, places};
  const u8 *nextEnd = ends;
  for (bool more = true; more; t.row += 64) {
    p.clearEnergy();
    const u64 end = *nextEnd++, diagonal = p.l.diagonalOf[end];
    t.emit(diagonal, p.diagonalContext());
    if (end > 0) {
      t.emit(end - p.l.diagonalStart[diagonal], p.placeContext(diagonal));
      t.placePairs();
      p.eachPair(end, t);
    }
    MeanGuess guess = p.guessMean(t.row, end);
    // Twice the offset away from the prediction is the miss, or its complement.
    i64 twice = 2 * negatedIf(guess.flip, guess.nearest - t.row[0]), miss = twice ^ twice >> 63;
    t.count(miss, guess.context);
    more = p.finish(guess, t.row[0], miss);
  }
  return t.out - tokens.data;
}

// This always stores a word, and keeps it only if one is due.
KERNEL(i64, codeTokens, u64 *state, Slice<u32> words, Slice<token> tokens, divisor *table) {
  REQUIRE(words.len > tokens.len);
  auto divisorOf = [&](token t) { return table + t % (1 << rawCountShift); };
  u64 x = *state, n = 0;
  for (i64 i = tokens.len - 1; i >= 0; i--) {
    prefetch(divisorOf(tokens[max(i - 8, 0)]));  // as the table outgrows the first-level cache
    const u64 t = tokens[i], rawBits = t >> rawCountShift & 15;
    const divisor &d = *divisorOf(t);
    const bool isDue = __builtin_unpredictable(x >= opaque(u64(d.frequency) << (63 - probabilityBits) >> rawBits));
    words[n] = x, n += isDue;
    const u64 rest = opaque(x >> 32);
    x = (isDue ? rest : x) << rawBits | t >> rawShift;
    x = opaque(x + d.start) + (u64(__uint128_t(x) * d.reciprocal >> 64) >> d.shift) * d.spare;
  }
  *state = x;
  return n;
}
