// Finds where each block starts in the stream, with a thread for each span.
//
// A Huffman decoder that starts anywhere soon falls into step with one that started
// at the beginning (Weißenberger and Schmidt, arXiv 2111.09219). So:
//
//   jpeg_guess    takes a run-up to its span, and notes its state on entry and on exit;
//   jpeg_settle   decodes again each span whose entry is not the exit of the one before,
//                 until none is left. An interval's first entry is known, so all are then right;
//   jpeg_place    decodes once more, now knowing the blocks' numbers, and alone judges the data.
#include "huffman.cuh"

constexpr unsigned RUN_UP_BITS = 8 * 128;
// A flat area repeats a few bits, and may keep a decoder out of step all through. It then settles at
// one span a round. So that it cannot hold up the others, an image is left to the CPU once each thread
// has had as many turns as decoding it all SETTLE_PASSES times would take, and SETTLE_TURNS more.
constexpr int SETTLE_PASSES = 4, SETTLE_TURNS = 256;

// A JpegSlot, with its tables as the index of their first leap.
struct alignas(16) SlotTables {
  unsigned dc, ac, next;
};

constexpr unsigned LEAPS = 1 << JPEG_QUICK_BITS;

// What a block keeps in shared memory. The tables themselves are seldom needed, and stay where they are.
struct Codes {
  HuffmanLeaps leaps[JPEG_MAX_TABLES];
  SlotTables slots[JPEG_MAX_MCU_BLOCKS];

  // Ends with a barrier, and returns false if the image has been declined.
  INLINE bool load(char *base, const JpegImage &image) {
    copy_together(leaps, at<HuffmanLeaps>(base, image.leaps), image.table_count);
    if (int(threadIdx.x) < image.mcu_blocks) {
      const JpegSlot slot = image.slots[threadIdx.x];
      slots[threadIdx.x] = {slot.dc * LEAPS, slot.ac * LEAPS, slot.next};
    }
    return !meet_and_see_declined(base, image);
  }
};

struct Walker {
  const Codes &codes;
  const HuffmanTable *tables;
  const unsigned *stream;

  INLINE Walker(const Codes &codes, char *base, const JpegImage &image)
      : codes(codes), tables(at<HuffmanTable>(base, image.tables)), stream(at<unsigned>(base, image.stream)) {}

  // Passes symbols until it is at or past end. After each block it calls
  // block_ends(position, k), and stops if that returns false.
  template <class Visitor>
  INLINE JpegState walk(JpegState from, unsigned end, Visitor block_ends) const {
    const unsigned short *leaps = reinterpret_cast<const unsigned short *>(codes.leaps);
    BitReader bits(stream, from.position);
    unsigned k = from.k, slot = from.slot;
    SlotTables now = codes.slots[slot];
    unsigned table = k == 0 ? now.dc : now.ac;
    while (bits.position < end) {
      const unsigned window = bits.window();
      unsigned entry = leaps[table + (window >> (32 - JPEG_QUICK_BITS))];
      // The code is long, or the block is full before the leap's last symbol.
      if (entry == 0 || k + lead(entry) >= 64) entry = look_up(tables[table / LEAPS], window);
      bits.skip(entry);
      k += advance(entry), table = now.ac;
      if (k >= 64) {
        if (!block_ends(bits.position, k)) end = 0;
        k = 0, slot = now.next, now = codes.slots[slot], table = now.dc;
      }
    }
    return {bits.position, static_cast<unsigned short>(k), static_cast<unsigned short>(slot)};
  }

  INLINE void count_blocks(JpegSpan *span, JpegState entry) const {
    unsigned blocks = 0;
    span->exit = walk(entry, span[1].begin, [&](unsigned, unsigned) { return ++blocks, true; });
    span->blocks = blocks;
  }
};

INLINE int span_count(char *base, const JpegImage &image) {
  return at<JpegInterval>(base, image.intervals)[image.interval_count].first_span;
}

KERNEL(JPEG_SPAN_THREADS) jpeg_guess(char *base, Offset shares) {
  __shared__ Codes codes;
  const auto [image, share] = find_work<JpegImage>(base, shares);
  const int s = share * JPEG_SPAN_THREADS + threadIdx.x;
  if (!codes.load(base, image) || s >= span_count(base, image)) return;

  const Walker walker(codes, base, image);
  JpegSpan *span = at<JpegSpan>(base, image.spans) + s;
  const unsigned begin = span->begin, room = begin - at<JpegInterval>(base, image.intervals)[span->interval].begin;
  const JpegState guess = {begin - min(room, RUN_UP_BITS), 0, 0};
  const JpegState entry = walker.walk(guess, begin, [](unsigned, unsigned) { return true; });
  span->entry = entry;
  walker.count_blocks(span, entry);
}

// A block for each image. Few spans are wrong, so they are listed first, which keeps the warps full.
KERNEL(JPEG_SETTLE_THREADS) jpeg_settle(char *base, Offset images) {
  __shared__ Codes codes;
  __shared__ unsigned warps[JPEG_SETTLE_THREADS / WARP];
  __shared__ int listed;
  const JpegImage &image = at<JpegImage>(base, images)[blockIdx.x];
  if (threadIdx.x == 0) listed = 0;
  if (!codes.load(base, image)) return;
  JpegSpan *spans = at<JpegSpan>(base, image.spans);
  int *unsettled = at<int>(base, image.unsettled);
  const int count = span_count(base, image);

  int turns_left = SETTLE_PASSES * count / JPEG_SETTLE_THREADS + SETTLE_TURNS;
  for (int listed_before = 0;;) {
#pragma unroll 1
    for (int s = 1 + threadIdx.x; s < count; s += JPEG_SETTLE_THREADS) {
      const JpegState was = spans[s].entry, is = spans[s - 1].exit;
      if (spans[s].interval == spans[s - 1].interval &&
          (was.position != is.position || was.k != is.k || was.slot != is.slot)) {
        spans[s].entry = is;
        unsettled[atomicAdd(&listed, 1) - listed_before] = s;
      }
    }
    __syncthreads();
    const int wrong = listed - listed_before;
    if (wrong == 0) break;
    turns_left -= divide_up(wrong, JPEG_SETTLE_THREADS);
    if (turns_left < 0) return decline(base, image);
    for (int i = threadIdx.x; i < wrong; i += JPEG_SETTLE_THREADS) {
      JpegSpan *span = spans + unsettled[i];
      Walker(codes, base, image).count_blocks(span, span->entry);
    }
    listed_before += wrong;
    __syncthreads();
  }

  unsigned blocks = 0;
#pragma unroll 1
  for (int first = 0; first < count; first += JPEG_SETTLE_THREADS) {
    const int s = first + threadIdx.x;
    const Sums sums = sum_over_threads(s < count ? spans[s].blocks : 0, warps);
    if (s < count) spans[s].blocks_before = blocks + sums.before;
    blocks += sums.total;
    __syncthreads();
  }
}

// Unless it declines the image, every block has a position and valid codes, and ends within its interval.
KERNEL(JPEG_SPAN_THREADS) jpeg_place(char *base, Offset shares) {
  __shared__ Codes codes;
  const auto [image, share] = find_work<JpegImage>(base, shares);
  const int s = share * JPEG_SPAN_THREADS + threadIdx.x;
  if (!codes.load(base, image) || s >= span_count(base, image)) return;

  const JpegSpan *spans = at<JpegSpan>(base, image.spans), span = spans[s];
  const JpegInterval *interval = at<JpegInterval>(base, image.intervals) + span.interval;
  const int first_mcu = span.interval * image.interval_mcus;
  const unsigned wanted = min(image.interval_mcus, image.mcus - first_mcu) * image.mcu_blocks;
  JpegBlock *blocks = at<JpegBlock>(base, image.blocks) + first_mcu * image.mcu_blocks;
  if (s == interval->first_span) blocks[0].position = span.begin;

  unsigned done = span.blocks_before - spans[interval->first_span].blocks_before;
  if (done >= wanted) return;
  unsigned highest_k = 0;
  const auto block_ends = [&](unsigned position, unsigned k) {
    highest_k = max(highest_k, k);
    if (++done == wanted) return false;
    blocks[done].position = position;
    return true;
  };
  const unsigned stop = Walker(codes, base, image).walk(span.entry, spans[s + 1].begin, block_ends).position;
  // Spare bytes may be harmless, but that is for the CPU to judge.
  const bool fits = done == wanted ? (stop + 7) / 8 == interval[1].begin / 8 : s + 1 < interval[1].first_span;
  if (highest_k >= BAD_CODE || !fits) decline(base, image);
}
