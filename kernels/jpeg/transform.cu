// Decodes each block's coefficients and transforms them, with a thread for each MCU.
// Coefficients never leave shared memory, and a warp is always at one component.
// Of a file that is read reduced, the slowest cosines are written as they are, for reduce.cu.
//
// The arithmetic is that of idct.go in package jpeg, which explains it. That wraps
// at 16 bits, so here only the low halves of values count.
#include "huffman.cuh"

constexpr int FRACTION_BITS = 5;
constexpr int LEVEL_SHIFT = (128 << FRACTION_BITS) + (1 << (FRACTION_BITS - 1));
constexpr int TAN1 = 6518, TAN2 = 13573, TAN3 = 21895, COS4 = 23170;

INLINE int scale(int v, int factor) { return (short(v) * factor + (1 << 14)) >> 15; }

INLINE void eight_points(int (&x)[8]) {
  const int sum = x[0] + x[4], difference = x[0] - x[4];
  const int p26 = x[2] + scale(x[6], TAN2), m26 = scale(x[2], TAN2) - x[6];
  const int e0 = sum + p26, e1 = difference + m26, e2 = difference - m26, e3 = sum - p26;

  const int p17 = x[1] + scale(x[7], TAN1), m17 = scale(x[1], TAN1) - x[7];
  const int p35 = x[3] + scale(x[5], TAN3), m35 = x[5] - scale(x[3], TAN3);
  const int a = p17 - p35, b = m17 - m35;
  const int o0 = p17 + p35, o1 = scale(a + b, COS4), o2 = scale(a - b, COS4), o3 = m17 + m35;
  x[0] = e0 + o0, x[1] = e1 + o1, x[2] = e2 + o2, x[3] = e3 + o3;
  x[7] = e0 - o0, x[6] = e1 - o1, x[5] = e2 - o2, x[4] = e3 - o3;
}

// Leaves its results in the first four.
INLINE void four_means(int (&x)[8]) {
  const int x1 = x[1] - x[7], x2 = x[2] - x[6], x3 = x[3] - x[5];
  const int e0 = x[0] + x2, e1 = x[0] - x2;
  const int o0 = x1 + scale(x3, TAN2), o1 = scale(x1, TAN2) - x3;
  x[0] = e0 + o0, x[1] = e1 + o1, x[2] = e1 - o1, x[3] = e0 - o0;
}

INLINE unsigned level(int v) { return min(max(short(v) >> FRACTION_BITS, 0), 255); }

INLINE unsigned four_levels(int a, int b, int c, int d) {
  return level(a) + (level(b) << 8) + (level(c) << 16) + (level(d) << 24);
}

// A thread's coefficients lie in one bank, so that no store conflicts with another's.
struct Coefficients {
  unsigned pairs[32][JPEG_MCU_THREADS];

  static INLINE int offset(int place) { return place / 2 * 2 * JPEG_MCU_THREADS + place % 2; }
  INLINE short *own() { return reinterpret_cast<short *>(&pairs[0][threadIdx.x]); }
  INLINE void clear() {
#pragma unroll
    for (int i = 0; i < 32; i++) pairs[i][threadIdx.x] = 0;
  }
};

// What becomes of the value at one zigzag position.
struct alignas(8) Weight {
  short step, scale;
  int offset;

  template <bool SCALED>
  INLINE int apply(int value) const {
    return SCALED ? ::scale(value * step, scale) : value * step;
  }
};

// Writes a block of SIZE x SIZE values, 8 or 4.
template <int SIZE>
INLINE void write_block(const short *coefficients, int mean, unsigned char *to, int stride) {
  int columns[SIZE][8];
#pragma unroll
  for (int v = 0; v < 8; v++) {
    int row[8];
#pragma unroll
    for (int u = 0; u < 8; u++)
      row[u] = u + v == 0 ? mean + LEVEL_SHIFT : coefficients[Coefficients::offset(8 * u + v)];
    SIZE == 8 ? eight_points(row) : four_means(row);
#pragma unroll
    for (int x = 0; x < SIZE; x++) columns[x][v] = row[x];
  }
#pragma unroll
  for (int x = 0; x < SIZE; x++) SIZE == 8 ? eight_points(columns[x]) : four_means(columns[x]);
#pragma unroll
  for (int y = 0; y < SIZE; y++, to += stride) {
    const unsigned left = four_levels(columns[0][y], columns[1][y], columns[2][y], columns[3][y]);
    if constexpr (SIZE == 8) {
      *reinterpret_cast<uint2 *>(to) = {left, four_levels(columns[4][y], columns[5][y], columns[6][y], columns[7][y])};
    } else {
      *reinterpret_cast<unsigned *>(to) = left;
    }
  }
}

// Writes the strengths of a block's first KEPT x KEPT cosines.
template <int KEPT>
INLINE void write_strengths(const short *coefficients, int mean, unsigned char *to, int stride) {
  struct alignas(2 * KEPT) Row {
    unsigned short strengths[KEPT];
  };
#pragma unroll
  for (int v = 0; v < KEPT; v++, to += stride) {
    Row row;
#pragma unroll
    for (int u = 0; u < KEPT; u++) row.strengths[u] = u + v == 0 ? mean : coefficients[Coefficients::offset(8 * u + v)];
    *reinterpret_cast<Row *>(to) = row;
  }
}

// F.2.2.2. A run that passes the last coefficient stops at it, and so does the zero of an end of block.
// Every block's position is known, so there is no need to read past the last coefficient that is wanted.
template <bool SCALED>
INLINE void read_details(BitReader bits, const HuffmanTable &table, const Weight *weights, unsigned last,
                         short *coefficients) {
  unsigned k = 0;
  do {
    const unsigned window = bits.window(), entry = look_up(table, window);
    bits.skip(entry);
    k = min(k + advance(entry), 63u);
    const Weight weight = weights[k];
    coefficients[weight.offset] = weight.apply<SCALED>(value_of_symbol(entry, window));
  } while (k < last);
}

KERNEL(JPEG_MCU_THREADS) jpeg_transform(char *base, Offset shares, Offset frequencies) {
  __shared__ Coefficients coefficients;
  __shared__ HuffmanTable tables[3];
  __shared__ Weight weights[3][64];
  __shared__ unsigned earlier_means[3];
  const auto [image, share] = find_work<JpegImage>(base, shares);
  const int first_mcu = share * JPEG_MCU_THREADS, mcu = first_mcu + threadIdx.x;
  const int interval_start = first_mcu - first_mcu % image.interval_mcus;
  if (meet_and_see_declined(base, image)) return;

  if (const int c = threadIdx.x / WARP, lane = threadIdx.x % WARP; c < image.component_count) {  // a warp for each
    const JpegComponent &component = image.components[c];
    const HuffmanTable *table = at<HuffmanTable>(base, image.tables) + component.ac;
    for (unsigned i = lane; i < sizeof(HuffmanTable) / PIECE; i += WARP) {
      reinterpret_cast<Piece *>(&tables[c])[i] = load_piece(table, i);
    }
    for (int k = lane; k < 64; k += WARP) {
      const JpegFrequency f = at<JpegFrequency>(base, frequencies)[k];
      weights[c][k] = {component.steps[k], component.halved ? f.half_scale : f.full_scale,
                       Coefficients::offset(f.place)};
    }
    unsigned sum = 0;
#pragma unroll 1
    for (int s = interval_start / JPEG_MCU_THREADS + lane; s < share && interval_start < first_mcu; s += WARP) {
      sum += at<unsigned>(base, image.mean_sums)[3 * s + c];
    }
    sum = sum_over_lanes(sum);
    if (lane == 0) earlier_means[c] = sum;
  }
  __syncthreads();
  if (mcu >= image.mcus) return;

  const int mcu_x = mcu % image.mcus_across, mcu_y = mcu / image.mcus_across;
  const bool continues_interval = mcu < interval_start + image.interval_mcus;
  const JpegBlock *blocks = at<JpegBlock>(base, image.blocks) + mcu * image.mcu_blocks;
  const unsigned *stream = at<unsigned>(base, image.stream);
#pragma unroll 1
  for (int c = 0; c < image.component_count; c++) {
    const JpegComponent &component = image.components[c];
    const unsigned size = component.halved ? 4 : 8, stride = component.plane.stride, wide = component.wide;
    const unsigned carried = continues_interval ? earlier_means[c] : 0;
#pragma unroll 1
    for (unsigned b = 0; b < wide * component.high; b++) {  // in the order of A.2.3
      const JpegBlock block = *blocks++;
      coefficients.clear();
      // wide is 1 or 2, and a plane has room for whole MCUs.
      const unsigned x = mcu_x * wide + (b & (wide - 1)), y = mcu_y * component.high + (b >> (wide - 1));
      if (const unsigned kept = component.kept; kept != 0) {
        read_details<false>({stream, block.position}, tables[c], weights[c], component.last, coefficients.own());
        const int mean = weights[c][0].apply<false>(short(block.mean + carried));
        unsigned char *to = at<unsigned char>(base, component.plane.pixels + kept * (y * stride + 2 * x));
        if (kept == 1) write_strengths<1>(coefficients.own(), mean, to, stride);
        if (kept == 2) write_strengths<2>(coefficients.own(), mean, to, stride);
        if (kept == 4) write_strengths<4>(coefficients.own(), mean, to, stride);
        if (kept == 8) write_strengths<8>(coefficients.own(), mean, to, stride);
        continue;
      }
      read_details<true>({stream, block.position}, tables[c], weights[c], 63, coefficients.own());
      const int mean = weights[c][0].apply<true>(short(block.mean + carried));
      unsigned char *to = at<unsigned char>(base, component.plane.pixels + size * (y * stride + x));
      size == 8 ? write_block<8>(coefficients.own(), mean, to, stride)
                : write_block<4>(coefficients.own(), mean, to, stride);
    }
  }
}
