// Arithmetic that has no operator.
#pragma once

// min, max and clamp take numbers too. The limits are converted to the type of x.
template <class V, class W>
V min(V x, W limit) {
  return x < V(limit) ? x : V(limit);
}

template <class V, class W>
V max(V x, W limit) {
  return x > V(limit) ? x : V(limit);
}

template <class V, class W>
V clamp(V x, W least, W most) {
  return min(max(x, least), most);
}

template <class V>
V abs(V x) {
  return x < 0 ? -x : x;
}

// These stop at the ends of the lanes' range.
template <class V>
V addSaturated(V a, V b) {
  return __builtin_elementwise_add_sat(a, b);
}

template <class V>
V subtractSaturated(V a, V b) {
  return __builtin_elementwise_sub_sat(a, b);
}

// Defines an operation on whole vectors from a NEON intrinsic for halves, or an AVX2 builtin.
#if NEON
#define BINARY(Result, name, V, neon, Half, avx2, Lanes)                                           \
  inline Result name(V a, V b) {                                                                   \
    return Result(join(u8x16(neon(Half(a.lo), Half(b.lo))), u8x16(neon(Half(a.hi), Half(b.hi))))); \
  }
#else
#define BINARY(Result, name, V, neon, Half, avx2, Lanes) \
  inline Result name(V a, V b) { return Result(__builtin_ia32_##avx2(Lanes(a), Lanes(b))); }
#endif

// (a + b + 1) >> 1, with no overflow.
BINARY(u8x32, average, u8x32, vrhaddq_u8, uint8x16_t, pavgb256, i8x32)
BINARY(u16x16, average, u16x16, vrhaddq_u16, uint16x8_t, pavgw256, i16x16)

// (a·b + 2¹⁴) >> 15. The two must not both be -2¹⁵.
BINARY(i16x16, multiplyRounded, i16x16, vqrdmulhq_s16, int16x8_t, pmulhrsw256, i16x16)

#undef BINARY

inline i16x8 multiplyRounded(i16x8 a, i16x8 b) {
#if NEON
  return vqrdmulhq_s16(a, b);
#else
  return __builtin_ia32_pmulhrsw128(a, b);
#endif
}

// a·b >> 16.
inline u16x16 multiplyHigh(u16x16 a, u16x16 b) { return convert<u16>(convert<u32>(a) * convert<u32>(b) >> 16); }

// (x + 2ⁿ⁻¹) >> n, with no overflow.
template <int n>
i16x16 shiftRounded(i16x16 x) {
#if NEON
  return join(i16x8(vrshrq_n_s16(x.lo, n)), i16x8(vrshrq_n_s16(x.hi, n)));
#else
  return multiplyRounded(x, i16x16(1 << (15 - n)));
#endif
}

// The nearest integers, with halves going to the even one. They must fit.
inline i32x8 nearest(f32x8 x) {
#if NEON
  return join(i32x4(vcvtnq_s32_f32(x.lo)), i32x4(vcvtnq_s32_f32(x.hi)));
#else
  return __builtin_ia32_cvtps2dq256(x);
#endif
}

// The bits of the nearest 16-bit floats.
inline u16x8 toFloat16(f32x8 x) { return u16x8(convert<_Float16>(x)); }

// The sum and the greatest of all lanes.
template <class T, int N>
T total(Vector<T, N> v) {
  return __builtin_reduce_add(v);
}

template <class T, int N>
T greatest(Vector<T, N> v) {
  return __builtin_reduce_max(v);
}

inline int countOnes(u64 x) { return __builtin_popcountl(x); }
inline int trailingZeros(u64 x) { return __builtin_ctzg(x, 64); }
inline int leadingZeros(u64 x) { return __builtin_clzg(x, 64); }
