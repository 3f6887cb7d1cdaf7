// The rANS coder. The CPU's references are entropy.codeTokensPlain,
// writer.appendTo and cosine.Header.AppendTo.
//
// Each token needs the state that the last one left, so a thread owns a band.
// Bands of like length share a warp, and a thread fetches tokens and their
// divisors ahead, so that only arithmetic lies between one state and the next.
#include "../encode/gather.cuh"
#include "context.cuh"

// Lists the bands from the longest to the shortest. A thread counts those before its own.
KERNEL(BAND_THREADS) order_streams(char *base, Offset streams, int count, Offset order) {
  const int band = blockIdx.x * BAND_THREADS + threadIdx.x;
  if (band >= count) return;
  const Stream *all = at<Stream>(base, streams);
  const int tokens = all[band].tokens;
  int rank = 0;
#pragma unroll 8
  for (int other = 0; other < count; other++) rank += all[other].tokens + (other < band) > tokens;
  at<int>(base, order)[rank] = band;
}

struct TokenBatch {
  Piece halves[TOKEN_BATCH / 4];
  INLINE unsigned operator[](int i) const { return halves[i / 4].word[i % 4]; }
};

// The words go backward over the tokens that have been coded: a token yields at most one.
struct Coder {
  uint64 state;
  unsigned *words;

  // The Divisor comes as a Piece, which keeps it in four registers.
  INLINE void code(unsigned token, const Piece &divisor) {
    const uint64 reciprocal = uint64(unsigned(divisor.word[1])) << 32 | unsigned(divisor.word[0]);
    const unsigned slots = divisor.word[2], shape = divisor.word[3], raw_bits = shape >> 24;
    if (unsigned(state >> 32) >= shape << 16 >> raw_bits) {
      *--words = unsigned(state);
      state >>= 32;
    }
    state = state << raw_bits | token >> 16;
    state += (slots & 0xffff) + (__umul64hi(state, reciprocal) >> (shape >> 16 & 0xff)) * (slots >> 16);
  }
};

INLINE void fetch_divisors(Piece (&to)[TOKEN_BATCH], const Tables *__restrict__ tables, const TokenBatch &tokens) {
#pragma unroll
  for (int i = 0; i < TOKEN_BATCH; i++) to[i] = load_piece(tables->divisors, tokens[i] & 0xffff);
}

INLINE Coder code_stream(const Tables *__restrict__ tables, unsigned *tokens, int count) {
  const TokenBatch *batches = reinterpret_cast<const TokenBatch *>(tokens);
  Coder coder{0, tokens + count};
  int batch = count / TOKEN_BATCH - 1;
  TokenBatch now = batches[batch], next = batches[max(batch - 1, 0)];
  Piece divisors[TOKEN_BATCH], next_divisors[TOKEN_BATCH];
  fetch_divisors(divisors, tables, now);
#pragma unroll 2
  for (; batch >= 0; batch--) {
    const TokenBatch later = batches[max(batch - 2, 0)];
    fetch_divisors(next_divisors, tables, next);
#pragma unroll
    for (int i = TOKEN_BATCH - 1; i >= 0; i--) {
      coder.code(now[i], divisors[i]);
      divisors[i] = next_divisors[i];
    }
    now = next, next = later;
  }
  return coder;
}

KERNEL(CODER_THREADS)
code_streams(char *base, const Tables *__restrict__ tables, Offset bands, Offset stored_steps, Offset streams,
             int count, Offset order, Offset payloads) {
  const int rank = blockIdx.x * CODER_THREADS + threadIdx.x;
  if (rank >= count) return;
  const int index = at<int>(base, order)[rank];
  const Stream stream = at<Stream>(base, streams)[index];
  if (stream.tokens == 0) return;
  const Band band = at<Band>(base, bands)[index];
  unsigned *tokens = tokens_of(base, band), *end = tokens + stream.tokens;
  const Coder coder = code_stream(tables, tokens, stream.tokens);

  // The state takes as few bytes as its reader can tell from the length.
  const int state_bytes = max((64 - __clzll(coder.state) + 7) / 8, coder.words == end ? 0 : 5);
  char *begin = prepend(reinterpret_cast<char *>(coder.words), coder.state, state_bytes);
  begin = prepend_header(begin, band, at<StoredSteps>(base, stored_steps)[index], stream.planes);
  hand_over(base, payloads, index, begin, reinterpret_cast<char *>(end));
}
