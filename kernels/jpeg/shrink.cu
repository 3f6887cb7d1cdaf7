// Shrinks planes with the antialiased bilinear filter: down, and then across.
// The CPU's twin is ShortSide in package resize.
#include "share.cuh"

constexpr unsigned SHRINK_ROUNDING = 1 << (SHRINK_BITS - 1);

// Deals out the weights of one new value, as addTriangle does.
class Triangle {
 public:
  INLINE Triangle(const ShrinkTaps &taps, int first, int place)
      : x((2ll * first + 1) * taps.new_size - (2ll * min(place, taps.new_size - 1) + 1) * taps.size),
        spacing(2 * taps.new_size),
        reach(2 * taps.size),
        whole((1 << SHRINK_BITS) / taps.each) {
    for (int tap = 0; tap < taps.count; tap++) total += height(x + tap * spacing);
  }

  INLINE unsigned next_weight() {
    sum += height(x), x += spacing;
    const unsigned before = given;
    given = (sum * whole + total / 2) / total;
    return given - before;
  }

 private:
  INLINE unsigned height(int at) const { return max(reach - max(at, -at), 0); }

  int x, spacing, reach;  // a JPEG's sides have 16 bits, so these fit
  unsigned whole, given = 0;
  uint64 total = 0, sum = 0;
};

// A thread for each new value, as in ShrinkTaps.Set.
KERNEL(JPEG_PLANE_THREADS) shrink_weigh(char *base, Offset shares) {
  const auto [job, share] = find_work<ShrinkTaps>(base, shares);
  const ShrinkTaps taps = job;
  const int i = share * JPEG_PLANE_THREADS + threadIdx.x, values = divide_up(taps.new_size, taps.each);
  if (i >= values) return;
  const int reached = ((2ll * taps.each * i - 1) * taps.size + taps.new_size) / (2 * taps.new_size);
  const int first = min(max(reached, 0), taps.size - taps.count);
  at<int>(base, taps.firsts)[i] = first;

  Triangle one(taps, first, taps.each * i), other(taps, first, taps.each * (i + 1) - 1);
  for (int tap = 0; tap < taps.count + taps.count % 2; tap++) {
    unsigned weight = 0;
    if (tap < taps.count) weight = one.next_weight() + (taps.each == 2 ? other.next_weight() : 0);
    at<unsigned short>(base, taps.weights)[2 * (tap / 2 * values + i) + tap % 2] = weight;
  }
}

// Adds two rows' weighted values to the sums of four columns.
INLINE void mix_columns(unsigned *sums, unsigned weights, unsigned upper, unsigned lower) {
  const unsigned left = __byte_perm(upper, lower, 0x5140), right = __byte_perm(upper, lower, 0x7362);
  sums[0] = dp2a_lo_su(weights, left, sums[0]), sums[1] = dp2a_hi_su(weights, left, sums[1]);
  sums[2] = dp2a_lo_su(weights, right, sums[2]), sums[3] = dp2a_hi_su(weights, right, sums[3]);
}

INLINE unsigned four_values(const unsigned *sums) {
  constexpr int UP = 16 - SHRINK_BITS;  // moves each value to the third byte
  return __byte_perm(__byte_perm(sums[0] << UP, sums[1] << UP, 0x62), __byte_perm(sums[2] << UP, sums[3] << UP, 0x62),
                     0x5410);
}

// Taps go in pairs. Their count is odd only if it is the plane's whole side, which then has room for one more.
KERNEL(JPEG_PLANE_THREADS) shrink_down(char *base, Offset shares) {
  const auto [job, share] = find_work<ShrinkJob>(base, shares);
  const Plane from = job.from, to = job.low;
  const Cell cell = find_cell(share, divide_up(to.width, SHRINK_COLUMNS));
  if (cell.y >= to.height) return;
  const unsigned char *rows = row_of(base, from, at<int>(base, job.down.firsts)[cell.y]) + cell.x * SHRINK_COLUMNS;
  const unsigned *weights = at<unsigned>(base, job.down.weights) + cell.y;
  unsigned sums[SHRINK_COLUMNS];
#pragma unroll
  for (unsigned &sum : sums) sum = SHRINK_ROUNDING;
#pragma unroll 1
  for (int left = job.down.count; left > 0; left -= 2, rows += 2 * from.stride, weights += to.height) {
    const Piece upper = load_piece(rows, 0), lower = load_piece(rows + from.stride, 0);
#pragma unroll
    for (int w = 0; w < 4; w++) mix_columns(sums + 4 * w, *weights, upper.word[w], lower.word[w]);
  }
  reinterpret_cast<uint4 *>(row_of(base, to, cell.y))[cell.x] = {four_values(sums), four_values(sums + 4),
                                                                 four_values(sums + 8), four_values(sums + 12)};
}

KERNEL(JPEG_PLANE_THREADS) shrink_across(char *base, Offset shares) {
  const auto [job, share] = find_work<ShrinkJob>(base, shares);
  const Plane from = job.low, to = job.to;
  const Cell cell = find_cell(share, to.width);
  const int top = cell.y * SHRINK_ROWS;
  if (top >= to.height) return;
  const unsigned char *values = row_of(base, from, top) + at<int>(base, job.across.firsts)[cell.x];
  const unsigned *weights = at<unsigned>(base, job.across.weights) + cell.x;
  unsigned sums[SHRINK_ROWS];
#pragma unroll
  for (unsigned &sum : sums) sum = SHRINK_ROUNDING;
#pragma unroll 1
  for (int left = job.across.count; left > 0; left -= 2, values += 2, weights += to.width) {
    const unsigned pair = *weights;
#pragma unroll
    for (int y = 0; y < SHRINK_ROWS; y++) {
      sums[y] += (pair & 0xffff) * values[y * from.stride] + (pair >> 16) * values[y * from.stride + 1];
    }
  }
#pragma unroll
  for (int y = 0; y < SHRINK_ROWS; y++) row_of(base, to, top + y)[cell.x] = sums[y] >> SHRINK_BITS;
}
