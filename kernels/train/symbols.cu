// Finishes the rows of U, turns them into columns, and finds each entry's symbol
// and raw bits. The CPU's references are those of finish.cuh, and lanes.Encoder.load
// and tokenize.
//
// A block owns a slice, and a thread the same few patches throughout. A level
// depends on the neighbours' earlier columns, so a barrier follows each column.
#include "../encode/finish.cuh"
#include "layout.h"

constexpr int MAX_ENTRY = 4095, SCORE_UNIT = 512;

// Returns the last column in which one of the thread's rows is not zero, or -1.
INLINE int to_columns(char *base, const Matrix &m, const Slice &slice, const Recipe &recipe, WarpRows &mine) {
  const short *steps = at<Columns>(base, m.columns)->steps;
  const int lane = lane_of_thread();
  int last = -1;
  for (int first = threadIdx.x - lane; first < slice.patches; first += SLICE_THREADS) {
    mine.load(at<Piece>(base, m.u) + 8 * (slice.first + first), slice.patches - first);
    if (first + lane < slice.patches) {
      unsigned *words = mine.words[lane];
      const int end =
          finish_row(words, at<short>(base, m.y) + (slice.first + first + lane) * WIDTH, m.index, steps, recipe);
      if (end > 0 || words[0] != 0) last = max(last, end);
      short *values = at<short>(base, slice.values) + first + lane;
      values[WIDTH * slice.stride] = short(words[0]);
#pragma unroll
      for (int k = 1; k < WIDTH; k++) values[k * slice.stride] = reinterpret_cast<const short *>(words)[k];
    }
    __syncwarp();
  }
  return last;
}

// 64 times the mean that makes a patch meet another, by the two frequencies across their border.
INLINE int meeting_mean(const short *here, const short *other, int stride, int slope, int bend) {
  return 64 * other[WIDTH * stride] - 82 * (other[slope * stride] + here[slope * stride]) +
         54 * (other[bend * stride] - here[bend * stride]);
}

// Sets column 0 to how far the predictions miss the means, and returns the thread's sum of those magnitudes.
INLINE int subtract_means(short *values, const Slice &slice, int across) {
  int sum = 0;
  for (int p = threadIdx.x; p < slice.patches; p += SLICE_THREADS) {
    short *here = values + p;
    const bool has_left = p % across > 0, has_up = p >= across;
    const int by_left = has_left ? meeting_mean(here, here - 1, slice.stride, 1, 3) : 0;
    const int by_up = has_up ? meeting_mean(here, here - across, slice.stride, 2, 5) : 0;
    const int guess = (by_left + by_up) * (has_left && has_up ? 1 : 2);
    const int miss = here[WIDTH * slice.stride] - min(max((guess + 64) >> 7, -MAX_ENTRY), MAX_ENTRY);
    here[0] = short(miss);
    sum += min(abs(miss), MAGNITUDES - 1);
  }
  return sum;
}

// Sets the words and fields of column k. An entry that escapes becomes what its base leaves open,
// below the order of its Golomb code.
INLINE void code_column(char *base, const Slice &slice, const TrainTables &tables, const ScoreRule rule, int k,
                        int mean_level) {
  const unsigned *codes = reinterpret_cast<const unsigned *>(tables.codes[min(k, 1) + min(k / 6, 1)]);
#pragma unroll 1
  for (int p = threadIdx.x; p < slice.stride; p += SLICE_THREADS) {
    const int entry = k * slice.stride + p;
    unsigned word = 0, field = 1;
    if (p < slice.patches) {
      short *value = at<short>(base, slice.values + 2 * entry);
      const int x = *value, magnitude = min(abs(x), MAGNITUDES - 1);
      int level = mean_level;
      if (k > 0) {
        unsigned score = rule.bias;
#pragma unroll
        for (int i = 0; i < TAPS; i++) {
          score = dp4a_u(*at<unsigned>(base, slice.words + 4 * (rule.sources[i] * slice.stride + p)), rule.weights[i],
                         score);
        }
        level = tables.levels[min(score / 8, unsigned(SCORES - 1))];
      }
      word = codes[level * MAGNITUDES + magnitude];
      const int least = word & 0xff, top = 1 << (word >> 8 & 7);
      field = ((2 * (magnitude - least) + (x < 0)) & (top - 1)) | top | (word >> 8 & ESCAPES);
      if (field & ESCAPES) *value = short((abs(x) - least) | max(29 - __clz(least), 0) << 13);
    }
    *at<unsigned>(base, slice.words + 4 * entry) = word;
    *at<unsigned char>(base, slice.fields + entry) = static_cast<unsigned char>(field);
  }
}

// Gives each word of a column the sum of the four bases around it.
INLINE void sum_neighbours(LaneCode *column, int patches, int across) {
#pragma unroll 1
  for (int p = threadIdx.x; p < patches; p += SLICE_THREADS) {
    const auto base_at = [&](int other) { return unsigned(other) < unsigned(patches) ? column[other].base : 0; };
    column[p].raw_bits = static_cast<unsigned char>(
        min(base_at(p - 1) + base_at(p + 1) + base_at(p - across) + base_at(p + across), 127));
  }
}

// It sets used[matrix] if the slice is not zero.
KERNEL(SLICE_THREADS)
find_symbols(char *base, const Recipe *__restrict__ recipe, const TrainTables *__restrict__ tables, Offset matrices,
             Offset slices, Offset used) {
  __shared__ WarpRows rows[SLICE_THREADS / WARP];
  __shared__ int last, misses;
  Slice &results = at<Slice>(base, slices)[blockIdx.x];
  const Slice slice = results;
  const Matrix &m = at<Matrix>(base, matrices)[slice.matrix];
  const int across = m.across;
  const ScoreRule *rules = tables->rules[m.index > 0];
  if (threadIdx.x == 0) last = -1, misses = 0;
  __syncthreads();
  atomicMax(&last, to_columns(base, m, slice, *recipe, rows[threadIdx.x / WARP]));
  __syncthreads();
  atomicAdd(&misses, subtract_means(at<short>(base, slice.values), slice, across));
  __syncthreads();

  const int end = max(last, 0), score = int(int64(SCORE_UNIT) * misses / slice.patches);
  const int mean_level = tables->levels[min(score / 8, SCORES - 1)];
  if (threadIdx.x == 0) {
    results.end = static_cast<unsigned char>(end), results.mean_level = static_cast<unsigned char>(mean_level);
    if (last >= 0) at<int>(base, used)[slice.matrix] = 1;
  }
#pragma unroll 1
  for (int k = 0; k <= end; k++) {
    if (int(threadIdx.x) < slice.stride) code_column(base, slice, *tables, rules[k], k, mean_level);
    __syncthreads();
    sum_neighbours(at<LaneCode>(base, slice.words) + k * slice.stride, slice.patches, across);
  }
}
