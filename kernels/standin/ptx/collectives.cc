// Instructions in which threads see each other. The scheduler has brought their members together.
#include "warp.h"

namespace ptx {
namespace {

enum Direction { UP, DOWN, BUTTERFLY, INDEX };

// What a lane reads from one that takes no part is undefined, so here it is poison.
template <Direction direction>
void shuffle(const Instruction &i, Warp &warp) {
  const Row &values = *warp.row(i.from[0]), &amounts = *warp.row(i.from[1]), &limits = *warp.row(i.from[2]);
  const Row &members = *warp.row(i.from[3]);
  Results<uint32_t> results, in_range;
  Row sources;
  EACH_LANE(l) {
    const int amount = amounts.lane[l] & 31, segment = limits.lane[l] >> 8 & 31, first = l & segment;
    const int bound = first | (limits.lane[l] & 31 & ~segment);
    const int source = direction == UP          ? l - amount
                       : direction == DOWN      ? l + amount
                       : direction == BUTTERFLY ? l ^ amount
                                                : first | (amount & ~segment);
    const bool valid = direction == UP ? source >= bound : source <= bound;
    sources.lane[l] = valid ? source : l;
    in_range.set(l, valid ? ~0u : 0);
  }
  EACH_LANE(l) results.set(l, values.lane[sources.lane[l]]);
  EACH_LANE(l) {
    if (!((warp.active & members.lane[l]) >> sources.lane[l] & 1)) results.set(l, POISON * 0x01010101u);
  }
  results.write(warp, i.to[0]);
  if (i.to[1] != NONE) in_range.write(warp, i.to[1]);
}

uint32_t ballot(uint32_t yes, uint32_t) { return yes; }
uint32_t any(uint32_t yes, uint32_t) { return yes ? ~0u : 0; }
uint32_t all(uint32_t yes, uint32_t voters) { return yes == voters ? ~0u : 0; }
uint32_t unanimous(uint32_t yes, uint32_t voters) { return all(yes, voters) | ~any(yes, voters); }

template <uint32_t outcome(uint32_t yes, uint32_t voters)>
void vote(const Instruction &i, Warp &warp) {
  const uint32_t yes = lanes_of(*warp.row(i.from[0]));
  const Row &members = *warp.row(i.from[1]);
  Results<uint32_t> results;
  EACH_LANE(l) results.set(l, outcome(yes & members.lane[l] & warp.active, members.lane[l] & warp.active));
  results.write(warp, i.to[0]);
}

template <class U>
void match_any(const Instruction &i, Warp &warp) {
  const Row *values = warp.row(i.from[0]), &members = *warp.row(i.from[1]);
  Results<uint32_t> results;
  EACH_LANE(l) {
    uint32_t alike = 0;
    EACH_LANE(other) alike |= uint32_t(get<U>(values, other) == get<U>(values, l)) << other;
    results.set(l, alike & members.lane[l] & warp.active);
  }
  results.write(warp, i.to[0]);
}

void broadcast(const Instruction &i, Warp &warp, uint32_t value) {
  Results<uint32_t> results;
  EACH_LANE(l) results.set(l, value);
  results.write(warp, i.to[0]);
}

void active_mask(const Instruction &i, Warp &warp) { broadcast(i, warp, warp.active); }

// A barrier that reduces is two instructions: this one before it, and one that reads the outcome after it.
void cast_votes(const Instruction &i, Warp &warp) {
  warp.team->votes += __builtin_popcount(lanes_of(*warp.row(i.from[1])) & warp.active);
  warp.team->voters += __builtin_popcount(warp.active);
}

template <uint32_t outcome(uint32_t yes, uint32_t voters)>
void read_outcome(const Instruction &i, Warp &warp) {
  broadcast(i, warp, outcome(warp.team->outcome, warp.team->outcome_voters));
}

void nothing(const Instruction &, Warp &) {}
void trap(const Instruction &i, Warp &) { fail(i, "the kernel traps"); }

}  // namespace

void add_collectives(Handlers &handlers) {
  handlers["shfl.sync.up.b32"] = shuffle<UP>;
  handlers["shfl.sync.down.b32"] = shuffle<DOWN>;
  handlers["shfl.sync.bfly.b32"] = shuffle<BUTTERFLY>;
  handlers["shfl.sync.idx.b32"] = shuffle<INDEX>;
  handlers["vote.sync.ballot.b32"] = vote<ballot>;
  handlers["vote.sync.any.pred"] = vote<any>;
  handlers["vote.sync.all.pred"] = vote<all>;
  handlers["vote.sync.uni.pred"] = vote<unanimous>;
  handlers["match.any.sync.b32"] = match_any<uint32_t>;
  handlers["match.any.sync.b64"] = match_any<uint64_t>;
  handlers["activemask.b32"] = active_mask;
  handlers["bar.red"] = cast_votes;
  handlers["bar.red.popc.u32"] = read_outcome<ballot>;
  handlers["bar.red.or.pred"] = read_outcome<any>;
  handlers["bar.red.and.pred"] = read_outcome<all>;
  handlers["trap"] = trap;
  // Warps take turns, so every access is in order.
  for (const char *opcode : {"bar.sync", "bar.warp.sync", "membar.cta", "membar.gl"}) handlers[opcode] = nothing;
}

}  // namespace ptx
