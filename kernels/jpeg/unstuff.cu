// Turns coded bytes into the stream, and cuts that into intervals and spans.
// The CPU's twin is bitstream.load in package jpeg. In coded data (B.1.1):
//
//   a 0xff before a zero is data, and any other 0xff is dropped;
//   another byte after a 0xff is dropped, and is a marker unless it is zero.
//
// So a byte's fate depends only on its neighbours. One launch counts what each
// share keeps, and the next moves it, so that any number of blocks take one image.
#include "share.cuh"

constexpr int UNSTUFF_WARPS = JPEG_UNSTUFF_THREADS / WARP;
constexpr int UNSTUFF_BYTES = JPEG_UNSTUFF_THREADS * PIECE;

// One thread's bytes, and masks with a bit for each.
struct Coded {
  Piece bytes;
  unsigned kept, markers;

  INLINE unsigned byte(int i) const { return unsigned(bytes.word[i / 4]) >> 8 * (i % 4) & 0xff; }
  // Both counts in one word, so that one sum serves.
  INLINE unsigned counts() const { return __popc(kept) | __popc(markers) << 16; }
};

// Returns a bit for each byte that is zero.
INLINE unsigned zero_bytes(unsigned word) {
  const unsigned tops = ~(((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word) & 0x80808080;
  return tops * 0x00204081 >> 28;
}

INLINE Coded read_coded(char *base, const JpegImage &image, int from) {
  if (from >= image.coded_bytes) return {};
  const unsigned char *bytes = at<unsigned char>(base, image.coded) + from;
  Coded c = {load_piece(bytes, 0), 0, 0};
  unsigned zeros = 0, ffs = 0;
#pragma unroll
  for (int w = 0; w < 4; w++)
    zeros |= zero_bytes(c.bytes.word[w]) << 4 * w, ffs |= zero_bytes(~c.bytes.word[w]) << 4 * w;
  if (from + PIECE < image.coded_bytes && bytes[PIECE] == 0) zeros |= 1 << PIECE;
  const unsigned in_scan = from == 0 ? 0xffffu << image.lead_bytes & 0xffff : 0xffff;
  ffs &= in_scan;
  const unsigned after_ff = (ffs << 1 | (from > 0 && bytes[-1] == 0xff)) & ~ffs & 0xffff;
  c.kept = in_scan & ~after_ff & ~(ffs & ~(zeros >> 1));
  c.markers = after_ff & ~zeros;
  return c;
}

KERNEL(JPEG_UNSTUFF_THREADS) jpeg_count_bytes(char *base, Offset shares) {
  __shared__ unsigned warps[UNSTUFF_WARPS];
  const auto [image, share] = find_work<JpegImage>(base, shares);
  const Coded c = read_coded(base, image, share * UNSTUFF_BYTES + threadIdx.x * PIECE);
  const unsigned total = sum_over_threads(c.counts(), warps).total;
  if (threadIdx.x == 0) at<JpegCount>(base, image.counts)[share] = {total & 0xffff, total >> 16};
}

// Lists the spans and intervals that start at one thread's bytes, which earlier ones hold `before`.
INLINE void cut_stream(char *base, const JpegImage &image, int from, const Coded &c, JpegCount before) {
  constexpr unsigned RESTART = 0xd0;
  JpegSpan *spans = at<JpegSpan>(base, image.spans);
  JpegInterval *intervals = at<JpegInterval>(base, image.intervals);
  int interval = before.markers, span = from / JPEG_SPAN_BYTES + interval;
  if (from >= image.coded_bytes || interval >= image.interval_count) return;  // the scan has ended

  if (from == 0) intervals[0] = {0, 0};
  if (from % JPEG_SPAN_BYTES == 0) spans[span].begin = 8 * before.bytes, spans[span].interval = interval;
  // Whether a run of zeros is lost data is for the CPU to judge.
  const int *word = c.bytes.word;
  if ((word[0] | word[1] | word[2] | word[3]) == 0 && !image.zeros_are_flat) decline(base, image);

  for (unsigned left = c.markers; left != 0 && interval < image.interval_count; left &= left - 1) {
    const int i = __ffs(left) - 1;
    const unsigned marker = at<unsigned char>(base, image.coded)[from + i];
    if (interval + 1 < image.interval_count && marker != RESTART + interval % 8) decline(base, image);  // E.1.4
    const unsigned begin = 8 * (before.bytes + __popc(c.kept & ((1u << i) - 1)));
    interval++, span++;
    intervals[interval] = {begin, span};
    spans[span].begin = begin, spans[span].interval = interval;
  }
}

// The coded bytes end with a marker that is no restart. So either every interval
// and span is listed, and the end too, or the image is declined.
KERNEL(JPEG_UNSTUFF_THREADS) jpeg_unstuff(char *base, Offset shares) {
  __shared__ unsigned warps[UNSTUFF_WARPS], gathered[UNSTUFF_BYTES / 4 + 1];
  __shared__ JpegCount earlier_shares;
  const auto [image, share] = find_work<JpegImage>(base, shares);
  if (threadIdx.x < WARP) {
    JpegCount sum = {0, 0};
#pragma unroll 1
    for (int s = threadIdx.x; s < share; s += WARP) {
      const JpegCount count = at<JpegCount>(base, image.counts)[s];
      sum.bytes += count.bytes, sum.markers += count.markers;
    }
    sum = {sum_over_lanes(sum.bytes), sum_over_lanes(sum.markers)};
    if (threadIdx.x == 0) earlier_shares = sum;
  }
  const int from = share * UNSTUFF_BYTES + threadIdx.x * PIECE;
  const Coded c = read_coded(base, image, from);
  const Sums sums = sum_over_threads(c.counts(), warps);
  const JpegCount start = earlier_shares;
  cut_stream(base, image, from, c, {start.bytes + (sums.before & 0xffff), start.markers + (sums.before >> 16)});

  // Bytes are gathered in shared memory, where they lie within words as they will in the stream.
  unsigned char *bytes = reinterpret_cast<unsigned char *>(gathered);
  const unsigned begin = start.bytes % 4, end = begin + (sums.total & 0xffff);
  unsigned to = begin + (sums.before & 0xffff);
#pragma unroll
  for (int i = 0; i < PIECE; i++) {
    if (c.kept >> i & 1) bytes[to ^ 3] = c.byte(i);
    to += c.kept >> i & 1;
  }
  __syncthreads();

  unsigned *words = at<unsigned>(base, image.stream) + start.bytes / 4;
  for (unsigned w = (begin != 0) + threadIdx.x; w < end / 4; w += JPEG_UNSTUFF_THREADS) words[w] = gathered[w];
  if (threadIdx.x < 8) {  // the first and last words may be other blocks' too
    const unsigned i = threadIdx.x < 4 ? threadIdx.x : end / 4 * 4 + threadIdx.x - 4;
    if (i >= begin && i < end) reinterpret_cast<unsigned char *>(words)[i ^ 3] = bytes[i ^ 3];
  }
}
