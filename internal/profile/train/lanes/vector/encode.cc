#include "column.h"

KERNEL(void, toColumns, sheet *s, Slice<i16> u) {
  const i64 stride = s->stride, patches = s->patches, columns = s->columns;
  REQUIRE(u.len >= 64 * patches);
  i8 *values = s->values;
  auto turn = [&](i64 patch, auto exists) {
    for (i64 k = 0; k < columns; k += square) {
      auto row = [&](int i) { return exists(i) ? load<i16x16>(u + 64 * (patch + i) + k) : i16x16(0); };
      i8x32 x[8];
      EACH(i, 8) x[i] = max(pack<i8>(row(2 * i), row(2 * i + 1)), -127);
      interleave<4>(x);  // one round more than toRows, to come full circle
      i8 *column = values + k * stride + patch;
      EACH(i, 8) store(column, column + 8 * stride, x[i]), column = opaque(column + stride);
    }
  };
  i64 patch = 0;
  for (; patch + square <= patches; patch += square) turn(patch, [](int) { return true; });
  for (; patch < stride; patch += square) turn(patch, [&](int i) { return patch + i < patches; });
}

KERNEL(void, tokenizeColumn, sheet *s, i64 k, Column *rule, go::set *set, Slice<Array<Array<u8, Count>, 2>> ranges,
       Slice<u8> fields) {
  REQUIRE(ranges.len * Count >= s->stride && fields.len >= s->stride);
  ColumnCoder c(*s, k, *rule, *set);
  auto *range = ranges.data;
  for (i64 patch = 0; patch < c.stride; patch += Count, range++) {
    auto level = load<u8x32>(c.latest + patch);
    auto value = load<i8x32>(c.values + patch), idle = load<i8x32>(c.idle + patch);
    u8x32 size = u8x32(abs(value)), eighths = subtractSaturated(size, u8x32(3)) >> 3;
    u8x32 symbol = max(lookUp(c.tables.symbolsBy1, min(size, 15)), lookUp(c.tables.symbolsBy8, eighths));
    symbol = min(symbol, lookUp(set->escape, level));
    auto [before, own] = c.bisect<4>(level, [&](int bit, i8x32) {
      return NEON ? (symbol & u8(1 << bit)) != 0 : i8x32(u16x16(symbol) << u16(7 - bit));
    });
    store((*range)[0], (before - 127) & ~idle);
    store((*range)[1], (own - before) & ~idle);
    u8x32 open = size - c.record(patch, symbol, own, idle);
    store(fields + patch, open + open - u8x32(opaque(value < 0)));
  }
  c.finish();
}

// Calls write with the bits that the masks keep of each eight of 16 fields, and with how many they are.
template <class Write>
void squeeze(const u8 *fields, const u8 *masks, Write write) {
#if NEON
  // Neighbours join three times over. A shift looks only at the low byte of its count.
  u8x16 mask = load<u8x16>(masks);
  uint8x16_t of1 = vcntq_u8(mask);
  uint16x8_t of2 = vpaddlq_u8(of1), twos = uint16x8_t(load<u8x16>(fields) & mask);
  uint32x4_t of4 = vpaddlq_u16(of2), fours = uint32x4_t((twos & 255) | vshlq_u16(twos >> 8, int16x8_t(of1)));
  uint64x2_t of8 = vpaddlq_u32(of4), eights = uint64x2_t((fours & 65535) | vshlq_u32(fours >> 16, int32x4_t(of2)));
  eights = (eights & 0xffffffff) | vshlq_u64(eights >> 32, int64x2_t(of4));
  EACH(i, 2) write(eights[i], of8[i]);
#else
  EACH(i, 2) {
    u64 mask = load<u64>(masks + 8 * i);
    write(__builtin_ia32_pext_di(load<u64>(fields + 8 * i), mask), countOnes(mask));
  }
#endif
}

KERNEL(i64, packFields, Slice<u8> data, i64 at, Slice<u8> fields, Slice<u8> masks) {
  REQUIRE(fields.len % 16 == 0 && masks.len >= fields.len && data.len >= at / 8 + fields.len + 8);
  // The pending bits are those from the start of the byte at next.
  u8 *next = data + (at >> 3);
  u64 used = at & 7, pending = *next & ((1 << used) - 1);
  for (i64 i = 0; i < fields.len; i += 16) {
    squeeze(fields + i, masks + i, [&](u64 bits, u64 count) {
      store(next, pending |= bits << used);
      used += count;
      next += used / 8, pending >>= used & 56, used %= 8;
    });
  }
  return 8 * (next - data.data) + used;
}

// The excess outweighs all roundings, yet takes no quotient under 256 to the next whole number.
inline f32x8 inverseWithExcess(f32x8 x) {
  constexpr f32 one = 1 + 0x1p-20f;
#if NEON
  // Neoverse cores divide slowly. Each of Newton's steps doubles the estimate's eight bits.
  auto half = [](float32x4_t x) {
    float32x4_t inverse = vrecpeq_f32(x);
    EACH(_, 2) inverse *= vrecpsq_f32(x, inverse);
    return f32x4(inverse) * one;
  };
  return join(half(x.lo), half(x.hi));
#else
  return one / x;
#endif
}

// Divides words whose quotient is a byte. The inverse does not wait for a.
inline i16x16 divide(i16x16 a, i16x16 b) {
  i32x8 quotients[2];
  EACH(i, 2) {
    auto toFloat = [&](i16x16 v) { return convert<f32>(i32x8(zip(i, v, i16x16(0)))); };
    quotients[i] = convert<i32>(toFloat(a) * inverseWithExcess(toFloat(b)));
  }
  return pack<i16>(quotients[0], quotients[1]);
}

// For each mask of eight bytes, the shuffle that moves the chosen ones to the top, and how many they are.
struct Squeezes {
  u64 shuffle[256];
  u8 count[256];
};

constexpr Squeezes squeezes = [] {
  Squeezes all = {};
  for (int mask = 0; mask < 256; mask++) {
    for (u64 i = 0; i < 8; i++) {
      if (mask >> i & 1) all.shuffle[mask] = all.shuffle[mask] >> 8 | i << 56, all.count[mask]++;
    }
  }
  return all;
}();

KERNEL(i64, push, Slice<u8> out, states x, Slice<Array<Array<u8, Count>, 2>> ranges) {
  REQUIRE(out.len >= 8 + Count * ranges.len);
  auto high = load<u8x32>(x[0]), low = load<u8x32>(x[1]);
  u8 *first = out + out.len;
  for (i64 turn = ranges.len - 1; turn >= 0; turn--) {
    auto frequency = load<u8x32>(ranges[turn][1]);
    i8x32 idle = frequency == 0, full = (high >= frequency) & ~idle;
    const u32 lanes = bitsOf(full);
    EACH(i, 4) {
      u8 mask = lanes >> (24 - 8 * i);
      u8x16 shuffle = u8x16(u64x2{squeezes.shuffle[mask], 0}) + u8(i % 2 ? 0 : 8);
      store(first - 8, lookUp(i < 2 ? low.hi : low.lo, shuffle).lo);
      first -= squeezes.count[mask];
    }
    u8x32 lower = full ? high : low, upper = high & u8x32(~full);
    i16x16 quotient[2], rest[2];
    EACH(half, 2) {
      i16x16 state = i16x16(zip(half, lower, upper));
      quotient[half] = divide(state, unpack(half, max(frequency, 1)));
      rest[half] = state - quotient[half] * unpack(half, frequency);
    }
    high = idle ? high : pack<u8>(quotient[0], quotient[1]);
    low = idle ? low : load<u8x32>(ranges[turn][0]) + pack<u8>(rest[0], rest[1]);
  }
  store(x[0], high), store(x[1], low);
  return first - out.data;
}
