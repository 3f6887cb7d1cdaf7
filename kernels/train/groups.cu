// Writes each group: its raw bits, and its symbols by 32 interleaved rANS coders. The
// CPU's references are lanes.Encoder.Append, writeRaw and pushPlain, and train.AppendGroup.
//
// A block of one warp owns a group.
#include "../encode/finish.cuh"
#include "../encode/gather.cuh"
#include "layout.h"
#include "varint.cuh"

// Four Golomb codes of every lane, and the bits that are left over from before.
constexpr int WINDOW_WORDS = 4 * LANES;

// The lanes write runs of bits one after another. They meet in a window of shared
// memory, from which whole words go out.
struct BitWriter {
  unsigned *window, *out;
  int bits;  // written so far

  // Returns where in the window the lane's run starts.
  INLINE int open(int length) {
    const int end = sum_up_to_lane(length), start = bits % 32 + end - length;
    bits += __shfl_sync(WHOLE_WARP, end, WARP - 1);
    return start;
  }

  INLINE void put(int start, unsigned value) {
    const unsigned low = value << start % 32, high = __funnelshift_l(value, 0, start);
    // Lanes that meet at a word take turns, and most have nothing to add.
    if (low != 0) atomicOr(&window[start / 32], low);
    if (high != 0) atomicOr(&window[start / 32 + 1], high);
  }

  // Sends out the words that have been filled since there were bits_before. The one that has not goes
  // too, and stays in the window.
  INLINE void close(int bits_before) {
    const int whole = bits / 32 - bits_before / 32;
    __syncwarp();
    const unsigned rest = window[whole];
    __syncwarp();
#pragma unroll 1
    for (int i = lane_of_thread(); i <= whole; i += WARP) {
      out[bits_before / 32 + i] = window[i];
      window[i] = i == 0 ? rest : 0;
    }
    __syncwarp();
  }
};

// A lane takes four entries at a time.
INLINE void write_fields(BitWriter &writer, const unsigned *fields, int words) {
  const auto four_at = [&](int i) { return i < words ? fields[i] : 0x01010101; };
  unsigned next = four_at(lane_of_thread());
  for (int first = 0; first < words; first += WARP) {
    const unsigned four = next;
    next = four_at(first + WARP + lane_of_thread());
    unsigned run = 0;
    int length = 0;
#pragma unroll
    for (int i = 0; i < 4; i++) {
      const unsigned field = four >> 8 * i & (ESCAPES - 1), bits = 31 - __clz(field);
      run |= (field ^ 1 << bits) << length;
      length += bits;
    }
    const int before = writer.bits;
    writer.put(writer.open(length), run);
    writer.close(before);
  }
}

// Calls use(code, its length) for those of four entries that escape.
template <class Use>
INLINE void for_each_golomb_code(unsigned escapes, uint2 rests, Use use) {
#pragma unroll 1
  for (; escapes != 0; escapes &= escapes - 1) {
    const int i = __ffs(escapes) / 8 - 1;
    const unsigned rest = (i < 2 ? rests.x : rests.y) >> i % 2 * 16 & 0xffff, order = rest >> 13;
    const unsigned shifted = rest % (1 << 13) + (1 << order), n = 31 - __clz(shifted);
    use((2 * (shifted ^ 1 << n) + 1) << (n - order), int(2 * n - order + 1));
  }
}

INLINE void write_escapes(BitWriter &writer, const unsigned *fields, const uint2 *values, int words) {
  const auto four_at = [&](int i) { return i < words ? fields[i] & ESCAPES * 0x01010101u : 0; };
  unsigned next = four_at(lane_of_thread());
  for (int first = 0; first < words; first += WARP) {
    const unsigned four = next;
    next = four_at(first + WARP + lane_of_thread());
    if (!__any_sync(WHOLE_WARP, four)) continue;
    const uint2 rests = four ? values[first + lane_of_thread()] : uint2{0, 0};
    int length = 0;
    for_each_golomb_code(four, rests, [&](unsigned, int bits) { length += bits; });
    const int before = writer.bits;
    int start = writer.open(length);
    for_each_golomb_code(four, rests, [&](unsigned code, int bits) { writer.put(start, code), start += bits; });
    writer.close(before);
  }
}

// Codes a slice's turns from last to first, and returns where the bytes then start.
INLINE unsigned char *push_turns(unsigned char *out, unsigned &state, const unsigned *words, int turns,
                                 const unsigned *reciprocals) {
  constexpr int AHEAD = 8;  // turns whose words are fetched at once
  const int lane = lane_of_thread();
  for (; turns > 0; turns -= AHEAD) {
    unsigned batch[AHEAD];
#pragma unroll
    for (int i = 0; i < AHEAD; i++) batch[i] = turns > i ? words[(turns - 1 - i) * LANES + lane] : 0;
#pragma unroll
    for (int i = 0; i < AHEAD; i++) {
      const unsigned frequency = batch[i] >> 24;  // 0 if the lane is idle
      const bool emits = frequency != 0 && state >> 8 >= frequency;
      const unsigned emitting = __ballot_sync(WHOLE_WARP, emits);
      if (emits) {
        out[-__popc(emitting >> lane)] = static_cast<unsigned char>(state);
        state >>= 8;
      }
      out -= __popc(emitting);
      state += (state * reciprocals[frequency] >> 24) * (256 - frequency) + (batch[i] >> 16 & 0xff);
    }
  }
  return out;
}

KERNEL(LANES)
write_groups(char *base, const TrainTables *__restrict__ tables, Offset bands, Offset groups, Offset slices,
             Offset used, Offset payloads) {
  __shared__ unsigned window[WINDOW_WORDS];
  const Group group = at<Group>(base, groups)[blockIdx.x];
  const Slice *planes = at<Slice>(base, slices) + group.slice;
  const int lane = threadIdx.x, count = coded_planes(base, at<Band>(base, bands)[group.band], used);
  if (count == 0) return;
  for (int i = lane; i < WINDOW_WORDS; i += LANES) window[i] = 0;
  __syncwarp();
  BitWriter writer{window, at<unsigned>(base, group.middle), 0};
#pragma unroll 1
  for (int i = 0; i < count; i++) {
    const Slice slice = planes[i];
    const int words = (slice.end + 1) * slice.stride / 4;
    write_fields(writer, at<unsigned>(base, slice.fields), words);
    write_escapes(writer, at<unsigned>(base, slice.fields), at<uint2>(base, slice.values), words);
  }

  // The first raw bytes travel in the lanes' first states.
  unsigned char *raw = at<unsigned char>(base, group.middle);
  const int lanes = min(planes[0].patches, int(LANES)), raw_bytes = (writer.bits + 7) / 8,
            taken = min(lanes, raw_bytes);
  unsigned state = 256 + (lane < taken ? raw[lane] : 0);
  __syncwarp();
  unsigned char *out = raw + taken;
#pragma unroll 1
  for (int i = count - 1; i >= 0; i--) {
    const int turns = (planes[i].end + 1) * planes[i].stride / LANES;
    out = push_turns(out, state, at<unsigned>(base, planes[i].words), turns, tables->reciprocals);
  }
  out -= 2 * lanes;
  if (lane < lanes)
    out[lane] = static_cast<unsigned char>(state >> 8), out[lanes + lane] = static_cast<unsigned char>(state);
  out -= 2 * count;
  if (lane < count) out[2 * lane] = planes[lane].end, out[2 * lane + 1] = planes[lane].mean_level;
  if (lane > 0) return;
  const unsigned size = unsigned(raw + raw_bytes - out);
  char *begin = reinterpret_cast<char *>(out) - varint_bytes(size);
  write_varint(begin, size);
  hand_over(base, payloads, group.payload, begin, reinterpret_cast<char *>(raw + raw_bytes));
}
