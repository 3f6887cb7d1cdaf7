// What the threads of a warp do together. All 32 must make each call.
#pragma once
#include "common.cuh"

constexpr unsigned WHOLE_WARP = ~0u;

INLINE int lane_of_thread() { return threadIdx.x % WARP; }

// Returns the sum of x over this lane and those before it.
INLINE int sum_up_to_lane(int x) {
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2) {
    const int earlier = __shfl_up_sync(WHOLE_WARP, x, reach);
    if (lane_of_thread() >= reach) x += earlier;
  }
  return x;
}

INLINE int low_half(unsigned word) { return short(word); }
INLINE int high_half(unsigned word) { return int(word) >> 16; }
INLINE unsigned join_halves(int low, int high) { return __byte_perm(low, high, 0x5410); }
