// The kernels that sum products in 32 bits, and then add them to sums of 64.

inline void addWide(i64 *sum, i32x8 v) {
  store(sum, load<i64x4>(sum) + convert<i64>(v.lo));
  store(sum + 4, load<i64x4>(sum + 4) + convert<i64>(v.hi));
}

template <int... chunk>
void addChunks(i64 *sum, const i16 *matrix, i64 stride, Slice<u16> rows, const i16 *weights) {
  constexpr int chunks = sizeof...(chunk);
  Sums sums[] = {Sums(0 * chunk)...};  // as a loop of constructors would go through memory
  for (i64 i = 0; i < rows.len; i += 2) {
    const i16 *a = matrix + rows[i] * stride, *b = matrix + rows[i + 1] * stride;
    EACH(c, chunks) sums[c].add(load<i16x16>(a + 16 * c), load<i16x16>(b + 16 * c), Weights::ofAll(weights + i));
  }
  EACH(c, chunks) EACH(half, 2) addWide(sum + 16 * c + 8 * half, sums[c].eight(half));
}

KERNEL(void, addRows, i64 *sum, Slice<i16> matrix, i64 stride, i64 n, Slice<u16> rows, Slice<i16> weights) {
  if (n > 48) return addChunks<0, 1, 2, 3>(sum, matrix, stride, rows, weights);
  if (n > 32) return addChunks<0, 1, 2>(sum, matrix, stride, rows, weights);
  if (n > 16) return addChunks<0, 1>(sum, matrix, stride, rows, weights);
  addChunks<0>(sum, matrix, stride, rows, weights);
}

// Fills the part's paired, and returns the largest magnitude.
inline i64 pairRows(gramPart &part, const i16 *y, i64 pairs) {
  u16x16 peak = 0;
  for (i64 p = 0; p < pairs; p++, y += 2 * width) {
    EACH(c, 4) {
      auto a = load<i16x16>(y + 16 * c), b = load<i16x16>(y + width + 16 * c);
      peak = max(peak, max(u16x16(abs(a)), u16x16(abs(b))));
      EACH(i, 2) store(part.paired[2 * c][p] + 4 * i, part.paired[2 * c + 1][p] + 4 * i, zip(i, a, b));
    }
  }
  return greatest(peak);
}

KERNEL(void, addGram, gramPart *part, Slice<i16> y) {
  REQUIRE(y.len % (2 * width) == 0 && y.len <= gramRows * width);
  const i64 pairs = y.len / (2 * width), peak = max(pairRows(*part, y, pairs), 1);  // which only fills scratch space
  const i64 run = 0x7fffffff / (2 * peak * peak);                                   // pairs whose products fit 32 bits
  REQUIRE(run > 0);
  for (i64 first = 0; first < pairs; first += run) {
    for (i64 i = 0; i < width / 8; i++) {
      for (i64 j = 0; j <= i; j++) {
        i32x8 sums[8] = {};
        for (i64 p = first, end = min(first + run, pairs); p < end; p++) {
          Pairs columns(part->paired[j][p][0]);
          EACH(row, 8) sums[row] = columns.addedTo(sums[row], part->paired[i][p][row]);
        }
        EACH(row, 8) addWide(&part->sum[8 * i + row][8 * j], sums[row]);
      }
    }
  }
}
