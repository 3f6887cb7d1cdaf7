// What the encoder and the decoder share. It follows predict.go step by step.
#pragma once

inline u64 level(u64 score) {
  u64 x = min(score, 0xffff) + 16, shift = 61 - __builtin_clzl(x);
  return 4 * shift + (x >> shift) - 12;
}

// The magnitudes of a pair's entries, ready to be multiplied by pairs of Spread's weights.
struct Amounts {
#if NEON
  u8x16 first, second;
  explicit Amounts(const u8 *sizes) : first(sizes[0]), second(sizes[1]) {}

  u16x16 times(const u8 *weights) const {
    uint8x16x2_t w = vld2q_u8(weights);
    return convert<u16>(u8x16(w.val[0])) * convert<u16>(first) + convert<u16>(u8x16(w.val[1])) * convert<u16>(second);
  }
#else
  i8x32 both;
  explicit Amounts(const u8 *sizes) : both(i8x32(u16x16(load<u16>(sizes)))) {}

  u16x16 times(const u8 *weights) const { return u16x16(__builtin_ia32_pmaddubsw256(load<i8x32>(weights), both)); }
#endif
};

struct MeanGuess {
  u64 context;
  i64 nearest, flip;  // flip is -1 where the prediction lies below nearest, or else 0
  i16x8 first;
};

struct Predictor {
  const model &m;
  const lookups &l = GLOBAL(fixedLookups);
  patch *current, *above;
  const patch *const rowEnd;
  const i64 toFarAbove, toGuide;  // from this patch, in bytes
  u16x16 energy[4];
  i32x4 missSums;  // the neighbours' part of the miss's score
  // The left patch's first two traits, and the score of the others, which would take too long through memory.
  i16x8 leftTraits;
  u32 leftScore;
  u16 *outside;  // each entry's score from other patches

  Predictor(const model &m, const rowView &view, u16 *outside)
      : m(m),
        current(view.current + margin),
        above(view.above + margin),
        rowEnd(current + view.guides.len),
        toFarAbove((u8 *)view.farAbove.data - (u8 *)view.current.data),
        toGuide((u8 *)view.guides.data - (u8 *)current),
        outside(outside) {
    const i16 *traits = at(left).traits;
    leftTraits = i16x8(u64x2{load<u64>(traits), 0}), leftScore = m.leftMiss[u8(traits[5])] + m.leftSlope[u8(traits[7])];
  }

  patch &at(int neighbour) const {
    switch (neighbour) {
      case farUp:
        return *(patch *)((u8 *)current + toFarAbove);
      case guide:
        return *(patch *)((u8 *)current + toGuide);
      case farLeft:
        return current[-2];
      case left:
        return current[-1];
      case upLeft:
        return above[-1];
      case up:
        return *above;
      case upRight:
        return above[1];
      default:
        return *current;
    }
  }

  void storeEnergy() { EACH(i, 4) store(current->energy + 16 * i, energy[i]); }

  void clearEnergy() {
    EACH(i, 4) energy[i] = 0;
    storeEnergy();
  }

  static u64 traitLevel(i32x4 sums, i16 bias, u32 late) {
    return level((opaque(total(sums) + (u16(bias) << traitBits)) + late) >> traitBits);
  }

  u64 diagonalContext() {
    // The left patch was the last to be written, so it comes last.
    constexpr int order[] = {guide, farUp, up, upLeft, upRight, farLeft, left};
    i32x4 sums = 0;
    missSums = 0;
    EACH(i, 7) {
      auto traits = load<i16x8>(at(order[i]).traits);
      sums =
          opaque(addProducts(sums, order[i] == left ? leftTraits : traits, load<i16x8>(m.DiagonalWeights[order[i]])));
      missSums = opaque(addProducts(missSums, traits, load<i16x8>(m.MissWeights[order[i]])));
    }
    return diagonalContexts + traitLevel(sums, m.DiagonalBias, leftScore);
  }

  u64 placeContext(u64 diagonal) const {
    auto levelAt = [&](u64 k) { return level(at(left).energy[k] + at(up).energy[k]); };
    u64 lean = levelAt(l.diagonalStart[diagonal + 1] - 1ul) - levelAt(l.diagonalStart[diagonal]);
    return placeContexts + leans * diagonal + l.leanOf[64 + lean];
  }

  // Works out the outside scores, sixteen at a time, as far as end.
  void scoreOutside(u64 end) {
    u64 k = 0;
    do {
      auto of = [&](const u16 *row) { return load<u16x16>(row + k); };
      u16x16 sum = multiplyHigh(addSaturated(of(at(upLeft).energy), of(at(upRight).energy)), of(m.Near[2]));
      EACH(n, 2) sum = addSaturated(sum, multiplyHigh(of(at(n).energy), of(m.Near[n])));
      sum = multiplyHigh(sum, of(m.Gate[end]));
      EACH(_, 2) sum = addSaturated(sum, sum);
      store(outside + k, addSaturated(sum, of(m.Base[end])));
    } while ((k += 16) <= end);
  }

  // Codes the entries from 1 to end. The last pair has code of its own.
  template <class Coder>
  void eachPair(i64 end, Coder &coder) {
    scoreOutside(end);
    u64 scores[] = {outside[1], outside[2]};
    i64 k = 1;
    for (; k < end - 1; k += 2) codePair<false>(k, scores, -1, coder);
    scores[1] &= k - end;
    codePair<true>(k, scores, k - end, coder);
  }

  // second is 0 if the pair has only one entry, or else -1. This leaves the next pair's scores in scores.
  // They take this pair's share by scalar steps, as the vectors would reach memory too late.
  template <bool last, class Coder>
  void codePair(u64 k, u64 (&scores)[2], i64 second, Coder &coder) {
    u64 kind = last ? second + 2 : 0;
    u64 symbol = coder.template pair<last>(
        k,
        pairContexts + (kind * pairLevels + l.pairLevels[scores[0] >> 3]) * pairLevels + l.pairLevels[scores[1] >> 3],
        second);
    const u8 *weights = m.Spread[0][0] + 64 * (k - 1);
    auto advance = [&](int i, u64 share) { scores[i] = u64(outside[k + 2 + i]) + current->energy[k + 2 + i] + share; };
    auto spread = [&](Amounts amounts) {
      EACH(i, 4) energy[i] = addSaturated(energy[i], amounts.times(weights + 32 * i));
    };
    constexpr u32 withAnEntryAtTheCap = 0xf888;
    if (LIKELY((withAnEntryAtTheCap >> symbol & 1) == 0)) {
      if (!last) EACH(i, 2) advance(i, (m.next[0][0] + 16 * (k - 1))[2 * symbol + i]);
      spread(Amounts(l.sizes[symbol]));
    } else {
      u8 sizes[2];
      EACH(i, 2) {
        sizes[i] = l.sizes[symbol][i];
        if (sizes[i] == pairCap)
          sizes[i] = min(coder.excess((k + i) % 64, excessContexts + level(scores[i])), maxEnergy);
      }
      if (!last)
        EACH(i, 2) advance(i, u64(sizes[0]) * weights[2 * (k + 2 + i)] + u64(sizes[1]) * weights[2 * (k + 2 + i) + 1]);
      spread(Amounts(sizes));
    }
    storeEnergy();
  }

  // Returns two traits, from the words of a number, in the first half of a vector.
  i16x8 capped(u32 two, int first) const {
    auto words = u16x8(u32x4{two, 0, 0, 0});
    return i16x8(min(zip(0, words, words), u16x8(u64x2{load<u64>(l.caps + first), 0})));
  }

  MeanGuess guessMean(const i16 *row, u64 end) {
    MeanGuess g;
    g.first = load<i16x8>(row), g.first[0] = 0;
    const u32 diagonal = l.diagonalOf[end], activity = min(u32(energy[0][0]), 255);
    leftTraits = capped(diagonal | activity << 16, 0);
    const auto *weights = m.MeanWeights[end != 0];
    constexpr int order[] = {up, upLeft, upRight, left};
    i32x4 sums = 0;
    EACH(i, 4) sums = opaque(addProducts(sums, load<i16x8>(at(order[i]).first), load<i16x8>(weights[order[i]])));
    i64 sum = total(addProducts(sums, g.first, load<i16x8>(weights[here]))) + (1 << (meanBits - 1));
    i64 fraction = (sum & ((1 << meanBits) - 1)) - (1 << (meanBits - 1));
    g.flip = fraction >> 63, g.nearest = clamp(sum >> meanBits, -maxMean, maxMean);
    u64 missLevel = traitLevel(missSums, m.MissBias, m.ownDiagonal[diagonal] + m.ownActivity[activity]);
    g.context = meanContexts + 4 * missLevel + ((fraction ^ g.flip) >> (meanBits - 3));
    return g;
  }

  // Records the mean, and reports whether the row has another patch.
  bool finish(MeanGuess g, i16 mean, u64 miss) {
    const u32 slope = min(abs(mean - at(left).first[0]) + abs(mean - at(up).first[0]), 255);
    miss = min(miss, 255), g.first[0] = mean;
    leftScore = m.leftMiss[miss] + m.leftSlope[slope];
    store(current->first, g.first);
    store(current->traits, zipAs<u64>(0, leftTraits, capped(miss | slope << 16, 4)));
    current = opaque(current + 1), above = opaque(above + 1);
    return current != rowEnd;
  }
};

inline i64 negatedIf(i64 flip, i64 x) { return (x ^ flip) - flip; }
