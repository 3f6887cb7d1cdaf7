// The kernels of a warp.

KERNEL(void, packPixels, Slice<u8> dst, Slice<u8> src, i64 pitch, i64 n) {
  REQUIRE(n % chunk == 0 && dst.len >= 4 * n && src.len >= 2 * pitch + n);
  for (i64 x = 0; x < n; x += 32) {
    u8x32 rows[4] = {load<u8x32>(src + x), load<u8x32>(src + pitch + x), load<u8x32>(src + 2 * pitch + x), 0};
    interleave<2>(rows);
    EACH(i, 4) store(dst + 4 * x + 16 * i, dst + 4 * x + 64 + 16 * i, rows[i]);
  }
}

inline i32x8 paired(i32x8 first, i32x8 second) { return (first & 0xffff) | second << 16; }

// The weights of eight places, with two taps in each lane.
template <int pairs>
struct Taps {
  i32x8 pair[pairs];

  explicit Taps(i32x8 place) {
    constexpr i32 one = 1 << tapFraction;
    i32x8 d = place >> (placeFraction - tapFraction) & (one - 1);
    if constexpr (pairs == 1) {
      pair[0] = paired(one - d, d);
    } else {
      i32x8 square = d * d >> tapFraction, cube = square * d >> tapFraction;
      pair[0] = paired(2 * square - d - cube, one - 2 * square + cube),
      pair[1] = paired(d + square - cube, cube - square);
    }
  }

  // Fills each half with a pair of that half's pixel.
  template <int pixel>
  i16x16 of(int which) const {
    return i16x16(pick<8>(pair[which], pair[which], [](int i) { return i / 4 * 4 + pixel; }));
  }
};

// Stores what eight gives for the places of each eight pixels: their indices in the source, and then u and v.
template <class Eight>
void walkAlong(u8 *dst, i64 pitch, i64 n, i64 width, walk w, Eight eight) {
  const i32x8 lane = generate<i32x8>([](int i) { return i; }), us = lane * w.du, vs = lane * w.dv;
  const u8x32 byChannel = generate<u8x32>([](int i) { return i % 4 * 4 + i % 16 / 4; });
  eachStep(n, 8, [&](i64 x) {
    i32x8 u = us + i32(w.u + x * w.du), v = vs + i32(w.v + x * w.dv);
    u8x32 pixels = eight((v >> placeFraction) * i32(width) + (u >> placeFraction), u, v);
    u64x4 channels = u64x4(u32x8(lookUp(pixels, byChannel)).s04152637);
    EACH(c, 3) store(dst + c * pitch + x, u64(channels[c]));
  });
}

// Each half of a vector works on one pixel, with a lane for each channel.
template <int pairs>
struct Smoothly {
  const u8 *pixels;
  i64 width;

  u8x32 operator()(i32x8 indices, i32x8 u, i32x8 v) const {
    const u8x32 twoTaps = generate<u8x32>([](int i) { return i % 2 ? 128 : i % 16 / 4 + i % 4 * 2; });
    Taps<pairs> across(u), down(v);
    i32 corners[8];
    store(corners, indices);
    const i32 *corner = opaque(+corners);
    auto twoPixels = [&]<int pixel> {
      const u8 *low = pixels + 4 * i64(corner[pixel]), *high = pixels + 4 * i64(corner[pixel + 4]);
      auto row = [&](int j) {
        auto taps = load<u8x32>(low + 4 * j * width, high + 4 * j * width);
        i32x8 sum = 0;
        EACH(i, pairs) sum += dotPairs(i16x16(lookUp(taps, twoTaps + u8(8 * i))), across.template of<pixel>(i));
        return sum >> rowShift;
      };
      i32x8 sum = 0;
      EACH(j, pairs) sum += dotPairs(i16x16(paired(row(2 * j), row(2 * j + 1))), down.template of<pixel>(j));
      return sum;
    };
    constexpr int shift = 2 * tapFraction - rowShift;
    return pack<u8>(packShifted<shift>(twoPixels.template operator()<0>(), twoPixels.template operator()<1>()),
                    packShifted<shift>(twoPixels.template operator()<2>(), twoPixels.template operator()<3>()));
  }
};

KERNEL(void, interpolate, Slice<u8> dst, i64 pitch, i64 n, Slice<u8> pixels, i64 first, i64 width, walk *w, Filter f) {
  const i64 across = (w->u + (n - 1) * w->du) >> placeFraction, down = (w->v + (n - 1) * w->dv) >> placeFraction;
  const i64 least = first + (min(down, 0) - 1) * width + min(across, 0) - 1;
  const i64 most = first + (max(down, 0) + 2) * width + max(across, 0) + 3;
  REQUIRE(n >= 8 && dst.len >= 2 * pitch + n && least >= 0 && 4 * (most + 1) <= pixels.len);
  const u8 *start = pixels + 4 * first;
  if (f == Bicubic) return walkAlong(dst, pitch, n, width, *w, Smoothly<2>{start - 4 * (width + 1), width});
  if (f != Nearest) return walkAlong(dst, pitch, n, width, *w, Smoothly<1>{start, width});
  REQUIRE(pixels.len < 1L << 31);
  walkAlong(dst, pitch, n, width, *w, [&](i32x8 indices, i32x8, i32x8) { return u8x32(gather(start, 4 * indices)); });
}
