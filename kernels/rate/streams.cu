// Lays out each band's tokens: for each coded plane V's changes, which it
// writes, and then room for the patches. The CPU's references are
// those of finish.cuh, and entropy.appendChanges.
#include "../encode/finish.cuh"
#include "context.cuh"

INLINE int gap_context(int last_place) { return GAP_CONTEXTS + (last_place >= WIDTH); }

// Writes the changes in the order of their places, and returns the number of tokens.
INLINE int write_changes(const TokenWriter &start, const short *v, const short *steps) {
  const int lane = lane_of_thread(), change_context = CHANGE_CONTEXTS + 32 - __clz(steps[1]);
  int tokens = 0;
  const int last = for_each_change(v, steps, [&](int place, int previous, int by) {
    const unsigned changed = __ballot_sync(WHOLE_WARP, by != 0);
    if (by != 0) {
      TokenWriter writer = start;
      writer.next += tokens + 2 * __popc(changed & ((1u << lane) - 1));
      writer.count(gap_context(previous), place - previous);
      writer.count(change_context, fold(by) - 1);
    }
    tokens += 2 * __popc(changed);
  });
  TokenWriter writer = start;
  writer.next += tokens;
  if (lane == 0) writer.count(gap_context(last), 0);
  return tokens + 1;
}

// Turns the groups' numbers of tokens into their first tokens, and returns the token after them.
INLINE int place_groups(int *groups, int count, int next) {
#pragma unroll 1
  for (int first = 0; first < count; first += WARP) {
    const int group = first + lane_of_thread(), tokens = group < count ? groups[group] : 0;
    const int end = next + sum_up_to_lane(tokens);
    if (group < count) groups[group] = end - tokens;
    next = __shfl_sync(WHOLE_WARP, end, WARP - 1);
  }
  return next;
}

// A block of one warp owns a band.
KERNEL(CODER_THREADS)
lay_out_streams(char *base, const Tables *__restrict__ tables, Offset bands, Offset matrices, Offset sheets,
                Offset used, Offset streams) {
  const Band band = at<Band>(base, bands)[blockIdx.x];
  const int planes = coded_planes(base, band, used);
  int next = 0;
  unsigned *tokens = tokens_of(base, band);
  for (int i = 0; i < planes; i++) {
    const Matrix &m = at<Matrix>(base, matrices)[band.matrix + i];
    next += write_changes(TokenWriter{tokens + next, tables, i * CONTEXTS}, at<short>(base, m.v),
                          at<Columns>(base, m.columns)->steps);
    next = place_groups(at<int>(base, at<Sheet>(base, sheets)[band.matrix + i].groups),
                        (m.rows + GROUP_ROWS - 1) / GROUP_ROWS, next);
  }
  const int padded = (next + TOKEN_BATCH - 1) / TOKEN_BATCH * TOKEN_BATCH, lane = lane_of_thread();
  if (next + lane < padded) tokens[next + lane] = IDLE_TOKEN;
  if (lane == 0) at<Stream>(base, streams)[blockIdx.x] = Stream{padded, planes};
}
