// From masks to bits. NEON has no instruction for it, so keep these out of the innermost loops.
#pragma once

// Reports whether any bit is set.
template <class V>
bool any(V v) {
#if NEON
  u32x4 both = u32x4(v.lo | v.hi);
  return u64x2(vpmaxq_u32(both, both))[0] != 0;
#else
  return !__builtin_ia32_ptestz256(Vector<long long, 4>(v), Vector<long long, 4>(v));
#endif
}

// Returns a bit for each lane of one mask, or of two.
inline u64 bitsOf(i8x32 first, i8x32 second) {
#if NEON
  u8x32 bit = generate<u8x32>([](int i) { return 1 << i % 8; }), a = u8x32(first) & bit, b = u8x32(second) & bit;
  uint8x16_t quads = vpaddq_u8(vpaddq_u8(a.lo, a.hi), vpaddq_u8(b.lo, b.hi));
  return u64x2(vpaddq_u8(quads, quads))[0];
#else
  return u32(__builtin_ia32_pmovmskb256(first)) | u64(__builtin_ia32_pmovmskb256(second)) << 32;
#endif
}

inline u32 bitsOf(i8x32 mask) {
#if NEON
  u8x32 bits = u8x32(mask) & generate<u8x32>([](int i) { return 1 << i % 8; });
  uint8x16_t sums = vpaddq_u8(bits.lo, bits.hi);
  EACH(_, 2) sums = vpaddq_u8(sums, sums);
  return u32x4(sums)[0];
#else
  return __builtin_ia32_pmovmskb256(mask);
#endif
}
