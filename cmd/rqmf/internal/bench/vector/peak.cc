// This keeps everything in registers. The operands are hidden afresh for each product, or it would be taken only once.
KERNEL(void, multiplyAdd, Array<i32, 8> *sums, i16 *a, i16 *b, i64 rounds) {
  i32x8 rows[8];
  EACH(i, 8) rows[i] = load<i32x8>(sums[i]);
#if NEON
  int16x8x2_t x = vld2q_s16(a), y = vld2q_s16(b);
  for (; rounds > 0; rounds--) {
    EACH(side, 2) EACH(i, 8) {
      rows[i] = join(i32x4(vmlal_s16(rows[i].lo, vget_low_s16(x.val[side]), vget_low_s16(y.val[side]))),
                     i32x4(vmlal_high_s16(rows[i].hi, x.val[side], y.val[side])));
      asm volatile("" : "+w"(x.val[side]));
    }
  }
#else
  for (auto x = load<i16x16>(a), y = load<i16x16>(b); rounds > 0; rounds--) {
    EACH(i, 8) {
      rows[i] += dotPairs(x, y);
      asm volatile("" : "+x"(x), "+x"(rows[i]));
    }
  }
#endif
  EACH(i, 8) store(sums[i], rows[i]);
}
