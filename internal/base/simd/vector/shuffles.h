// Moving lanes about. Both processors shuffle cheaply within a half, so zip, pack and lookUp work on each half
// by itself: pack undoes zip, and neither keeps the order of the whole vector. convert and narrow do.
#pragma once

// Alternates the lanes of a and b, from the first (part 0) or the second (part 1) eight bytes of each half.
template <class T, int N>
Vector<T, N> zip(int part, Vector<T, N> a, Vector<T, N> b) {
  constexpr int half = 16 / sizeof(T);
  return part == 0 ? pick<N>(a, b, [](int i) { return i % 2 * N + i / half * half + i % half / 2; })
                   : pick<N>(a, b, [](int i) { return i % 2 * N + i / half * half + (i % half + half) / 2; });
}

// The same, on lanes of the type As.
template <class As, class V>
V zipAs(int part, V a, V b) {
  using Lanes = Vector<As, sizeof(V) / sizeof(As)>;
  return V(zip(part, Lanes(a), Lanes(b)));
}

// Widens the bytes that zip would take.
template <class T, int N>
Vector<i16, N / 2> unpack(int part, Vector<T, N> v) {
  static_assert(sizeof(T) == 1);
  if constexpr (NEON && N == 16) return convert<i16>(part == 0 ? v.lo : v.hi);
  if constexpr (NEON && N == 32) return join(unpack(part, v.lo), unpack(part, v.hi));
  return Vector<i16, N / 2>(zip(part, v, Vector<T, N>(v < 0)));
}

// Each half of the result has that half of a and then of b, in lanes of half the width, saturated.
// i32 goes to i16 or u16, and i16 to i8 or u8.
template <class To, class T, int N>
Vector<To, 2 * N> pack(Vector<T, N> a, Vector<T, N> b) {
  static_assert(2 * sizeof(To) == sizeof(T) && T(-1) < 0);
  using Result = Vector<To, 2 * N>;
  constexpr bool toBytes = sizeof(To) == 1, isSigned = To(-1) < 0;
#if NEON
  if constexpr (sizeof a == 32)
    return join(pack<To>(a.lo, b.lo), pack<To>(a.hi, b.hi));
  else if constexpr (toBytes && isSigned)
    return Result(vqmovn_high_s16(vqmovn_s16(a), b));
  else if constexpr (toBytes)
    return Result(vqmovun_high_s16(vqmovun_s16(a), b));
  else if constexpr (isSigned)
    return Result(vqmovn_high_s32(vqmovn_s32(a), b));
  else
    return Result(vqmovun_high_s32(vqmovun_s32(a), b));
#else
  if constexpr (sizeof a == 16 && toBytes)
    return Result(isSigned ? __builtin_ia32_packsswb128(a, b) : __builtin_ia32_packuswb128(a, b));
  else if constexpr (sizeof a == 16)
    return Result(isSigned ? __builtin_ia32_packssdw128(a, b) : __builtin_ia32_packusdw128(a, b));
  else if constexpr (toBytes)
    return Result(isSigned ? __builtin_ia32_packsswb256(a, b) : __builtin_ia32_packuswb256(a, b));
  else
    return Result(isSigned ? __builtin_ia32_packssdw256(a, b) : __builtin_ia32_packusdw256(a, b));
#endif
}

// Saturates as pack does, and keeps the order: all of a, and then all of b.
template <class To, class T, int N>
Vector<To, N> narrow(Vector<T, N> a) {
  return pack<To>(a.lo, a.hi);
}

template <class To, class T, int N>
Vector<To, 2 * N> narrow(Vector<T, N> a, Vector<T, N> b) {
  if constexpr (NEON) return join(narrow<To>(a), narrow<To>(b));
  return Vector<To, 2 * N>(u64x4(pack<To>(a, b)).s0213);
}

// narrow<u8>(a >> shift, b >> shift), which NEON does in one step.
template <int shift>
u8x32 narrowShifted(i16x16 a, i16x16 b) {
#if NEON
  auto bytes = [](i16x16 v) { return u8x16(vcombine_u8(vqshrun_n_s16(v.lo, shift), vqshrun_n_s16(v.hi, shift))); };
  return join(bytes(a), bytes(b));
#else
  return narrow<u8>(a >> shift, b >> shift);
#endif
}

// pack<i16>(a >> shift, b >> shift), which NEON does in one step.
template <int shift>
i16x16 packShifted(i32x8 a, i32x8 b) {
#if NEON
  auto half = [](i32x4 a, i32x4 b) -> i16x8 {
    if constexpr (shift > 16) return i16x8(vuzp2q_s16(i16x8(a), i16x8(b))) >> (shift - 16);
    if constexpr (shift > 0 && shift <= 16) return vqshrn_high_n_s32(vqshrn_n_s32(a, shift), b, shift);
    return pack<i16>(a, b);
  };
  return join(half(a.lo, b.lo), half(a.hi, b.hi));
#else
  return pack<i16>(a >> shift, b >> shift);
#endif
}

// Shifts 32 numbers right and saturates them to bytes, in order.
template <int shift = 0>
u8x32 narrowToBytes(const i32x8 (&v)[4]) {
  if constexpr (NEON) {
    auto words = [](i32x8 a, i32x8 b) { return packShifted<shift>(join(a.lo, b.lo), join(a.hi, b.hi)); };
    return narrow<u8>(words(v[0], v[1]), words(v[2], v[3]));
  }
  return u8x32(u32x8(pack<u8>(packShifted<shift>(v[0], v[1]), packShifted<shift>(v[2], v[3]))).s04152637);
}

// Joins four masks into one of bytes, in order.
inline i8x32 narrowMasks(const i32x8 (&m)[4]) {
  if constexpr (NEON)
    return convert<i8>(join(opaque(convert<i16>(join(m[0], m[1]))), opaque(convert<i16>(join(m[2], m[3])))));
  return i8x32(u32x8(opaque(pack<i8>(pack<i16>(m[0], m[1]), pack<i16>(m[2], m[3])))).s04152637);
}

// Each byte of the result is the one that its index names in the same half of the table.
// An index from 128 up gives zero, and none may be from 16 to 127.
inline u8x16 lookUp(u8x16 table, u8x16 index) {
#if NEON
  return vqtbl1q_u8(table, index);
#else
  return u8x16(__builtin_ia32_pshufb128(i8x16(table), i8x16(index)));
#endif
}

inline u8x32 lookUp(u8x32 table, u8x32 index) {
#if NEON
  return join(lookUp(table.lo, index.lo), lookUp(table.hi, index.hi));
#else
  return u8x32(__builtin_ia32_pshufb256(i8x32(table), i8x32(index)));
#endif
}

inline u8x32 lookUp(const u8 *table, u8x32 index) { return lookUp(loadTwice<u8x32>(table), index); }

// Loads four bytes from each of eight places.
inline u32x8 gather(const u8 *base, i32x8 offsets) {
#if NEON
  return generate<u32x8>([&](int i) { return load<u32>(base + offsets[i]); });
#else
  return u32x8(__builtin_ia32_gatherd_d256(i32x8(0), (const i32 *)base, offsets, i32x8(-1), 1));
#endif
}

// Makes so many rounds in which row i is zipped with row i + N/2. Three transpose the 8 x 8 words in each half.
template <int rounds, class V, int N>
void interleave(V (&rows)[N]) {
  EACH(_, rounds) {
    V next[N];
    EACH(i, N) next[i] = opaque(zip(i % 2, rows[i / 2], rows[i / 2 + N / 2]));
    EACH(i, N) rows[i] = next[i];
  }
}
