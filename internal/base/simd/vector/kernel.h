// What every file of kernels starts with. docs/contributing/vector-code.md explains how to write one.
#pragma once

using i8 = char;  // which is signed here, and is what comparing bytes gives
using i16 = short;
using i32 = int;
using i64 = long;
using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long;
using f32 = float;
using f64 = double;

// A Go slice. It stands for its first element's address, so s[i] and s + i work, unchecked.
template <class T>
struct Slice {
  T *data;
  i64 len, cap;
  operator T *() const { return data; }
};

template <class T, i64 N>
using Array = T[N];

// The room of a Go value that a kernel cannot use, such as a map.
template <int Size, int Alignment>
struct alignas(Alignment) Opaque {
  u8 bytes[Size];
};

// The two results of a twin that has two.
template <class A, class B>
struct Results {
  A first;
  B second;
};

template <class Result>
struct Call {
  bool &declined;
  Result decline() {
    declined = true;
    return Result();
  }
};

// Starts the kernel whose twin is the Go function namePlain.
#define KERNEL(Result, name, ...) static inline Result name([[maybe_unused]] Call<Result> call, __VA_ARGS__)

// Leaves the call to the plain twin unless the condition holds. It must come before the kernel's first store.
#define REQUIRE(condition) \
  if (__builtin_expect(!(condition), 0)) return call.decline()

// A variable of the Go package.
#define GLOBAL(name)                                   \
  (*[] {                                               \
    name##_type *address;                              \
    asm(".ident \"go " #name " %0\"" : "=r"(address)); \
    return address;                                    \
  }())

// A loop from 0 to n-1 that is unrolled, so that arrays which it indexes stay in registers.
#define EACH(i, n) _Pragma("unroll") for (int i = 0; i < (n); i++)

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#define ENTRY extern "C" __attribute__((preserve_none))

#ifdef __aarch64__
#define NEON 1
#include <arm_neon.h>
#else
#define NEON 0
#endif

#include "vectors.h"
// The rest build on that.
#include "arithmetic.h"
#include "masks.h"
#include "shuffles.h"
// And these on the shuffles.
#include "pixels.h"
#include "sums.h"
