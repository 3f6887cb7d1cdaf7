// The kernel sources, compiled for the host with the part of CUDA C++ that they
// use. This file alone is built with the sanitizers.
#include <cstdlib>
#include <cstring>
#include <utility>

#include "threads.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads)
#define __shared__ __attribute__((section("cuda_shared"))) static
#define __syncthreads() barrier(__LINE__, false)
#define __syncthreads_or(vote) barrier(__LINE__, vote)
#define threadIdx position.thread
#define blockIdx position.block
#define blockDim position.block_size

template <class T>
static T min(T a, T b) {
  return a < b ? a : b;
}

template <class T>
static T max(T a, T b) {
  return a < b ? b : a;
}

static int __ffs(unsigned x) { return __builtin_ffs(x); }
static int __ffsll(unsigned long long x) { return __builtin_ffsll(x); }
static unsigned __umulhi(unsigned a, unsigned b) { return uint64_t(a) * b >> 32; }
static void atomicAdd(unsigned long long *to, unsigned long long x) { *to += x; }
static void atomicOr(int *to, int x) { *to |= x; }

// The dot products are most of the work, so they are left unchecked.
#define UNCHECKED __attribute__((no_sanitize("undefined", "kernel-address")))

UNCHECKED static inline int dp4a(int a, int b, int c) {
  return c + int8_t(a) * int8_t(b) + int8_t(a >> 8) * int8_t(b >> 8) + int8_t(a >> 16) * int8_t(b >> 16) +
         (a >> 24) * (b >> 24);
}
UNCHECKED static inline int dp2a_lo(int a, int b, int c) {
  return c + int16_t(a) * int8_t(b) + (a >> 16) * int8_t(b >> 8);
}
UNCHECKED static inline int dp2a_hi(int a, int b, int c) { return dp2a_lo(a, b >> 16, c); }

struct Piece;
UNCHECKED inline int dot(const Piece &a, const Piece &b, int sum);
UNCHECKED inline int dot(const Piece &low, const Piece &high, const Piece &b, int sum);

#include "../kernels.cu"

namespace {

template <class... Parameters, size_t... I>
void unpack(void (*kernel)(Parameters...), const uint64_t *arguments, std::index_sequence<I...>) {
  kernel((Parameters)arguments[I]...);
}

template <class... Parameters>
constexpr int count(void (*)(Parameters...)) {
  static_assert(sizeof...(Parameters) <= MAX_ARGUMENTS);
  return sizeof...(Parameters);
}

template <auto kernel>
void call(const uint64_t *arguments) {
  unpack(kernel, arguments, std::make_index_sequence<count(kernel)>());
}

#define ENTRY(kernel, threads) {#kernel, threads, count(kernel), call<kernel>}
constexpr Kernel KERNELS[] = {
    ENTRY(gram_wide, GRAM_THREADS),  ENTRY(gram_packed, GRAM_THREADS),  ENTRY(begin_run, WIDTH),
    ENTRY(update_u_wide, TILE_ROWS), ENTRY(update_u_packed, TILE_ROWS), ENTRY(update_v, WIDTH),
};

}  // namespace

__attribute__((no_sanitize("kernel-address"))) const Kernel *find_kernel(const char *name) {
  for (const Kernel &kernel : KERNELS) {
    if (std::strcmp(kernel.name, name) == 0) return &kernel;
  }
  return nullptr;
}
