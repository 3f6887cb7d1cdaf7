// From Y, Cb and Cr to red, green and blue, 32 pixels at a time. No kernel touches a byte beyond its pixels.

// 32 pixels as words: the first, third and so on, and then the others.
struct Alternate {
  i16x16 part[2];
};

inline Alternate alternate(u8x32 v) { return {i16x16(u16x16(v) & 255), i16x16(u16x16(v) >> 8)}; }

// Returns a + 3b.
inline i16x16 addThrice(u8x16 a, u8x16 b) {
  i16x16 wide = convert<i16>(b);
  if constexpr (NEON) return convert<i16>(a) + wide * convert<i16>(::opaque(u8x16(3)));
  return ::opaque(convert<i16>(a) + wide) + wide + wide;
}

// Returns sixteen times the chroma of the 32 pixels between 17 half-size values, plus bias.
inline Alternate interpolate(const u8 *near, const u8 *far, i16 bias) {
  i16x16 columns[2];
  EACH(i, 2) columns[i] = addThrice(load<u8x16>(far + i), load<u8x16>(near + i));
  i16x16 sum = ::opaque(columns[0] + columns[1] + bias);
  return {sum + columns[0] + columns[0], sum + columns[1] + columns[1]};
}

constexpr int centre = 16 * 128;

inline Alternate fullSize(const u8 *chroma) {
  auto v = load<u8x32>(chroma) ^ 128;
  return {i16x16(v) << 8 >> 4, (i16x16(v) & -256) >> 4};
}

inline Channels toRGB(const u8 *luma, Alternate cb, Alternate cr) {
  auto scale = [](i16x16 v, i16 factor) { return multiplyRounded(v, i16x16(factor)); };
  Alternate y = alternate(load<u8x32>(luma)), rgb[3];
  EACH(i, 2) {
    rgb[0].part[i] = y.part[i] + scale(cr.part[i], crToRed);
    rgb[1].part[i] = y.part[i] + scale(cr.part[i] + scale(cb.part[i], cbAsCr), crToGreen);
    rgb[2].part[i] = y.part[i] + scale(cb.part[i], cbToBlue);
  }
  Channels out;
  EACH(c, 3) {
    out.of[c] =
        lookUp(pack<u8>(rgb[c].part[0], rgb[c].part[1]), generate<u8x32>([](int i) { return i % 2 * 8 + i % 16 / 2; }));
  }
  return out;
}

// Stores n pixels of three or four bytes.
template <class Pixels>
void storePixels(u8 *dst, i64 n, i64 size, Pixels pixels) {
  if (size == 3) return eachStep(n, 32, [&](i64 x) { storeTriples(dst + 3 * x, pixels(x)); });
  eachStep(n, 32, [&](i64 x) { storeQuads(dst + 4 * x, pixels(x), u8x32(opaque)); });
}

// Reports whether a run has whole pairs of pixels that lie between the same half-size values.
inline bool isInner(i64 from, i64 to, i64 width) { return from & to & 1 && to - from >= 32 && to <= width; }

// Returns the function that gives the pixels of an inner run, from x on.
inline auto pixels420(const u8 *luma, const u8 *cbNear, const u8 *cbFar, const u8 *crNear, const u8 *crFar) {
  return [=](u64 x) {
    return toRGB(luma + x, interpolate(cbNear + x / 2, cbFar + x / 2, -centre),
                 interpolate(crNear + x / 2, crFar + x / 2, -centre));
  };
}

inline auto pixels444(const u8 *luma, const u8 *cb, const u8 *cr) {
  return [=](i64 x) { return toRGB(luma + x, fullSize(cb + x), fullSize(cr + x)); };
}

KERNEL(void, pack420, Slice<u8> dst, Slice<u8> luma, chromaRows *c, i64 from, i64 to, i64 width, i64 size) {
  REQUIRE(isInner(from, to, width) && dst.len >= size * to && luma.len >= to);
  REQUIRE(min(min(c->cbNear.len, c->cbFar.len), min(c->crNear.len, c->crFar.len)) > to / 2);
  const i64 half = from / 2;
  storePixels(dst + size * from, to - from, size,
              pixels420(luma + from, c->cbNear + half, c->cbFar + half, c->crNear + half, c->crFar + half));
}

KERNEL(void, pack444, Slice<u8> dst, Slice<u8> luma, Slice<u8> cb, Slice<u8> cr, i64 width, i64 size) {
  REQUIRE(width >= 32 && dst.len >= size * width && min(luma.len, min(cb.len, cr.len)) >= width);
  storePixels(dst, width, size, pixels444(luma, cb, cr));
}

KERNEL(void, colourChannels, Slice<u8> dst, i64 pitch, Image *m, i64 y, i64 from, i64 to) {
  REQUIRE(to - from >= 32 && from >= 0 && to <= m->Width && u64(y) < u64(m->Height) && dst.len >= 2 * pitch + to);
  auto at = [&](int plane, i64 x, i64 y) { return m->Planes[plane].Pix + y * m->Planes[plane].Stride + x; };
  auto storeAll = [&, out = dst + from](auto pixels) {
    eachStep(to - from, 32, [&](i64 x) {
      Channels rgb = pixels(x);
      EACH(c, 3) store(out + c * pitch + x, rgb.of[c]);
    });
  };
  if (m->Layout == YCbCr444) return storeAll(pixels444(at(0, from, y), at(1, from, y), at(2, from, y)));
  REQUIRE(isInner(from, to, m->Width));
  const i64 half = from >> 1, near = y >> 1, far = clamp(near + (y & 1) * 2 - 1, 0l, m->Planes[1].Height - 1);
  storeAll(pixels420(at(0, from, y), at(1, half, near), at(1, half, far), at(2, half, near), at(2, half, far)));
}

KERNEL(void, interleave, Slice<u8> dst, Slice<u8> channels) {
  const i64 n = u64(dst.len) / 3;
  REQUIRE(n >= 32 && channels.len >= 3 * n);
  eachStep(n, 32, [&](i64 x) {
    storeTriples(dst + 3 * x,
                 {load<u8x32>(channels + x), load<u8x32>(channels + n + x), load<u8x32>(channels + 2 * n + x)});
  });
}

KERNEL(void, enlargeRow, Slice<u8> dst, Slice<u8> near, Slice<u8> far, i64 from, i64 to, i64 width) {
  REQUIRE(isInner(from, to, width) && dst.len >= to && min(near.len, far.len) > to / 2);
  eachStep(to - from, 32, [&](u64 x) {
    Alternate c = interpolate(near + (from + x) / 2, far + (from + x) / 2, 7);
    store(dst + from + x, u16x16(c.part[0]) >> 4 | u16x16(c.part[1] + 1) >> 4 << 8);
  });
}
