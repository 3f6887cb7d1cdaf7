// Products of words, summed in 32 bits. AVX2 multiplies and adds neighbouring lanes, and NEON widens and accumulates.
#pragma once

// Lane i of the result is a[2i]·b[2i] + a[2i+1]·b[2i+1]. This takes NEON three times the instructions of Sums.
inline i32x4 dotPairs(i16x8 a, i16x8 b) {
#if NEON
  return vpaddq_s32(vmull_s16(a.lo, b.lo), vmull_high_s16(a, b));
#else
  return __builtin_ia32_pmaddwd128(a, b);
#endif
}

inline i32x8 dotPairs(i16x16 a, i16x16 b) {
#if NEON
  return join(dotPairs(a.lo, b.lo), dotPairs(a.hi, b.hi));
#else
  return __builtin_ia32_pmaddwd256(a, b);
#endif
}

// Adds all the products of a and b to some lane of sums, for when only the total matters.
inline i32x4 addProducts(i32x4 sums, i16x8 a, i16x8 b) {
#if NEON
  return vmlal_high_s16(vmlal_s16(sums, a.lo, b.lo), a, b);
#else
  return sums + dotPairs(a, b);
#endif
}

inline i32x8 addProducts(i32x8 sums, i16x16 a, i16x16 b) {
  if constexpr (NEON) return join(addProducts(sums.lo, a.lo, b.lo), addProducts(sums.hi, a.hi, b.hi));
  return sums + dotPairs(a, b);
}

// Adds each two neighbouring bytes.
inline i16x16 addPairs(u8x32 v) {
#if NEON
  return join(i16x8(vpaddlq_u8(v.lo)), i16x8(vpaddlq_u8(v.hi)));
#else
  return __builtin_ia32_pmaddubsw256(i8x32(v), i8x32(1));
#endif
}

// Eight pairs of words, from memory.
struct Pairs {
#if NEON
  int16x8x2_t apart;
  explicit Pairs(const i16 *from) : apart(vld2q_s16(from)) {}

  // Adds each pair's product with the one pair of weights to its lane of sums.
  i32x8 addedTo(i32x8 sums, const i16 *weights) const {
    int16x4_t w = int16x4_t(opaque(i32x2(load<i32>(weights))));
    int32x4_t low = vmlal_lane_s16(sums.lo, vget_low_s16(apart.val[0]), w, 0),
              high = vmlal_high_lane_s16(sums.hi, apart.val[0], w, 0);
    return join(i32x4(vmlal_lane_s16(low, vget_low_s16(apart.val[1]), w, 1)),
                i32x4(vmlal_high_lane_s16(high, apart.val[1], w, 1)));
  }
#else
  i16x16 words;
  explicit Pairs(const i16 *from) : words(load<i16x16>(from)) {}

  i32x8 addedTo(i32x8 sums, const i16 *weights) const {
    return sums + dotPairs(words, i16x16(i32x8(load<i32>(weights))));
  }
#endif
};

// Two weights for each of 16 words, as Sums takes them.
struct Weights {
  i16x16 part[2];  // the first and the second weights for NEON, and the two zipped for AVX2

  static Weights of(i16x16 first, i16x16 second) {
    if constexpr (NEON) return {first, second};
    return {zip(0, first, second), zip(1, first, second)};
  }

  // From one pair in memory, and from 16.
  static Weights ofAll(const i16 *pair) {
    i16x16 both = i16x16(i32x8(load<i32>(pair)));
    if constexpr (NEON) return {i16x16(both[0]), i16x16(both[1])};
    return {both, both};
  }

  static Weights ofLanes(const i16 *pairs) {
    auto all = load<Vector<i16, 32>>(pairs);
    return of(all.even, all.odd);
  }
};

// A sum for each of 16 words, in the order that zip gives.
struct Sums {
  i32x8 part[2];

  Sums(i32 start = 0) : part{i32x8(start), i32x8(start)} {}

  // Adds a times the first weights and b times the second.
  void add(i16x16 a, i16x16 b, Weights w) {
#if NEON
    add(a, w.part[0]), add(b, w.part[1]);
#else
    EACH(i, 2) part[i] += dotPairs(zip(i, a, b), w.part[i]);
#endif
  }

#if NEON
  void add(i16x16 x, i16x16 w) {
    part[0] = join(i32x4(vmlal_s16(part[0].lo, x.lo.lo, w.lo.lo)), i32x4(vmlal_s16(part[0].hi, x.hi.lo, w.hi.lo)));
    part[1] = join(i32x4(vmlal_high_s16(part[1].lo, x.lo, w.lo)), i32x4(vmlal_high_s16(part[1].hi, x.hi, w.hi)));
  }
#endif

  // The same for the bytes that unpack(which, ...) takes.
  void add(int which, u8x32 a, u8x32 b, Weights w) {
    if constexpr (NEON) return add(unpack(which, a), unpack(which, b), w);
    EACH(i, 2) part[i] += dotPairs(unpack(i, opaque(zip(which, a, b))), w.part[i]);
  }

  // The sums shifted right and saturated, in the words' order.
  template <int shift>
  i16x16 words() const {
    return packShifted<shift>(part[0], part[1]);
  }

  // The sums of the first or the second eight words.
  i32x8 eight(int half) const { return half == 0 ? join(part[0].lo, part[1].lo) : join(part[0].hi, part[1].hi); }
};
