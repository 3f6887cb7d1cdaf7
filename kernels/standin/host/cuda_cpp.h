// The integer part of CUDA C++, for the host's compiler.
#pragma once
#include <cstdlib>
#include <cstring>
#include <type_traits>

#include "../threads.h"

#define __global__
#define __device__
#define __constant__ __attribute__((unused))
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(n) __attribute__((aligned(n)))
#define __builtin_assume(condition) ((condition) ? void() : violation("line %d assumes what is false", __LINE__))
#define threadIdx position.thread
#define blockIdx position.block
#define blockDim position.block_size
#define gridDim position.grid_size
#define __syncthreads() void(meet_block(__LINE__, false))
#define __syncthreads_count(vote) meet_block(__LINE__, vote)
#define __syncthreads_or(vote) int(meet_block(__LINE__, vote) != 0)
#define __syncthreads_and(vote) int(meet_block(__LINE__, !(vote)) == 0)

#define UNCHECKED __attribute__((no_sanitize("undefined", "kernel-address")))

constexpr int warpSize = WARP_LANES;

#define VECTORS(name, T)                                                             \
  struct alignas(2 * sizeof(T)) name##2 { T x, y; };                                 \
  struct alignas(4 * sizeof(T) < 16 ? 4 * sizeof(T) : 16) name##4 { T x, y, z, w; }; \
  inline name##2 make_##name##2(T x, T y) { return {x, y}; }                         \
  inline name##4 make_##name##4(T x, T y, T z, T w) { return {x, y, z, w}; }
VECTORS(char, signed char)
VECTORS(uchar, unsigned char)
VECTORS(short, short)
VECTORS(ushort, unsigned short)
VECTORS(int, int)
VECTORS(uint, unsigned)
VECTORS(longlong, long long)
VECTORS(ulonglong, unsigned long long)
#undef VECTORS

template <class A, class B, class T = decltype(A() + B())>
inline T min(A a, B b) {
  return T(a) < T(b) ? a : b;
}

template <class A, class B, class T = decltype(A() + B())>
inline T max(A a, B b) {
  return T(a) < T(b) ? b : a;
}

inline int __ffs(unsigned x) { return __builtin_ffs(x); }
inline int __ffsll(unsigned long long x) { return __builtin_ffsll(x); }
inline int __clz(unsigned x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(unsigned long long x) { return x ? __builtin_clzll(x) : 64; }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline unsigned __umulhi(unsigned a, unsigned b) { return uint64_t(a) * b >> 32; }
inline int __mulhi(int a, int b) { return int64_t(a) * b >> 32; }
inline unsigned long long __umul64hi(uint64_t a, uint64_t b) { return __uint128_t(a) * b >> 64; }
inline long long __mul64hi(int64_t a, int64_t b) { return __int128_t(a) * b >> 64; }
inline unsigned __sad(int a, int b, unsigned sum) { return sum + (a < b ? unsigned(b) - a : unsigned(a) - b); }

inline unsigned __brev(unsigned x) {
  x = (x & 0x55555555) << 1 | (x >> 1 & 0x55555555);
  x = (x & 0x33333333) << 2 | (x >> 2 & 0x33333333);
  return __builtin_bswap32((x & 0x0f0f0f0f) << 4 | (x >> 4 & 0x0f0f0f0f));
}
inline unsigned long long __brevll(uint64_t x) { return uint64_t(__brev(x)) << 32 | __brev(x >> 32); }

inline unsigned __funnelshift_lc(unsigned low, unsigned high, unsigned by) {
  return (uint64_t(high) << 32 | low) << min(by, 32u) >> 32;
}
inline unsigned __funnelshift_rc(unsigned low, unsigned high, unsigned by) {
  return (uint64_t(high) << 32 | low) >> min(by, 32u);
}
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned by) {
  return __funnelshift_lc(low, high, by % 32);
}
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned by) {
  return __funnelshift_rc(low, high, by % 32);
}

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned selectors) {
  const uint64_t bytes = uint64_t(high) << 32 | low;
  unsigned result = 0;
#pragma GCC unroll 4
  for (int i = 0; i < 4; i++) result |= unsigned(uint8_t(bytes >> 8 * (selectors >> 4 * i & 7))) << 8 * i;
  return result;
}

// The kernels reach these through inline assembly, and the host's compiler through the same names.
// A and B are the types of the bytes or halves.
template <class A = int8_t, class B = int8_t>
inline int dp4a(unsigned a, unsigned b, unsigned sum) {
  return sum + unsigned(A(a) * B(b)) + unsigned(A(a >> 8) * B(b >> 8)) + unsigned(A(a >> 16) * B(b >> 16)) +
         unsigned(A(a >> 24) * B(b >> 24));
}
template <class A = int16_t, class B = int8_t>
inline int dp2a_lo(unsigned a, unsigned b, unsigned sum) {
  return sum + unsigned(A(a)) * unsigned(B(b)) + unsigned(A(a >> 16)) * unsigned(B(b >> 8));
}
template <class A = int16_t, class B = int8_t>
inline int dp2a_hi(unsigned a, unsigned b, unsigned sum) {
  return dp2a_lo<A, B>(a, b >> 16, sum);
}

inline unsigned dp4a_u(unsigned a, unsigned b, unsigned sum) { return dp4a<uint8_t, uint8_t>(a, b, sum); }
inline unsigned dp2a_lo_u(unsigned a, unsigned b, unsigned sum) { return dp2a_lo<uint16_t, uint8_t>(a, b, sum); }
inline unsigned dp2a_hi_u(unsigned a, unsigned b, unsigned sum) { return dp2a_hi<uint16_t, uint8_t>(a, b, sum); }

template <class T>
inline T __ldg(const T *from) {
  return *from;
}

// Threads take turns, so every access is atomic and in order.
inline void __threadfence() {}
inline void __threadfence_block() {}
[[noreturn]] inline void __trap() { violation("the kernel traps"); }

#define ATOMIC(name, result)                            \
  template <class T>                                    \
  inline T name(T *to, std::common_type_t<T> operand) { \
    const T old = *to;                                  \
    *to = result;                                       \
    return old;                                         \
  }
ATOMIC(atomicAdd, std::make_unsigned_t<T>(old) + operand)
ATOMIC(atomicSub, std::make_unsigned_t<T>(old) - operand)
ATOMIC(atomicMin, min(old, operand))
ATOMIC(atomicMax, max(old, operand))
ATOMIC(atomicAnd, operand &old)
ATOMIC(atomicOr, old | operand)
ATOMIC(atomicXor, old ^ operand)
ATOMIC(atomicExch, operand)
#undef ATOMIC

template <class T>
inline T atomicCAS(T *to, std::common_type_t<T> expected, std::common_type_t<T> replacement) {
  const T old = *to;
  if (old == expected) *to = replacement;
  return old;
}

inline void __syncwarp(unsigned mask = ~0u) { meet_warp(SYNC, mask, 0); }

// The lanes of the mask that came with a true vote.
UNCHECKED inline unsigned votes_of(Operation operation, unsigned mask, bool vote) {
  return meet_warp(operation, mask, vote).nonzero & mask;
}
inline unsigned __ballot_sync(unsigned mask, int vote) { return votes_of(BALLOT, mask, vote); }
inline int __any_sync(unsigned mask, int vote) { return votes_of(ANY, mask, vote) != 0; }
inline int __all_sync(unsigned mask, int vote) { return votes_of(ALL, mask, !vote) == 0; }

UNCHECKED inline unsigned __match_any_sync(unsigned mask, uint64_t value) {
  const Meeting &met = meet_warp(MATCH, mask, value);
  unsigned alike = 0;
  for (unsigned lane = 0; lane < WARP_LANES; lane++) alike |= unsigned(met.value[lane] == value) << lane;
  return alike & mask & met.lanes;
}

// The value of a lane that takes no part is poison.
template <class T>
UNCHECKED inline auto value_of(Operation operation, unsigned mask, T value, unsigned lane) {
  static_assert(!std::is_floating_point_v<T> && !std::is_class_v<T>, "only integers are modelled");
  const Meeting &met = meet_warp(operation, mask, uint64_t(value));
  return decltype(+value)((mask & met.lanes) >> lane & 1 ? met.value[lane] : POISON * 0x0101010101010101u);
}

template <class T>
inline auto __shfl_sync(unsigned mask, T value, int lane, unsigned width = WARP_LANES) {
  return value_of(SHUFFLE, mask, value, (position.lane & -width) | (lane & (width - 1)));
}

template <class T>
inline auto __shfl_up_sync(unsigned mask, T value, unsigned by, unsigned width = WARP_LANES) {
  by %= WARP_LANES;
  return value_of(SHUFFLE_UP, mask, value, position.lane - (position.lane % width >= by ? by : 0));
}

template <class T>
inline auto __shfl_down_sync(unsigned mask, T value, unsigned by, unsigned width = WARP_LANES) {
  by %= WARP_LANES;
  return value_of(SHUFFLE_DOWN, mask, value, position.lane + (position.lane % width + by < width ? by : 0));
}

template <class T>
inline auto __shfl_xor_sync(unsigned mask, T value, unsigned flip, unsigned width = WARP_LANES) {
  const unsigned lane = position.lane ^ flip % WARP_LANES;
  return value_of(SHUFFLE_XOR, mask, value, lane <= (position.lane | (width - 1)) ? lane : position.lane);
}
