// Helpers that all kernels use.
#pragma once
#include "layout.h"

#define KERNEL(...) extern "C" __global__ __launch_bounds__(__VA_ARGS__) void
#define INLINE __device__ __forceinline__

using int64 = long long;
using uint64 = unsigned long long;

// NVRTC 12.0 declares the packed dot products but does not define them.
#ifdef __CUDACC__
#define PACKED_DOT(name, instruction)                                 \
  INLINE int name(int a, int b, int sum) {                            \
    asm(instruction " %0, %1, %2, %0;" : "+r"(sum) : "r"(a), "r"(b)); \
    return sum;                                                       \
  }
PACKED_DOT(dp4a, "dp4a.s32.s32")        // four bytes by four bytes
PACKED_DOT(dp2a_lo, "dp2a.lo.s32.s32")  // two halves of a by the low two bytes of b
PACKED_DOT(dp2a_hi, "dp2a.hi.s32.s32")  // or by the high two
// These take b's bytes as unsigned, and the first a's too.
PACKED_DOT(dp4a_u, "dp4a.u32.u32")
PACKED_DOT(dp2a_lo_su, "dp2a.lo.s32.u32")
PACKED_DOT(dp2a_hi_su, "dp2a.hi.s32.u32")
#else
INLINE int dp2a_lo_su(int a, int b, int sum) { return dp2a_lo<short, unsigned char>(a, b, sum); }
INLINE int dp2a_hi_su(int a, int b, int sum) { return dp2a_hi<short, unsigned char>(a, b, sum); }
#endif

constexpr int WARP = 32;
constexpr int ROW_PIECES = WIDTH / PIECE;  // in a row of bytes

// Sixteen bytes that move in one instruction.
struct alignas(PIECE) Piece {
  int word[4];
};

template <class T>
INLINE T *at(char *base, Offset offset) {
  return reinterpret_cast<T *>(base + offset);
}

INLINE Piece load_piece(const void *from, int index) { return static_cast<const Piece *>(from)[index]; }

// The block copies count values whose size is a multiple of a Piece.
template <class T>
INLINE void copy_together(T *to, const T *from, int count) {
  static_assert(sizeof(T) % PIECE == 0, "a value must be whole pieces");
  const int pieces = count * int(sizeof(T) / PIECE);
  for (int i = threadIdx.x; i < pieces; i += blockDim.x) {
    reinterpret_cast<Piece *>(to)[i] = load_piece(from, i);
  }
}

// Integer sums do not depend on the order in which blocks arrive.
INLINE void add_to_sum(int64 *sum, int64 x) {
  if (x != 0) atomicAdd(reinterpret_cast<uint64 *>(sum), uint64(x));
}

// Adds to sum the product of sixteen bytes with sixteen bytes.
INLINE int dot(const Piece &a, const Piece &b, int sum) {
#pragma unroll
  for (int w = 0; w < 4; w++) sum = dp4a(a.word[w], b.word[w], sum);
  return sum;
}

// Adds to sum the product of sixteen 16-bit values, in two pieces, with sixteen bytes.
INLINE int dot(const Piece &low, const Piece &high, const Piece &b, int sum) {
#pragma unroll
  for (int w = 0; w < 2; w++) {
    sum = dp2a_hi(low.word[2 * w + 1], b.word[w], dp2a_lo(low.word[2 * w], b.word[w], sum));
    sum = dp2a_hi(high.word[2 * w + 1], b.word[2 + w], dp2a_lo(high.word[2 * w], b.word[2 + w], sum));
  }
  return sum;
}

INLINE int dot(const short *a, const Piece &b, int sum) { return dot(load_piece(a, 0), load_piece(a, 1), b, sum); }
