// The rANS coder. The CPU's references are entropy.codeTokensPlain,
// writer.appendTo and cosine.Header.AppendTo.
//
// Each token needs the state that the last one left, so one lane steps the state, and does nothing
// else. The whole warp fetches and unpacks the next 32 tokens' divisors for it, and stores the words.
#include "../encode/gather.cuh"
#include "context.cuh"

static_assert(TOKEN_BATCH == WARP, "each lane looks after one token of a batch");

constexpr unsigned PROBABILITY_BITS = 15;

// All that a token's step needs, with nothing left to unpack.
struct alignas(PIECE) Stride {
  unsigned limit;          // a state whose high word reaches this gives up its low word
  unsigned raw_bits, raw;  // which are the top bits of raw
  unsigned start, reciprocal_low, reciprocal_high, shift, spare;
};

// The Divisor comes as a Piece, which takes one load.
INLINE Stride unpack(unsigned token, const Piece &divisor) {
  const unsigned slots = divisor.word[2], shape = divisor.word[3];
  Stride s;
  s.raw_bits = shape >> 24, s.raw = (token & 0xffff0000) << (16 - s.raw_bits), s.limit = shape << 16 >> s.raw_bits;
  s.reciprocal_low = divisor.word[0], s.reciprocal_high = divisor.word[1], s.shift = shape >> 16 & 0xff;
  s.start = slots & 0xffff, s.spare = slots >> 16;
  return s;
}

INLINE uint64 join_words(unsigned low, unsigned high) { return uint64(high) << 32 | low; }

// A state is its low word x and its high word y. The new one is the quotient, followed by a slot of
// PROBABILITY_BITS. So its high word, which the next step looks at first, does not wait for the remainder.
INLINE uint2 step(uint2 state, const Stride s) {
  if (state.y >= s.limit) state = uint2{state.y, 0};
  const unsigned low = __funnelshift_l(s.raw, state.x, s.raw_bits),
                 high = __funnelshift_l(state.x, state.y, s.raw_bits);
  const uint64 scaled = __umul64hi(join_words(low, high), join_words(s.reciprocal_low, s.reciprocal_high));
  const auto word_from = [&](unsigned bit) { return __funnelshift_r(unsigned(scaled), unsigned(scaled >> 32), bit); };
  return uint2{low + s.start + word_from(s.shift) * s.spare, word_from(s.shift + 32 - PROBABILITY_BITS)};
}

// A block of one warp owns a band. The words go backward over the tokens that have been coded: a token yields at most
// one. Asking for only one block on a multiprocessor frees the registers to load each Stride well before its step.
KERNEL(CODER_THREADS, 1)
code_streams(char *base, const Tables *__restrict__ tables, Offset bands, Offset stored_steps, Offset streams,
             Offset payloads) {
  __shared__ Stride strides[TOKEN_BATCH];
  __shared__ uint2 states[TOKEN_BATCH];  // before each step
  const Stream stream = at<Stream>(base, streams)[blockIdx.x];
  if (stream.tokens == 0) return;
  const Band band = at<Band>(base, bands)[blockIdx.x];
  const int lane = lane_of_thread();
  unsigned *tokens = tokens_of(base, band), *end = tokens + stream.tokens, *words = end;

  // A token is loaded two batches ahead, and its divisor one.
  int mine = stream.tokens - 1 - lane;
  unsigned token = tokens[mine], next_token = tokens[max(mine - TOKEN_BATCH, 0)];
  Piece divisor = load_piece(tables->divisors, token & 0xffff);
  uint2 state = {0, 0};
#pragma unroll 1
  for (; mine >= 0; mine -= TOKEN_BATCH) {
    const Stride own = unpack(token, divisor);
    strides[lane] = own;
    token = next_token;
    divisor = load_piece(tables->divisors, token & 0xffff);
    next_token = tokens[max(mine - 2 * TOKEN_BATCH, 0)];
    __syncwarp();
    if (lane == 0) {
#pragma unroll
      for (int i = 0; i < TOKEN_BATCH; i++) {
        states[i] = state;
        state = step(state, strides[i]);
      }
    }
    __syncwarp();
    const uint2 before = states[lane];
    const unsigned yielding = __ballot_sync(WHOLE_WARP, before.y >= own.limit);
    if (before.y >= own.limit) words[-1 - __popc(yielding & ((1u << lane) - 1))] = before.x;
    words -= __popc(yielding);
  }
  if (lane > 0) return;

  // The state takes as few bytes as its reader can tell from the length.
  const uint64 last = join_words(state.x, state.y);
  const int state_bytes = max((64 - __clzll(last) + 7) / 8, words == end ? 0 : 5);
  char *begin = prepend(reinterpret_cast<char *>(words), last, state_bytes);
  begin = prepend_header(begin, band, at<StoredSteps>(base, stored_steps)[blockIdx.x], stream.planes);
  hand_over(base, payloads, blockIdx.x, begin, reinterpret_cast<char *>(end));
}
