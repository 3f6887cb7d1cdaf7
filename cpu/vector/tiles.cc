// A strip, or a column of YV, is eight vectors: one 32-bit lane for each row.

#include "divider.h"

using Column = i32x8[tileRows / 8];

KERNEL(void, transpose, Slice<strip> strips, i16 *rows) {
  REQUIRE(strips.len % 4 == 0 && strips.len <= width / 2);
  for (i64 s = 0; s < strips.len; s += 4, rows += 8) {
    EACH(group, tileRows / 8) {
      u32x8 x[4];
      EACH(i, 4) x[i] = load<u32x8>(rows + (8 * group + i) * width, rows + (8 * group + i + 4) * width);
      interleave<2>(x);
      EACH(i, 4) store(strips[s + i] + 8 * group, x[i]);
    }
  }
}

template <int shift>
void addTerms(Column &sums, const strip *strips, const term *&terms, u32 count) {
  for (const term *end = terms + count; terms != end; terms++) {
    const pair *entries = opaque(&strips[terms->strip][0]);
    EACH(i, 8) {
      Pairs eight(entries[8 * i]);
      sums[i] =
          shift == 0 ? eight.addedTo(sums[i], terms->weights) : sums[i] + (eight.addedTo(0, terms->weights) << shift);
    }
  }
}

// Clamps the sums into their half of a strip of U, and returns the rows that changed.
inline u64 storeColumn(const Column &sums, const step &s, strip *u) {
  pair *entries = u[s.column / 2];
  const i32x8 least = s.min, most = s.max;
  auto into = [&](auto merge) {
    i8x32 same[2];
    EACH(half, 2) {
      i32x8 equal[4];
      EACH(j, 4) {
        const int i = 4 * half + j;
        auto before = load<i32x8>(entries + 8 * i), now = i32x8(merge(i16x16(before), clamp(sums[i], least, most)));
        store(entries + 8 * i, now);
        equal[j] = now == before;
      }
      same[half] = narrowMasks(equal);
    }
    return ~bitsOf(same[0], same[1]);
  };
  auto alternate = [](int i) { return i + i % 2 * 16; };
  if (s.column % 2 == 0) return into([&](i16x16 before, i32x8 x) { return pick<16>(i16x16(x), before, alternate); });
  return into([&](i16x16 before, i32x8 x) { return pick<16>(before, i16x16(x << 16), alternate); });
}

KERNEL(void, project, Slice<strip> y, Slice<strip> u, Slice<step> steps, Slice<term> terms, u64 *touched) {
  const term *next = terms;
  for (const step *s = steps, *end = s + steps.len; s != end; s++) {
    Column sums;
    EACH(i, 8) sums[i] = s->bias;
    addTerms<0>(sums, y, next, s->termsY);
    EACH(i, 8) sums[i] >>= i32(s->shift);
    touched[s->column] |= storeColumn(sums, *s, u);
  }
}

// Zeroes the dead targets, and reports whether any other is left.
inline bool silence(Column &targets, const step &s) {
  // Flipping the top bits turns an unsigned comparison into a signed one.
  const i32x8 from = opaque(i32x8(s.deadFrom ^ 1 << 31)), span = opaque(i32x8(s.deadSpan ^ 1 << 31));
  i32x8 left = 0;
  EACH(i, 8) {
    i32x8 live = opaque(targets[i] - from > span);
    targets[i] &= live, left |= live;
  }
  return any(left);
}

inline bool isZero(const strip &entries) {
  i32x8 all = 0;
  EACH(i, 8) all |= load<i32x8>(entries + 8 * i);
  return !any(all);
}

KERNEL(bool, sweep, Slice<strip> y, Slice<strip> u, Slice<column> yv, Slice<step> steps, Slice<term> terms,
       u64 *touched) {
  const term *next = terms;
  u64 all = 0;
  for (const step *s = steps, *end = s + steps.len; s != end; s++) {
    Column sums;
    i32 *kept = yv[s->column];
    EACH(i, 8) sums[i] = load<i32x8>(kept + 8 * i);
    if (s->termsY != 0) {
      addTerms<0>(sums, y, next, s->termsY);
      EACH(i, 8) store(kept + 8 * i, sums[i]);
    }
    addTerms<0>(sums, u, next, s->lowU);
    addTerms<16>(sums, u, next, s->highU);
    if (s->nearest) {
      EACH(i, 8) sums[i] = nearest(convert<f32>(sums[i]) * s->inverse);
    } else if (silence(sums, *s) || !isZero(u[s->column / 2])) {
      Divider divider(*s);
      EACH(i, 8) sums[i] = divider(sums[i]);
    } else {
      continue;
    }
    u64 changed = storeColumn(sums, *s, u);
    touched[s->column] |= changed, all |= changed;
  }
  return all != 0;
}
