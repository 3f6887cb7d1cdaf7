// Vectors, and moving them. A vector has 32 bytes: one register with AVX2, and two with NEON.
// Its two halves are vectors too, of 16 bytes.
//
// The operators work lane by lane, also with a number on one side. A comparison gives a mask:
// signed lanes of the same width, with all bits set where it holds. mask ? a : b chooses by lane.
// A cast from a number fills all lanes, and a cast from a vector of the same size keeps its bits.
#pragma once

template <class T, int N>
using Vector = T __attribute__((ext_vector_type(N)));

#define VECTORS(T, quarter, half, whole)    \
  using T##x##quarter = Vector<T, quarter>; \
  using T##x##half = Vector<T, half>;       \
  using T##x##whole = Vector<T, whole>
VECTORS(i8, 8, 16, 32);
VECTORS(u8, 8, 16, 32);
VECTORS(i16, 4, 8, 16);
VECTORS(u16, 4, 8, 16);
VECTORS(i32, 2, 4, 8);
VECTORS(u32, 2, 4, 8);
VECTORS(f32, 2, 4, 8);
VECTORS(i64, 1, 2, 4);
VECTORS(u64, 1, 2, 4);
VECTORS(f64, 1, 2, 4);
#undef VECTORS

// What one register holds, for a loop that keeps too much in registers to work on two at once with NEON.
template <class T>
using Register = Vector<T, (NEON ? 16 : 32) / sizeof(T)>;

// Loads and stores take a vector or a number, at any address.
template <class V>
V load(const void *from) {
  V v;
  __builtin_memcpy_inline(&v, from, sizeof v);
  return v;
}

template <class V>
void store(void *to, V v) {
  __builtin_memcpy_inline(to, &v, sizeof v);
}

inline void prefetch(const void *address) { __builtin_prefetch(address); }

// Converts each lane as a cast would: widening, dropping high bits, or dropping a fraction.
template <class To, class T, int N>
Vector<To, N> convert(Vector<T, N> v) {
  return __builtin_convertvector(v, Vector<To, N>);
}

template <class T, T... I>
struct Indices {};

// Returns N lanes, of which lane i is lane from(i) of a followed by b. The function must capture nothing.
template <int N, class V, class From>
auto pick(V a, V b, From) {
  return [&]<int... I>(Indices<int, I...>) {
    return __builtin_shufflevector(a, b, From()(I)...);
  }(__make_integer_seq<Indices, int, N>());
}

// Returns the vector whose lane i is value(i).
template <class V, class Value>
V generate(Value value) {
  V v;
  EACH(i, int(__builtin_vectorelements(V))) v[i] = value(i);
  return v;
}

// The halves of a vector are v.lo and v.hi, and its alternate lanes v.even and v.odd.
template <class T, int N>
Vector<T, 2 * N> join(Vector<T, N> low, Vector<T, N> high) {
  return pick<2 * N>(low, high, [](int i) { return i; });
}

// Loads a vector's halves from two places.
template <class V>
V load(const void *low, const void *high) {
  return V(join(load<u8x16>(low), load<u8x16>(high)));
}

template <class V>
void store(void *low, void *high, V v) {
  store(low, v.lo);
  store(high, v.hi);
}

// Loads 16 bytes into both halves.
template <class V>
V loadTwice(const void *from) {
  return load<V>(from, from);
}

// Hides where a value came from, so that the compiler keeps it in a register and does not rework its uses.
template <class V>
V opaque(V v) {
  if constexpr (!requires { v.lo; }) {
    asm("" : "+r"(v));
  } else if constexpr (NEON && sizeof v == 32) {
    v = join(opaque(v.lo), opaque(v.hi));
  } else {
#if NEON
    asm("" : "+w"(v));
#else
    asm("" : "+x"(v));
#endif
  }
  return v;
}

// Calls body with the start of each step along n >= step items. The last step overlaps the one before.
template <class Body>
void eachStep(i64 n, i64 step, Body body) {
  for (i64 at = 0, last = n - step;; at = at + step < last ? at + step : last) {
    body(at);
    if (at >= last) return;
  }
}
