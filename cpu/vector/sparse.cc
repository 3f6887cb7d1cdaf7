// The kernels that find and move the few entries of U that change.

#include "divider.h"

KERNEL(void, scan, u64 *live, i16 *rows, deadSamples *dead) {
  // Flipping the top bits turns an unsigned comparison into a signed one.
  i16x16 from[4], span[4];
  EACH(c, 4)
  from[c] = opaque(load<i16x16>(dead->from + 16 * c) ^ -32768),
  span[c] = opaque(load<i16x16>(dead->span + 16 * c) ^ -32768);
  u16x16 sets[4][4];  // by 16 columns and 16 rows, a bit for each row
  for (int group = 0; group < 4; group++) {
    u16x16 bits[4] = {};
    for (const i16 *end = rows + 16 * width; rows != end; rows += 4 * width) {
      // The average shifts the comparison in from the top.
      EACH(i, 4)
      EACH(c, 4) bits[c] = average(bits[c], u16x16(load<i16x16>(rows + i * width + 16 * c) - from[c] > span[c]));
    }
    EACH(c, 4) sets[c][group] = bits[c];
  }
  EACH(c, 4) {
    interleave<2>(sets[c]);
    EACH(i, 4) store(live + 16 * c + 2 * i, live + 16 * c + 8 + 2 * i, sets[c][i]);
  }
}

// The numbers of each byte's set bits, and how many they are.
struct BitPlaces {
  u64 list[256];
  u8 count[256];
};

constexpr BitPlaces bitPlaces = [] {
  BitPlaces all = {};
  for (int byte = 0; byte < 256; byte++) {
    for (int bit = 7; bit >= 0; bit--) {
      if (byte >> bit & 1) all.list[byte] = all.list[byte] << 8 | bit, all.count[byte]++;
    }
  }
  return all;
}();

// This does the same work for any set of up to four rows, and for any larger
// one, because a loop over the bits would mispredict its end.
KERNEL(i64, list, u16 *rows, Slice<rowSets> sets, i64 j) {
  constexpr int few = 4;
  REQUIRE(sets.len <= blockTiles);
  u16 *out = rows;
  for (i64 t = 0; t < sets.len; t++) {
    const u64 *at = &sets[t][j];
    u64 set = *at;
    if (int count = countOnes(set); count <= few) {
      EACH(i, few) out[i] = t * tileRows + trailingZeros(set), set &= set - 1;
      out += count;
      continue;
    }
    u16x8 base = t * tileRows;
    EACH(i, 8) {
      u8 eight = opaque((const u8 *)at)[i];
      store(out, base + convert<u16>(load<u8x8>(bitPlaces.list + eight)));
      out += NEON ? bitPlaces.count[eight] : countOnes(eight), base = opaque(base + 8);
    }
  }
  return out - rows;
}

// This gathers the values, divides them eight at a time, and scatters the results.
KERNEL(i64, quantize, Slice<i16> u, Slice<i16> y, u16 *rows, i16 *values, i64 n, step *s, i32 v) {
  REQUIRE(v == i16(v));
  store(values + n, i16x8(0));
  for (i64 i = n - 1; i >= 0; i--) values[i] = y[rows[i] * width];
  const Divider divider(*s);
  const i32x8 least = s->min, most = s->max;
  u64x4 squares = 0;
  for (i64 i = 0; i < n; i += 8) {
    i16x8 entries =
        narrow<i16>(clamp(divider(convert<i32>(load<i16x8>(values + i)) * i32(i16(opaque(v)))), least, most));
    store(values + i, entries);
    squares += convert<u64>(u32x4(dotPairs(entries, entries)));
  }
  for (i64 i = n - 1; i >= 0; i--) u[rows[i] * width] = values[i];
  return total(squares);
}

using Tally = Results<i64, i64>;

// This is scalar, but in fewer instructions than Go's.
KERNEL(Tally, collect, Slice<i16> u, i64 d, Slice<strip> strips, i64 stride, i64 half, u16 *rows, i16 *deltas, i64 n) {
  const i16 *entries = strips[0][0] + half;
  const i64 gap = (stride - 1) * tileRows;
  i64 growth = 0, moved = 0;
  for (i64 i = n - 1; i >= 0; i--) {
    const u64 row = rows[i];
    const i64 now = entries[2 * (row + row / tileRows * gap)], before = u[row * d];
    u[row * d] = now, deltas[i] = now - before;
    growth += (now - before) * (now + before), moved += (now - before) * (now - before);
  }
  return {growth, moved};
}
