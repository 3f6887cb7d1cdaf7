// The kernels of Scaler. They keep a value in each 32-bit lane, where a whole weight fits.

constexpr int oneHalf = 1 << (fraction - 1);

// This takes a tap of eight kernels from one load. Loading a pixel further on gives the next tap.
// Bilinear's few taps come as a constant, and their sums stay within a byte's range.
template <int fewTaps>
void scaleNear(i32 *dst, i64 dstPitch, const u8 *src, i64 pitch, const table &t) {
  const i64 taps = fewTaps ? fewTaps : t.taps;
  const i32 *loads = t.loads, *shuffles = t.shuffles, *weights = t.weights;
  for (const i32 *end = loads + t.loads.len; loads != end;
       loads++, shuffles += lanes, weights += taps * lanes, dst += lanes) {
    const u8 *from = src + *loads;
    auto shuffle = load<u8x32>(shuffles);
    i32x8 sums[3] = {oneHalf, oneHalf, oneHalf};
    auto add = [&](i64 tap) {
      auto weight = load<i32x8>(weights + tap * lanes);
      EACH(c, 3) sums[c] = opaque(sums[c] + weight * i32x8(lookUp(from + c * pitch + tap, shuffle)));
    };
    EACH(tap, fewTaps) add(tap);
    for (i64 tap = fewTaps; tap < taps; tap++) add(tap);
    EACH(c, 3) store(dst + c * dstPitch, fewTaps ? sums[c] >> fraction : clamp(sums[c] >> fraction, 0, 255));
  }
}

// This gathers four taps at a time for each of eight kernels.
void scaleFar(i32 *dst, i64 dstPitch, const u8 *src, i64 pitch, const table &t) {
  const i32 *weights = t.weights, *first = t.first;
  for (i64 x = 0, width = t.first.len, taps = t.taps; x < width; x += lanes) {
    auto offsets = load<i32x8>(first + x);
    i32x8 sums[3] = {oneHalf, oneHalf, oneHalf};
    for (i64 group = 0; group < taps; group += gatheredTaps, weights += gatheredTaps * lanes) {
      EACH(c, 3) {
        i32x8 four = i32x8(gather(src + c * pitch + group, offsets));
        EACH(tap, gatheredTaps) sums[c] += (four >> 8 * tap & 255) * load<i32x8>(weights + tap * lanes);
      }
    }
    EACH(c, 3) store(dst + c * dstPitch + x, clamp(sums[c] >> fraction, 0, 255));
  }
}

KERNEL(void, scaleChannels, Slice<i32> dst, Slice<u8> src, i64 pitch, table *t) {
  REQUIRE(dst.len >= 3 * t->first.len && src.len >= 2 * pitch + t->end + t->taps + loadBytes);
  const i64 dstPitch = u64(dst.len) / 3, few = t->negative ? 0 : t->taps;
  if (!t->near) return scaleFar(dst, dstPitch, src, pitch, *t);
  if (few == 2) return scaleNear<2>(dst, dstPitch, src, pitch, *t);
  if (few == 3) return scaleNear<3>(dst, dstPitch, src, pitch, *t);
  if (few == 4) return scaleNear<4>(dst, dstPitch, src, pitch, *t);
  if (few == 5) return scaleNear<5>(dst, dstPitch, src, pitch, *t);
  scaleNear<0>(dst, dstPitch, src, pitch, *t);
}

KERNEL(void, blendDown, Slice<u8> dst, i64 pitch, i64 width, ring *r, i64 start, Slice<i32> weights, i64 count) {
  REQUIRE(width >= 32 && dst.len >= 2 * pitch + width);
  constexpr int prefetchAhead = 512;  // reaches the rows that follow in a batch, which is in no cache
  const ring rows = *r;
  auto after = [&](i64 row) { return row + 3 * rows.pitch == rows.samples.len ? 0 : row + 3 * rows.pitch; };
  auto blend = [&](auto eachRow) {
    for (i64 c = 0; c < 3; c++) {
      eachStep(width, 32, [&](i64 x) {
        const i32 *column = opaque(rows.samples + c * rows.pitch + x);
        u8 *out = dst + c * pitch + x;
        prefetch(out + prefetchAhead);
        i32x8 sums[4] = {oneHalf, oneHalf, oneHalf, oneHalf};
        eachRow([&](i64 row, i32x8 weight) {
          EACH(i, 4) sums[i] = opaque(sums[i] + weight * load<i32x8>(column + row + 8 * i));
        });
        store(out, narrowToBytes<fraction>(sums));
      });
    }
  };
  // Crops for training mostly have two or three rows, so those have loops of their own.
  auto blendOf = [&]<int n> {
    i64 row[n];
    i32x8 weight[n];
    EACH(i, n) row[i] = i == 0 ? start : after(row[i - 1]), weight[i] = weights[i * lanes];
    blend([&](auto add) { EACH(i, n) add(row[i], weight[i]); });
  };
  if (count == 2) return blendOf.operator()<2>();
  if (count == 3) return blendOf.operator()<3>();
  blend([&](auto add) {
    for (i64 i = 0, row = start; i < count; i++, row = after(row)) add(row, weights[i * lanes]);
  });
}
