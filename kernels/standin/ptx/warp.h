// What an instruction works on, and the tables that find its handler.
#pragma once
#include <xmmintrin.h>

#include <type_traits>

#include "program.h"

namespace ptx {

constexpr uint32_t ALL_LANES = ~0u;

// What the warps of a block have in common.
struct Team {
  char *shared;
  size_t shared_bytes, local_bytes;
  Range tables, last_allocation;
  KernelCounts *traffic;  // or null, if it is not counted
  unsigned votes, voters, outcome, outcome_voters;
};

struct Warp {
  Row active_row;
  uint32_t active, alive;
  Row *registers, *constants_end;
  char *local;  // each lane's frame in turn
  Team *team;

  Row *row(Operand operand) const { return (operand < 0 ? constants_end : registers) + operand; }

  void activate(uint32_t lanes) {
    if (lanes == active) return;
    active = lanes;
    for (unsigned l = 0; l < WARP_LANES; l++) active_row.lane[l] = -(lanes >> l & 1);
  }
};

[[noreturn]] void fail(const Instruction &instruction, const char *why);

#define EACH_LANE(l) for (unsigned l = 0; l < WARP_LANES; l++)
#define EACH_OF(l, lanes) \
  for (uint32_t left_ = (lanes), l; left_ && (l = __builtin_ctz(left_), true); left_ &= left_ - 1)

// The lanes for which a predicate holds.
inline uint32_t lanes_of(const Row &predicate) {
  uint32_t lanes = 0;
#pragma GCC unroll 8
  for (unsigned l = 0; l < WARP_LANES; l += 4) {
    lanes |= uint32_t(_mm_movemask_ps(_mm_load_ps(reinterpret_cast<const float *>(&predicate.lane[l])))) << l;
  }
  return lanes;
}

template <class T>
inline T get(const Row *row, unsigned l) {
  if constexpr (sizeof(T) == 8) return T(uint64_t(row[1].lane[l]) << 32 | row[0].lane[l]);
  return T(row->lane[l]);
}

// The results of all lanes, of which only the active ones are kept.
template <class T>
struct Results {
  static constexpr int ROWS = sizeof(T) == 8 ? 2 : 1;
  Row rows[ROWS];

  void set(unsigned l, T value) {
    rows[0].lane[l] = uint32_t(value);
    if constexpr (ROWS == 2) rows[1].lane[l] = uint64_t(value) >> 32;
  }

  void write(const Warp &warp, Operand to) const {
    for (int r = 0; r < ROWS; r++) {
      uint32_t *__restrict target = warp.registers[to + r].lane;
      const uint32_t *active = warp.active_row.lane;
      EACH_LANE(l) target[l] = (rows[r].lane[l] & active[l]) | (target[l] & ~active[l]);
    }
  }

  // A load or a conversion may name a register that is wider than its type.
  void write_extended(const Warp &warp, Operand to, bool widens) const {
    write(warp, to);
    if (ROWS == 2 || !widens) return;
    Results<uint32_t> high;
    EACH_LANE(l) high.set(l, std::is_signed_v<T> ? int32_t(rows[0].lane[l]) >> 31 : 0);
    high.write(warp, to + 1);
  }
};

// Handlers by their whole opcode, such as "mul.wide.s32", so that an unknown modifier is never ignored.
using Handlers = std::map<std::string, Handler>;
void add_arithmetic(Handlers &handlers);
void add_bit_operations(Handlers &handlers);
void add_collectives(Handlers &handlers);

// These opcodes lack the state space and the vector's length, as in "ld.s16" and "atom.add.u32".
void add_memory_operations(Handlers &handlers);

template <class T>
std::string suffix(bool untyped = false) {
  return (untyped ? ".b" : std::is_signed_v<T> ? ".s" : ".u") + std::to_string(8 * sizeof(T));
}

template <auto function, class R, class... A, size_t... I>
inline void apply(R (*)(A...), std::index_sequence<I...>, const Instruction &i, Warp &warp) {
  const Row *from[] = {warp.row(i.from[I])...};
  Results<R> results;
  EACH_LANE(l) results.set(l, function(get<A>(from[I], l)...));
  results.write_extended(warp, i.to[0], i.widens);
}

template <class R, class... A>
constexpr auto operands_of(R (*)(A...)) {
  return std::index_sequence_for<A...>();
}

// The handler that applies a function in each lane. The function must bear any values, as idle lanes run it too.
template <auto function>
__attribute__((flatten)) void lanewise(const Instruction &i, Warp &warp) {
  apply<function>(function, operands_of(function), i, warp);
}

}  // namespace ptx
