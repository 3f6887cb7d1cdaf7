#include "column.h"

// Each lane gets the sum of itself and the lanes before it in its half. No sum of four may overflow.
inline u8x32 runningSums(u8x32 v) {
  if constexpr (NEON) {
    v = u8x32(u32x8(v) * opaque(u32x8(0x01010101)));
    v += lookUp(v, opaque(generate<u8x32>([](int i) { return i & 4 ? (i & 8) + 3 : 128; })));
    return v + lookUp(v, opaque(generate<u8x32>([](int i) { return i & 8 ? 7 : 128; })));
  }
  v += pick<32>(v, u8x32(0), [](int i) { return i % 16 < 1 ? 32 : i - 1; });
  v += pick<32>(v, u8x32(0), [](int i) { return i % 16 < 2 ? 32 : i - 2; });
  v += pick<32>(v, u8x32(0), [](int i) { return i % 16 < 4 ? 32 : i - 4; });
  return v + pick<32>(v, u8x32(0), [](int i) { return i % 16 < 8 ? 32 : i - 8; });
}

// Gives the next bytes of data to the lanes in the mask, and moves past them.
inline u8x32 deal(const u8 *&data, i8x32 mask) {
  const u8 *first = data;
  if constexpr (NEON) {
    u8x32 counts = runningSums(u8x32(-mask));
    data += counts[15] + counts[31];
    return lookUp(load<u8x32>(first, first + counts[15]), counts + u8x32(mask));
  }
  // The mask's sums count down from -1, so their complement counts up from 0.
  u32 lanes = bitsOf(mask);
  data += countOnes(lanes);
  return lookUp(load<u8x32>(first, first + countOnes(u16(lanes))), ~runningSums(u8x32(mask)));
}

// Finds the symbols of the slots, in no more steps than the turn's levels need.
inline ColumnCoder::Limits search(const ColumnCoder &c, u8x32 level, i8x32 slot, i8x32 &symbol) {
  auto beyond = [&, first = true](int, i8x32 limit) mutable {
    i8x32 yes = slot > limit;
    symbol = opaque(first ? yes & 1 : symbol + symbol - yes), first = false;
    return yes;
  };
  u8x32 last = lookUp(c.set.escape, level);
  if (!any(last & 12)) return c.bisect<2>(level, beyond);
  if (!any(last & 8)) return c.bisect<3>(level, beyond);
  return c.bisect<4>(level, beyond);
}

KERNEL(i64, decodeColumn, sheet *s, i64 k, Column *rule, go::set *set, states x, Slice<u8> data) {
  ColumnCoder c(*s, k, *rule, *set);
  auto high = load<u8x32>(x[0]), low = load<u8x32>(x[1]);
  const u8 *next = data;
  auto turn = [&](i64 patch, i8x32 idle) {
    i8x32 slot = i8x32(low ^ 128), symbol;
    auto [before, own] = search(c, load<u8x32>(c.latest + patch), slot, symbol);
    u8x32 frequency = opaque(u8x32(own - before)), past = opaque(u8x32(slot - 1 - before));
    i16x16 state[2];
    EACH(half, 2) state[half] = unpack(half, past) + unpack(half, frequency) * unpack(half, high);
    high = idle ? high : byteOfWords(1, state[0], state[1]), low = idle ? low : byteOfWords(0, state[0], state[1]);
    i8x32 hungry = (high == 0) & ~idle;
    high = hungry ? low : high, low = hungry ? deal(next, hungry) : low;
    c.record(patch, u8x32(symbol & ~idle), own, idle);
  };
  // Only the last turn can have idle lanes.
  const i64 last = c.stride - Count;
  for (i64 patch = 0; patch < last; patch += Count) turn(patch, 0);
  turn(last, load<i8x32>(c.idle + last));
  store(x[0], high), store(x[1], low);
  c.finish();
  return next - data.data;
}

inline u8x32 negatedWhere(i8x32 mask, u8x32 v) { return (v ^ u8x32(mask)) - u8x32(mask); }

#if NEON
// Each lane takes the two bytes in which its field starts, and shifts them.
inline u8x32 completed(u8x32 bases, const u8 *turn, const u8 *data, u64 &at) {
  u8x32 masks = load<u8x32>(turn), lengths = lengthsOf(masks), ends = runningSums(lengths);
  auto half = [&](u8x16 ends, u8x16 lengths) -> u8x16 {
    u8x16 bytes = load<u8x16>(data + at / 8), starts = ends - lengths + u8(at % 8), first = starts >> 3;
    int8x16_t down = int8x16_t(-(starts & 7));
    at += ends[15];
    return vshlq_u8(lookUp(bytes, first), down) | vshlq_u8(lookUp(bytes, first + 1), down + 8);
  };
  u8x16 low = half(ends.lo, lengths.lo);
  u8x32 fields = join(low, half(ends.hi, lengths.hi)) & masks;
  return negatedWhere((fields & 1) != 0, bases + (fields >> 1));
}
#else
// This deposits bits into the masks, eight fields at a time, or all of a turn's if they are only signs.
inline u8x32 completed(u8x32 bases, const u8 *turn, const u8 *data, u64 &at) {
  auto deposit = [&](u64 mask) {
    u64 bits = __builtin_ia32_pdep_di(load<u64>(data + at / 8) >> at % 8, mask);
    at += countOnes(mask);
    return bits;
  };
  if (auto masks = load<u8x32>(turn); !any(masks & 254)) {
    u32x8 signs = deposit(bitsOf(i8x32(u16x16(masks) << 7)));
    auto bit = generate<u8x32>([](int i) { return 1 << i % 8; });
    return negatedWhere((lookUp(u8x32(signs), generate<u8x32>([](int i) { return i / 8; })) & bit) == bit, bases);
  }
  auto fields = u8x32(generate<u64x4>([&](int i) { return deposit(load<u64>(turn + 8 * i)); }));
  return negatedWhere((fields & 1) == 1, bases + (fields >> 1));
}
#endif

KERNEL(i64, unpackFields, Slice<i8> values, Slice<u8> masks, Slice<u8> data, i64 at) {
  REQUIRE(values.len % Count == 0 && masks.len >= values.len);
  u64 bit = at;
  for (i64 i = 0; i < values.len; i += Count)
    store(values + i, completed(load<u8x32>(values + i), masks + i, data, bit));
  return bit;
}

// This leaves the rows after the last square of patches as they are.
KERNEL(void, toRows, Slice<i16> u, sheet *s) {
  const i64 stride = s->stride, used = (s->columns + square - 1) & -square, patches = s->patches;
  REQUIRE(u.len >= 64 * stride);
  i8 *values = s->values;
  for (i64 at = s->columns * stride; at < used * stride; at += Count) store(values + at, i8x32(0));
  for (i64 patch = 0; patch < patches; patch += square) {
    i16 *rows = u + 64 * patch, *end = rows + 64;
    for (const i8 *column = values + patch; rows < end - (64 - used); rows += square, column += 8 * stride) {
      i8x32 x[8];
      EACH(i, 8) x[i] = load<i8x32>(column, column + 8 * stride), column = opaque(column + stride);
      interleave<3>(x);
      EACH(i, square) store(rows + 64 * i, unpack(i % 2, x[i / 2]));
    }
    for (; rows < end; rows += square) EACH(i, square) store(rows + 64 * i, i16x16(0));
  }
}

// This reads a patch's head before it stores the mean, and keeps it for the next
// patch. Only the left mean, which is added last, then waits for the patch before.
KERNEL(void, addMeans, Slice<i16> row, Slice<i16> above) {
  REQUIRE(row.len >= 64 && row.len % 64 == 0 && above.len >= row.len);
  static_assert(meanWeight == 64);
  const i16x8 ofHere = {0, slopeWeight, slopeWeight, -bendWeight, 0, -bendWeight, 0, 0},
              ofLeft = {0, slopeWeight, 0, bendWeight, 0, 0, 0, 0},
              ofUp = {meanWeight, 0, slopeWeight, 0, 0, bendWeight, 0, 0};
  auto left = load<i16x8>(row);
  i32 mean = row[0];
  for (i64 at = 64; at < row.len; at += 64) {
    auto here = load<i16x8>(row + at);
    i32 sum = total(
        addProducts(addProducts(addProducts(i32x4(0), left, ofLeft), here, ofHere), load<i16x8>(above + at), ofUp));
    // The left mean weighs 64, so it can join after the first six bits are dropped. The result cannot leave 16 bits.
    mean = clamp((mean + opaque((sum >> 6) + 1)) >> 1, -maxEntry, maxEntry) + row[at];
    row[at] = mean, left = here;
  }
}
