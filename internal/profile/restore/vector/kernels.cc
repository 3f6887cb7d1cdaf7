// This filters the patches of one register side by side: four with AVX2, and two with NEON.

using Pixels = Register<u8>;
using Words = Register<i16>;
constexpr int patches = sizeof(Pixels) / 8;

// The sums of the distances between pixels, for each of four patches.
struct Distances {
#if NEON
  u16x8 sums[2] = {};
  void add(u8x32 a, u8x32 b) {
    sums[0] = vpadalq_u8(sums[0], vabdq_u8(a.lo, b.lo)), sums[1] = vpadalq_u8(sums[1], vabdq_u8(a.hi, b.hi));
  }
  i32x4 totals() const { return i32x4(vpaddlq_u16(vpaddq_u16(sums[0], sums[1]))); }
#else
  i32x8 sums = 0;
  void add(u8x32 a, u8x32 b) { sums += i32x8(__builtin_ia32_psadbw256(i8x32(a), i8x32(b))); }
  i32x4 totals() const { return sums.even; }
#endif
};

// Returns the classes of four patches. A comparison that holds counts as -1.
inline i32x4 classesOf(const u8 *row, i64 stride, i32 busy) {
  Distances across, down, falling, rising;
  u8x32 here = load<u8x32>(row), right = load<u8x32>(row + 1);
  EACH(y, 8) {
    row += stride;
    u8x32 below = load<u8x32>(row), belowRight = load<u8x32>(row + 1);
    across.add(here, right), down.add(here, below), falling.add(here, belowRight), rising.add(right, below);
    here = below, right = belowRight;
  }
  i32x4 activity = 0;
  EACH(i, activityClasses - 1) activity -= across.totals() + down.totals() > busy << i;
  auto lean = [](i32x4 a, i32x4 b) {
    auto grade = [](i32x4 a, i32x4 b) { return (a > 2 * b) + (4 * a > 5 * b); };
    return 2 - grade(a + 4, b + 4) + grade(b + 4, a + 4);
  };
  return (activity * leanClasses + lean(across.totals(), down.totals())) * leanClasses +
         lean(falling.totals(), rising.totals());
}

// The filters of a register's patches, each repeated for its eight pixels. Part i is what zip(i, ...) takes.
struct Filters {
  Words weights[6][2], centre[2], start[2];

  Filters(const filter *set, const i32 *classes) {
    Words whole[2];
#if NEON
    EACH(i, 2) whole[i] = load<Words>(set + classes[i]);
    // NEON multiplies signed bytes, so it keeps the two kinds of weight apart, and takes 128 off every term.
    uint8x16x2_t both = {u8x16(whole[0]), u8x16(whole[1])};
    EACH(i, 12) weights[i / 2][i % 2] = Words(vqtbl2q_u8(both, generate<u8x16>([&](int x) { return x / 8 * 16 + i; })));
    EACH(i, 2) centre[i] = whole[i][6], start[i] = -128 * centre[i];
#else
    EACH(i, 2) {
      whole[i] = load<Words>(set + classes[i], set + classes[i + 2]);
      auto word = [&](int n) {
        return Words(lookUp(u8x32(whole[i]), generate<u8x32>([&](int x) { return 2 * n + x % 2; })));
      };
      EACH(pair, 6) weights[pair][i] = word(pair);
      centre[i] = word(6), start[i] = word(7);
    }
#endif
  }

  // Adds a pair's terms to the sums. The clipped sum comes plus 128.
  void add(Words (&sums)[2], int pair, Pixels clipped, Pixels mean) const {
#if NEON
    EACH(i, 2) {
      int8x16_t term = int8x16_t(i == 0 ? clipped - 128 : mean ^ 128), weight = int8x16_t(weights[pair][i]);
      sums[0] = vmlal_s8(sums[0], vget_low_s8(term), vget_low_s8(weight)),
      sums[1] = vmlal_high_s8(sums[1], term, weight);
    }
#else
    EACH(i, 2) sums[i] += __builtin_ia32_pmaddubsw256(i8x32(zip(i, clipped, mean)), i8x32(weights[pair][i]));
#endif
    EACH(i, 2) sums[i] = opaque(sums[i]);
  }
};

inline void filterPatches(u8 *dst, i64 dstStride, const u8 *row, i64 stride, const Filters &f, u8 clip) {
  constexpr int x[] = {1, 0, 1, -1, 2, 0}, y[] = {0, 1, 1, 1, 0, 2};  // of the package's pairs
  for (int left = 8; left > 0; left--, dst += dstStride, row = opaque(row + stride)) {
    auto centre = load<Pixels>(row);
    Pixels low = subtractSaturated(centre, Pixels(clip)), high = addSaturated(centre, Pixels(clip));
    // Modulo 256, this turns the sum of two clipped pixels into their differences.
    Pixels origin = opaque((NEON ? 0 : 128) - centre - centre) + (NEON ? 128 : 0);
    Words sums[2] = {f.start[0], f.start[1]};
    EACH(i, 6) {
      auto a = load<Pixels>(row + y[i] * stride + x[i]), b = load<Pixels>(row - y[i] * stride - x[i]);
      f.add(sums, i, origin + clamp(a, low, high) + clamp(b, low, high), average(a, b));
    }
    EACH(i, 2) sums[i] = unpack(i, centre) + shiftRounded<weightBits>(sums[i] + f.centre[i] * unpack(i, centre));
    store(dst, pack<u8>(sums[0], sums[1]));
  }
}

KERNEL(void, filterStrip, Slice<u8> dst, Slice<u8> src, i64 dstStride, i64 stride, i64 n, filter *set, u8 clip,
       u32 busy) {
  const i64 width = (8 * n + 31) & -32;
  REQUIRE(dst.len >= 7 * dstStride + width && src.len >= (7 + 2 * reach) * stride + width + 2 * reach);
  for (i64 x = 0; x < width; x += 32) {
    const u8 *corner = src + reach * stride + reach + x;
    i32 classes[4];
    store(classes, classesOf(corner, stride, busy));
    for (int first = 0; first < 4; first += patches) {
      filterPatches(dst + x + 8 * first, dstStride, corner + 8 * first, stride, Filters(set, classes + first), clip);
    }
  }
}
