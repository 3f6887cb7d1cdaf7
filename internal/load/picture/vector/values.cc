// The kernels that change each pixel by itself.

#if NEON
void replaceAll(Slice<u8> values, const u8 *t) {
  uint8x16x4_t quarters[4];
  EACH(i, 4) quarters[i] = vld1q_u8_x4(t + 64 * i);
  for (i64 x = 0; x < values.len; x += 16) {
    u8x16 v = load<u8x16>(values + x), found = vqtbl4q_u8(quarters[0], v);
    EACH(i, 3) found = vqtbx4q_u8(found, quarters[i + 1], v -= 64);
    store(values + x, found);
  }
}
#else
// A shuffle looks in 16 entries, and gives zero for a negative index. Each part of the table is kept as its
// difference from the one before, so that the parts up to a value's own add up to its entry.
void replaceAll(Slice<u8> values, const u8 *t) {
  u8x32 parts[16];
  EACH(i, 16) parts[i] = loadTwice<u8x32>(t + 16 * i) ^ (i % 8 ? loadTwice<u8x32>(t + 16 * (i - 1)) : u8x32(0));
  for (i64 x = 0; x < values.len; x += 32) {
    u8x32 v = load<u8x32>(values + x), found[2] = {0, 0};
    i8x32 index = i8x32(v & 127);
    EACH(i, 8) {
      EACH(half, 2) found[half] ^= lookUp(parts[8 * half + i], u8x32(index));
      index = opaque(index - 16);
    }
    store(values + x, i8x32(v) < 0 ? found[1] : found[0]);
  }
}
#endif

KERNEL(void, lookUpAll, Slice<u8> values, u8 *t) {
  REQUIRE(values.len % chunk == 0);
  replaceAll(values, t);
}

using Extremes = Results<u8, u8>;

KERNEL(Extremes, extremes, Slice<u8> values) {
  REQUIRE(values.len >= 32);
  u8x32 least = 255, most = 0;
  eachStep(values.len, 32, [&](i64 x) {
    auto v = load<u8x32>(values + x);
    least = min(least, v), most = max(most, v);
  });
  return {u8(~greatest(~least)), greatest(most)};
}

struct Pixels {
  f32x8 channel[3];

  Pixels(const u8 *pix, i64 pitch) { EACH(c, 3) channel[c] = convert<f32>(convert<i32>(load<u8x8>(pix + c * pitch))); }

  // The sum is under 2²⁴, and so exact.
  i32x8 grey() const {
    constexpr f32 unit = 1.0f / (1 << 16);
    return convert<i32>(channel[0] * (redWeight * unit) + channel[1] * (greenWeight * unit) +
                        channel[2] * (blueWeight * unit) + 0.5f);
  }
};

// Replaces each eight pixels with what change makes of them, cut to whole numbers and saturated.
template <class Change>
void changeEach(u8 *pix, i64 pitch, i64 n, Change change) {
  for (i64 x = 0; x < n; x += 16) {
    Pixels a(pix + x, pitch), b(pix + x + 8, pitch);
    change(a), change(b);
    EACH(c, 3)
    store(pix + c * pitch + x, narrow<u8>(narrow<i16>(convert<i32>(a.channel[c]), convert<i32>(b.channel[c]))));
  }
}

KERNEL(i64, sumGreys, Slice<u8> pix, i64 pitch, i64 n) {
  REQUIRE(n >= 8 && n < 1 << 23 && pix.len >= 2 * pitch + n);
  i32x8 sums = 0, place = generate<i32x8>([](int i) { return i; });
  for (i64 x = 0; x + 8 <= n; x += 8) sums += Pixels(pix + x, pitch).grey();
  return total(sums + (Pixels(pix + n - 8, pitch).grey() & (place >= i32(8 - n % 8))));
}

KERNEL(void, saturate, Slice<u8> pix, i64 pitch, i64 n, f32 factor) {
  REQUIRE(n % chunk == 0 && pix.len >= 2 * pitch + n);
  changeEach(pix, pitch, n, [&](Pixels &p) {
    f32x8 base = convert<f32>(p.grey());
    EACH(c, 3) p.channel[c] = base + factor * (p.channel[c] - base);
  });
}

struct Colour {
  f32x8 hue, most, chroma;

  explicit Colour(const Pixels &p) {
    auto [r, g, b] = p.channel;
    most = max(max(r, g), b), chroma = most - min(min(r, g), b);
    i32x8 isRed = r == most, isGreen = g == most;
    f32x8 base = isRed ? f32x8(0) : isGreen ? f32x8(2) : f32x8(4);
    f32x8 next = isRed ? g : isGreen ? b : r, last = isRed ? b : isGreen ? r : g;
    f32x8 part = (most - max(next, last)) / max(chroma, 1);
    hue = next >= last ? base + 1 - part : base - 1 + part;
  }

  f32x8 fall(int channel) const {
    f32x8 away = __builtin_elementwise_abs(hue - f32(2 * channel));
    return chroma * clamp(min(away, 6 - away) - 1, 0, 1);
  }
};

inline i32x8 stepsOf(f32x8 x) {
  i32x8 n = convert<i32>(x * 255);
  return n + (x * 256 - convert<f32>(n) < x);
}

KERNEL(void, turnHue, Slice<u8> pix, i64 pitch, i64 n, i32 by) {
  REQUIRE(n % chunk == 0 && pix.len >= 2 * pitch + n);
  changeEach(pix, pitch, n, [&](Pixels &p) {
    Colour k(p);
    k.hue /= 6;
    k.hue = convert<f32>((stepsOf(k.hue < 0 ? k.hue + 1 : k.hue) + by) & 255) * f32(6.0 / 255);
    k.chroma = convert<f32>(stepsOf(k.chroma / max(k.most, 1))) * (k.most * f32(1.0 / 255));
    EACH(c, 3) p.channel[c] = k.most + 0.5f - k.fall(c);
  });
}

KERNEL(void, turnHueSmoothly, Slice<u8> pix, i64 pitch, i64 n, f32 by) {
  REQUIRE(n % chunk == 0 && pix.len >= 2 * pitch + n);
  changeEach(pix, pitch, n, [&](Pixels &p) {
    Colour k(p);
    k.hue += by;
    k.hue = k.hue < 0 ? k.hue + 6 : k.hue;
    k.hue = k.hue >= 6 ? k.hue - 6 : k.hue;
    EACH(c, 3) p.channel[c] = (k.most - k.fall(c)) * f32(255.999 / 255);
  });
}
