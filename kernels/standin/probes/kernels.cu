// Kernels that test the stand-in. They are no part of the command.
#include "../../common.cuh"

constexpr int PROBE_THREADS = 96, RESULTS = 32;
constexpr unsigned ALL = ~0u;

__device__ const unsigned short PRIMES[8] = {2, 3, 5, 7, 11, 13, 17, 65521};

// Gives RESULTS words for each thread. NVRTC and the stand-in's header each have their own
// idea of these intrinsics, so the two ways of running agree only if both are right.
KERNEL(PROBE_THREADS) intrinsics(char *base, Offset inputs, Offset results) {
  __shared__ unsigned counters[4];
  const unsigned thread = blockIdx.x * blockDim.x + threadIdx.x, lane = threadIdx.x % 32;
  const uint4 in = __ldg(at<uint4>(base, inputs) + thread);
  const unsigned a = in.x, b = in.y, c = in.z, small = in.w % 70;
  const uint64 wide = uint64(a) << 32 | b;
  unsigned *out = at<unsigned>(base, results) + thread * RESULTS;

  *out++ = __shfl_sync(ALL, a, small, 8);
  *out++ = __shfl_up_sync(ALL, a, small % 32, 16);
  *out++ = __shfl_down_sync(ALL, a, small % 32, 16);
  *out++ = __shfl_xor_sync(ALL, a, small % 32, 4);
  *out++ = __shfl_down_sync(ALL, wide, 1) >> 16;
  const unsigned odd = __ballot_sync(ALL, a & 1);
  *out++ = odd;
  *out++ = a & 1 ? __ballot_sync(odd, b & 1) : __shfl_sync(~odd, b, __ffs(~odd) - 1);
  *out++ = __any_sync(ALL, small == 3) + 2 * __all_sync(0xfu << (lane & 28), small > 9);
  *out++ = __match_any_sync(ALL, small % 5);
  *out++ = __syncthreads_count(a > b);
  *out++ = !__syncthreads_or(small == 1) + 2 * !__syncthreads_and(small != 2);
  *out++ =
      __clz(a >> small % 32) | __clzll(wide >> small % 64) << 8 | __ffs(a << small % 32) << 16 | __ffsll(wide) << 24;
  *out++ = __popc(a) | __popcll(wide) << 8;
  *out++ = __brev(a) ^ __brevll(wide) >> 7;
  *out++ = __funnelshift_l(a, b, small);
  *out++ = __funnelshift_r(a, b, small);
  *out++ = __funnelshift_lc(a, b, small);
  *out++ = __funnelshift_rc(a, b, small);
  *out++ = __byte_perm(a, b, c);
  *out++ = __umulhi(a, b) ^ __mulhi(a, c);
  *out++ = __umul64hi(wide, ~wide) ^ __mul64hi(wide, uint64(c) << 32) >> 32;
  *out++ = dp4a(a, b, c);
  *out++ = dp2a_lo(a, b, c);
  *out++ = dp2a_hi(a, b, c);
  *out++ = __sad(a, b, c);
  *out++ = min(int(a), int(b)) ^ max(a, c) ^ abs(short(c));
  *out++ = int(a) / int(small + 2) ^ int(b) % int(small + 2) ^ wide / (c | 1);
  *out++ = PRIMES[small % 8] * static_cast<signed char>(a) + (int64(wide) >> small % 64);

  if (threadIdx.x < 4) counters[threadIdx.x] = 0;
  __syncthreads();
  atomicAdd(&counters[0], a);
  atomicMax(&counters[1], b);
  atomicXor(&counters[2], c);
  for (unsigned round = 0; round < small; round++) atomicOr(&counters[3], a & b & c & 1u << round % 32);
  __syncthreads();
  for (int i = 0; i < 4; i++) *out++ = counters[i];
}

// Each of the kernels below breaks one rule.

KERNEL(PROBE_THREADS) lacks_a_barrier(char *base, Offset results) {
  __shared__ int values[PROBE_THREADS];
  values[threadIdx.x] = threadIdx.x;
  at<int>(base, results)[threadIdx.x] = values[PROBE_THREADS - 1 - threadIdx.x];
}

KERNEL(PROBE_THREADS) reads_at(char *base, Offset place) { *at<int>(base, 0) = *at<int>(base, place); }

KERNEL(PROBE_THREADS) writes_shared_at(char *base, int index) {
  __shared__ int values[PROBE_THREADS];
  values[threadIdx.x] = 0;
  values[index] = 1;
  __syncthreads();
  *at<int>(base, 0) = values[threadIdx.x];
}

KERNEL(PROBE_THREADS) deserts_a_shuffle(char *base, int lane) {
  int value = threadIdx.x;
  if (value != lane) value = __shfl_xor_sync(ALL, value, 1);
  __syncthreads();
  *at<int>(base, 0) = value;
}
