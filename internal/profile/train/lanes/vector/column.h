// What decoding and tokenizing a column share. A vector holds a byte for each of the 32 lanes,
// or words for half of them in the order that zip gives.
#pragma once

// The context's pairs for one turn: zipped for AVX2, and apart for NEON.
struct TurnOfPairs {
  u8x32 part[2];

  static TurnOfPairs of(u8x32 own, u8x32 near) {
    if constexpr (NEON) return {own, near};
    return {zip(0, own, near), zip(1, own, near)};
  }

  static TurnOfPairs at(const u8 *pairs) { return {load<u8x32>(pairs), load<u8x32>(pairs + Count)}; }

  // The weights and the pairs are under 128.
  u16x16 weighed(int half, u16x16 start, u8x32 own, u8x32 near) const {
#if NEON
    return start + u16x16(unpack(half, part[0]) * unpack(half, own)) +
           u16x16(unpack(half, part[1]) * unpack(half, near));
#else
    return start + u16x16(__builtin_ia32_pmaddubsw256(i8x32(zip(0, own, near)), i8x32(part[half])));
#endif
  }
};

// Shifts the words of all lanes right, and saturates them to bytes.
template <int shift>
u8x32 bytesOf(const u16x16 (&words)[2]) {
#if NEON
  constexpr int first = shift < 8 ? shift : 8;
  auto half = [](u16x8 a, u16x8 b) { return u8x16(vqshrn_high_n_u16(vqshrn_n_u16(a, first), b, first)); };
  return join(half(words[0].lo, words[1].lo), half(words[0].hi, words[1].hi)) >> (shift - first);
#else
  return pack<u8>(i16x16(words[0] >> shift), i16x16(words[1] >> shift));
#endif
}

// mask ? yes : no. For AVX2, only the mask's top bits need be right.
inline i8x32 chooseByTop(i8x32 mask, i8x32 yes, i8x32 no) {
#if NEON
  return (mask & yes) | (~mask & no);
#else
  return __builtin_ia32_pblendvb256(no, yes, mask);
#endif
}

struct ColumnCoder {
  sheet &s;
  const go::set &set;
  const shuffleTables &tables = GLOBAL(shuffles);
  const i64 stride, offset;
  u8 *const values, *const masks, *const latest;
  const u8 *const idle;
  u64 *escapes;

  // Leaves each patch's level in place of its latest base.
  ColumnCoder(sheet &s, i64 k, const Column &rule, const go::set &set)
      : s(s),
        set(set),
        stride(s.stride),
        offset(k * stride),
        values((u8 *)s.values.data + offset),
        masks(s.masks + offset),
        latest(s.context->latest + s.across),
        idle(s.context->idle),
        escapes(s.escapes + s.escapes.len) {
    findLevels(rule);
  }

  // Looks each score up in three tiers, each of which gives a lower bound of its level.
  void findLevels(const Column &rule) {
    const u8 *sources[Taps];
    u8x32 own[Taps], near[Taps];
    EACH(tap, Taps) {
      sources[tap] = s.context->pairs[rule.Sources[tap] * stride];
      own[tap] = rule.Weights[tap][0], near[tap] = rule.Weights[tap][1];
    }
    const u16x16 bias = rule.Bias;
    const auto by8 = loadTwice<u8x32>(tables.levelsBy8), by128 = loadTwice<u8x32>(tables.levelsBy128),
               by1024 = loadTwice<u8x32>(tables.levelsBy1024);
    for (i64 patch = 0; patch < stride; patch += Count) {
      u16x16 scores[2] = {bias, bias};
      EACH(two, Taps / 2) EACH(half, 2) {
        u16x16 sum = 0;  // of two taps, which cannot overflow
        EACH(i, 2) {
          int tap = 2 * two + i;
          sum = opaque(TurnOfPairs::at(sources[tap] + 2 * patch).weighed(half, sum, own[tap], near[tap]));
        }
        scores[half] = addSaturated(scores[half], sum);
      }
      u8x32 eighths = bytesOf<3>(scores), level = lookUp(by1024, min(bytesOf<10>(scores), 15));
      store(latest + patch, max(level, max(lookUp(by8, min(eighths, 15)), lookUp(by128, eighths >> 4))));
    }
  }

  // The limit of the symbol before each lane's, and that of its own.
  struct Limits {
    i8x32 before, own;
  };

  template <int bits, int depth>
  i8x32 limit(u8x32 level, const i8x32 *answers, int symbol) const {
    if constexpr (depth == 0) {
      return i8x32(lookUp((const u8 *)set.limits[symbol], level));
    } else {
      return chooseByTop(answers[depth - 1], limit<bits, depth - 1>(level, answers, symbol + (1 << (bits - depth))),
                         limit<bits, depth - 1>(level, answers, symbol));
    }
  }

  // Finds each lane's symbol, of so many bits, from the top bit down. It asks whether the symbol lies beyond a limit.
  template <int bits, class Beyond>
  Limits bisect(u8x32 level, Beyond beyond) const {
    Limits limits = {127, 127};  // which also stands for -129
    i8x32 answers[bits];
    [&]<int... depth>(Indices<int, depth...>) {
      auto step = [&](int at, i8x32 middle) {
        i8x32 yes = answers[at] = beyond(bits - 1 - at, middle);
        limits = {chooseByTop(yes, middle, limits.before), chooseByTop(yes, limits.own, middle)};
      };
      (step(depth, limit<bits, depth>(level, answers, (1 << (bits - 1 - depth)) - 1)), ...);
    }(__make_integer_seq<Indices, int, bits>());
    return limits;
  }

  // The sheet's record, for a whole turn. An idle lane's symbol must be zero.
  u8x32 record(i64 patch, u8x32 symbol, i8x32 limit, i8x32 isIdle) {
    i8x32 escaping = (limit == 127) & ~isIdle;
    u8x32 base = lookUp(tables.bases, symbol),
          mask = u8x32(chooseByTop(escaping, opaque(i8x32(1)), i8x32(lookUp(tables.rawMasks, symbol))));
    store(values + patch, base), store(latest + patch, base), store(masks + patch, mask);
    // The entry is written whatever it holds, and only kept if a lane escapes.
    u32 lanes = bitsOf(escaping);
    *escapes = (offset + patch) << 32 | lanes;
    escapes += lanes != 0;
    return base;
  }

  // Stores how many escapes there are now, and remembers the column.
  void finish() {
    s.escapes.len = escapes - s.escapes.data;
    u8 *pairs = s.context->pairs[offset];
    for (i64 patch = 0, across = s.across; patch < stride; patch += Count) {
      auto from = [&](i64 distance) { return load<i8x32>(latest + patch + distance); };
      i8x32 near = addSaturated(addSaturated(from(-1), from(1)), addSaturated(from(-across), from(across)));
      TurnOfPairs turn = TurnOfPairs::of(u8x32(from(0)), u8x32(near));
      EACH(i, 2) store(pairs + 2 * patch + Count * i, turn.part[i]);
    }
  }
};

constexpr int square = 16;  // how many columns and patches are turned at a time

#if NEON
// How many bits each lane's mask has.
inline u8x32 lengthsOf(u8x32 masks) { return join(u8x16(vcntq_u8(masks.lo)), u8x16(vcntq_u8(masks.hi))); }
#endif

// The low (0) or the high (1) bytes of the words of all lanes.
inline u8x32 byteOfWords(int which, i16x16 first, i16x16 second) {
  if constexpr (NEON) {
    auto half = [&](i16x8 a, i16x8 b) { return which == 0 ? u8x32(join(a, b)).even : u8x32(join(a, b)).odd; };
    return join(half(first.lo, second.lo), half(first.hi, second.hi));
  }
  auto byte = [&](i16x16 v) { return i16x16(u16x16(v) >> u16(8 * which) & 255); };
  return pack<u8>(byte(first), byte(second));
}
