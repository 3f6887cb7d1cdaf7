// From red, green and blue to Y, Cb and Cr. No kernel touches a byte beyond its pixels.

struct Mix {
  i16 red, green, blue;
};

constexpr Mix toLuma = {9798, 19235, 3735}, toChroma[] = {{-5529, -10855, 16384}, {16384, -13720, -2664}};

// 16 colours as words, in the form that the processor multiplies best: of pixels, or the sums of 2 x 2 pixels.
struct Colours {
#if NEON
  i16x16 of[3];

  explicit Colours(const u8 *rgb) {
    uint8x16x3_t channels = vld3q_u8(rgb);
    EACH(c, 3) of[c] = convert<i16>(u8x16(channels.val[c]));
  }

  Colours(const u8 *top, const u8 *bottom) {
    uint8x16x3_t left[] = {vld3q_u8(top), vld3q_u8(bottom)}, right[] = {vld3q_u8(top + 48), vld3q_u8(bottom + 48)};
    auto across = [&](int row, int c) { return addPairs(join(u8x16(left[row].val[c]), u8x16(right[row].val[c]))); };
    EACH(c, 3) of[c] = across(0, c) + across(1, c);
  }

  void addTo(Sums &sums, Mix m) const {
    sums.add(of[0], of[1], Weights::of(m.red, m.green));
    sums.add(of[2], i16x16(m.blue));
  }
#else
  i16x16 redGreen[2], blue[2];  // in pairs, and in the order of Sums

  // Picks bytes from the first or the second four of eight pixels, and of the eight that lie so far on. -1 gives zero.
  static u8x32 ofFour(const u8 *rgb, int far, int second, i8x16 order) {
    order = order < 0 ? order : order + i8(4 * second);
    return lookUp(load<u8x32>(rgb + 8 * second, rgb + far + 8 * second), u8x32(join(order, order)));
  }

  explicit Colours(const u8 *rgb) {
    EACH(i, 2) {
      redGreen[i] = i16x16(ofFour(rgb, 24, i, {0, -1, 1, -1, 3, -1, 4, -1, 6, -1, 7, -1, 9, -1, 10, -1}));
      blue[i] = i16x16(ofFour(rgb, 24, i, {2, -1, -1, -1, 5, -1, -1, -1, 8, -1, -1, -1, 11, -1, -1, -1}));
    }
  }

  Colours(const u8 *top, const u8 *bottom) {
    EACH(i, 2) {
      auto across = [&](const u8 *row, int second) {
        return addPairs(ofFour(row + 24 * i, 48, second, {0, 3, 1, 4, 6, 9, 7, 10, 2, 5, -1, -1, 8, 11, -1, -1}));
      };
      i16x16 first = across(top, 0) + across(bottom, 0), second = across(top, 1) + across(bottom, 1);
      redGreen[i] = zipAs<u64>(0, first, second), blue[i] = zipAs<u64>(1, first, second);
    }
  }

  void addTo(Sums &sums, Mix m) const {
    EACH(i, 2) {
      sums.part[i] += dotPairs(redGreen[i], Weights::of(m.red, m.green).part[i]) +
                      dotPairs(blue[i], Weights::of(m.blue, 0).part[i]);
    }
  }
#endif

  template <int shift>
  u8x16 mixed(Mix m, int centre) const {
    Sums sums((2 * centre + 1) << (shift - 1));
    addTo(sums, m);
    return narrow<u8>(sums.words<shift>());
  }
};

KERNEL(void, lumaRow, Slice<u8> dst, Slice<u8> rgb, i64 width) {
  REQUIRE(width >= 16 && dst.len >= width && rgb.len >= 3 * width);
  eachStep(width, 16, [&](i64 x) { store(dst + x, Colours(rgb + 3 * x).mixed<15>(toLuma, 0)); });
}

KERNEL(void, chromaRow, Slice<u8> cb, Slice<u8> cr, Slice<u8> rgb, i64 width) {
  REQUIRE(width >= 16 && min(cb.len, cr.len) >= width && rgb.len >= 3 * width);
  eachStep(width, 16, [&](i64 x) {
    Colours colours(rgb + 3 * x);
    EACH(c, 2) store((c ? cr : cb) + x, colours.mixed<15>(toChroma[c], 128));
  });
}

KERNEL(void, halfChromaRow, Slice<u8> cb, Slice<u8> cr, Slice<u8> top, Slice<u8> bottom, i64 from, i64 width) {
  REQUIRE(from == 0 && width >= 32 && width % 2 == 0);
  REQUIRE(min(cb.len, cr.len) >= width / 2 && min(top.len, bottom.len) >= 3 * width);
  eachStep(width / 2, 16, [&](i64 x) {
    Colours colours(top + 6 * x, bottom + 6 * x);
    EACH(c, 2) store((c ? cr : cb) + x, colours.mixed<17>(toChroma[c], 128));
  });
}

KERNEL(void, poolRow, Slice<u8> dst, Slice<u8> top, Slice<u8> bottom, i64 from, i64 width) {
  REQUIRE(from == 0 && width >= 32 && width % 4 == 0 && dst.len >= width / 2 && min(top.len, bottom.len) >= width);
  eachStep(width / 2, 16, [&](i64 x) {
    auto ties = generate<i16x16>([](int i) { return 1 + i % 2; });
    store(dst + x,
          narrow<u8>((ties + addPairs(load<u8x32>(top + 2 * x)) + addPairs(load<u8x32>(bottom + 2 * x))) >> 2));
  });
}
