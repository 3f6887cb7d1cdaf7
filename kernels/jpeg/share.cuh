// How a block of threads finds its work, and sums over its threads.
#pragma once
#include "../warp.cuh"
#include "layout.h"

template <class Job>
struct Work {
  const Job &job;
  int index;
};

template <class Job>
INLINE Work<Job> find_work(char *base, Offset shares) {
  const Share share = at<Share>(base, shares)[blockIdx.x];
  return {*at<Job>(base, share.job), share.index};
}

INLINE int divide_up(unsigned n, unsigned unit) { return (n + unit - 1) / unit; }

// A thread's place in a grid whose cells are dealt out row by row.
struct Cell {
  int x, y;
};

INLINE Cell find_cell(int share, unsigned across) {
  const unsigned i = share * JPEG_PLANE_THREADS + threadIdx.x;
  return {int(i % across), int(i / across)};
}

INLINE unsigned char *row_of(char *base, const Plane &plane, int y) {
  return at<unsigned char>(base, plane.pixels + unsigned(y) * plane.stride);
}

INLINE void decline(char *base, const JpegImage &image) { atomicOr(at<int>(base, image.status), 1); }

// A barrier. Another block may decline the image at any time, so the threads must agree on what they saw.
INLINE bool meet_and_see_declined(char *base, const JpegImage &image) {
  return __syncthreads_or(threadIdx.x == 0 && *at<volatile int>(base, image.status) != 0);
}

INLINE unsigned sum_over_lanes(unsigned x) {
#pragma unroll
  for (int flip = WARP / 2; flip > 0; flip /= 2) x += __shfl_xor_sync(WHOLE_WARP, x, flip);
  return x;
}

struct Sums {
  unsigned before, total;
};

// Sums x over the earlier threads, and over all. Every thread must call it.
// warps is shared memory, which is free again after the next barrier.
template <int WARPS>
INLINE Sums sum_over_threads(int x, unsigned (&warps)[WARPS]) {
  const unsigned warp = threadIdx.x / WARP, through = sum_up_to_lane(x);
  if (lane_of_thread() == WARP - 1) warps[warp] = through;
  __syncthreads();
  Sums sums = {through - x, 0};
#pragma unroll
  for (unsigned w = 0; w < WARPS; w++) {
    if (w == warp) sums.before += sums.total;
    sums.total += warps[w];
  }
  return sums;
}
