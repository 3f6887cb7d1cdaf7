// Arithmetic that has no operator.
#pragma once

template <class V>
constexpr bool hasIntegerLanes = requires(V v) { v.lo & v.lo; };

// min, max and clamp take numbers too. The limits are converted to the type of x.
template <class V, class W>
V min(V x, W limit) {
  if constexpr (hasIntegerLanes<V>) return __builtin_elementwise_min(x, V(limit));
  return x < V(limit) ? x : V(limit);
}

template <class V, class W>
V max(V x, W limit) {
  if constexpr (hasIntegerLanes<V>) return __builtin_elementwise_max(x, V(limit));
  return x > V(limit) ? x : V(limit);
}

template <class V, class W>
V clamp(V x, W least, W most) {
  return min(max(x, least), most);
}

template <class V>
V abs(V x) {
  if constexpr (hasIntegerLanes<V>) return __builtin_elementwise_abs(x);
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

// Defines an operation on vectors and on halves, from a NEON intrinsic or an AVX2 builtin.
#if NEON
#define BINARY(name, T, N, neon, avx2, Lane)                                      \
  inline Vector<T, N> name(Vector<T, N> a, Vector<T, N> b) { return neon(a, b); } \
  inline Vector<T, 2 * N> name(Vector<T, 2 * N> a, Vector<T, 2 * N> b) {          \
    return join(name(a.lo, b.lo), name(a.hi, b.hi));                              \
  }
#else
#define SIZED(name, T, N, builtin, Lane)                                  \
  inline Vector<T, N> name(Vector<T, N> a, Vector<T, N> b) {              \
    return Vector<T, N>(builtin(Vector<Lane, N>(a), Vector<Lane, N>(b))); \
  }
#define BINARY(name, T, N, neon, avx2, Lane) \
  SIZED(name, T, N, __builtin_ia32_##avx2##128, Lane) SIZED(name, T, 2 * N, __builtin_ia32_##avx2##256, Lane)
#endif

// (a + b + 1) >> 1, with no overflow.
BINARY(average, u8, 16, vrhaddq_u8, pavgb, i8)
BINARY(average, u16, 8, vrhaddq_u16, pavgw, i16)

// (a·b + 2¹⁴) >> 15. The two must not both be -2¹⁵.
BINARY(multiplyRounded, i16, 8, vqrdmulhq_s16, pmulhrsw, i16)

#undef BINARY
#undef SIZED

// a·b >> 16.
inline u16x16 multiplyHigh(u16x16 a, u16x16 b) { return convert<u16>(convert<u32>(a) * convert<u32>(b) >> 16); }

// (x + 2ⁿ⁻¹) >> n, with no overflow.
template <int n, int N>
Vector<i16, N> shiftRounded(Vector<i16, N> x) {
#if NEON
  if constexpr (N == 8) return vrshrq_n_s16(x, n);
  if constexpr (N == 16) return join(shiftRounded<n>(x.lo), shiftRounded<n>(x.hi));
#else
  return multiplyRounded(x, Vector<i16, N>(1 << (15 - n)));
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
