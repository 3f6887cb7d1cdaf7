// Loads, stores and atomics, with the check and the count of what they touch.
#include <algorithm>
#include <cstring>

#include "warp.h"

namespace ptx {
namespace {

constexpr unsigned SECTOR_BYTES = 32, BANKS = 32, BANK_BYTES = 4;

enum Use { LOAD, STORE, ATOMIC };

// The host's address for each active lane.
struct alignas(64) Places {
  uint64_t lane[WARP_LANES];
};

// Global memory moves in sectors, and a request takes each that it touches once.
unsigned sectors(const Places &places, uint32_t lanes) {
  uint64_t seen[WARP_LANES];
  unsigned count = 0;
  EACH_OF(l, lanes) {
    const uint64_t sector = places.lane[l] / SECTOR_BYTES;
    unsigned k = count;
    while (k > 0 && seen[k - 1] != sector) k--;
    if (k == 0) seen[count++] = sector;
  }
  return count;
}

// Shared memory serves 128 bytes at a time, so half or a quarter of a warp if each lane takes 8 or 16. Among
// those lanes, a bank takes a turn for each of its words that they touch, or with atomics for each lane.
unsigned conflicts(const Places &places, uint32_t lanes, unsigned bytes, Use use) {
  const unsigned unit = std::max(bytes, BANK_BYTES), together = BANKS * BANK_BYTES / unit;
  unsigned total = 0;
  for (unsigned first = 0; first < WARP_LANES; first += together) {
    uint32_t words[BANKS][WARP_LANES];
    uint8_t turns[BANKS] = {}, most = 1;
    EACH_OF(l, lanes & ALL_LANES >> (WARP_LANES - together) << first) {
      const uint32_t word = places.lane[l] >> __builtin_ctz(unit), bank = word & (together - 1);
      uint32_t *end = words[bank] + turns[bank];
      if (use != ATOMIC && std::find(words[bank], end, word) != end) continue;
      *end = word;
      most = std::max(most, ++turns[bank]);
    }
    total += most - 1;
  }
  return total;
}

void count(KernelCounts &traffic, const Places &places, uint32_t global, uint32_t shared, unsigned bytes, Use use) {
  if (global) {
    traffic.global_requests++;
    uint64_t &total = use == LOAD    ? traffic.loaded_sectors
                      : use == STORE ? traffic.stored_sectors
                                     : traffic.atomic_sectors;
    total += sectors(places, global);
  }
  if (shared) {
    traffic.shared_requests++;
    traffic.bank_conflicts += conflicts(places, shared, bytes, use);
  }
}

// Finds one lane's place in any space, and returns that space.
Space locate_lane(const Instruction &i, Warp &warp, unsigned l, unsigned bytes, Use use, Places &places) {
  Team &team = *warp.team;
  const Row *base = warp.row(i.from[0]);
  uint64_t address = i.space == SHARED ? base->lane[l] + i.displacement : get<uint64_t>(base, l) + i.displacement;
  Space space = i.space;
  if (space == GENERIC) {
    space = address >> 56 == SHARED_WINDOW >> 56 ? SHARED : address >> 56 == LOCAL_WINDOW >> 56 ? LOCAL : GLOBAL;
    address -= space == SHARED ? SHARED_WINDOW : space == LOCAL ? LOCAL_WINDOW : 0;
  }
  if (address & (bytes - 1)) fail(i, "an address that is not aligned");
  if (space == SHARED) {
    if (!Range{0, team.shared_bytes}.holds(address, bytes)) fail(i, "an address outside shared memory");
    address += uintptr_t(team.shared);
  } else if (space == LOCAL) {
    if (!Range{0, team.local_bytes}.holds(address, bytes)) fail(i, "an address outside local memory");
    address += uintptr_t(warp.local + l * team.local_bytes);
  } else if (!team.last_allocation.holds(address, bytes) && !(use == LOAD && team.tables.holds(address, bytes))) {
    team.last_allocation = allocation_at(address, bytes);
  }
  places.lane[l] = address;
  return space;
}

// The usual cases, for all lanes at once. Idle lanes get a place that is safe to read.
bool locate_shared(const Instruction &i, const Warp &warp, uint32_t bytes, Places &places) {
  const Row &base = *warp.row(i.from[0]);
  const uint32_t size = warp.team->shared_bytes, displacement = i.displacement;
  const uint64_t shared = uintptr_t(warp.team->shared);
  uint32_t wrong = size < bytes;
  EACH_LANE(l) {
    const uint32_t address = (base.lane[l] + displacement) & warp.active_row.lane[l];
    wrong |= (address & (bytes - 1)) | (address > size - bytes);
    places.lane[l] = shared + address;
  }
  return !wrong;
}

bool locate_within(Range range, const Instruction &i, const Warp &warp, uint32_t bytes, Places &places) {
  const Row *base = warp.row(i.from[0]);
  const uint64_t shift = i.displacement - range.begin;
  const uint32_t shift_low = shift, shift_high = shift >> 32, last = std::min<size_t>(range.size - bytes, UINT32_MAX);
  uint32_t wrong = range.size < bytes;
  EACH_LANE(l) {
    const uint32_t low = base[0].lane[l] + shift_low, high = base[1].lane[l] + shift_high + (low < shift_low);
    wrong |= (high | (low & (bytes - 1)) | (low > last)) & warp.active_row.lane[l];
    places.lane[l] = range.begin + (low & warp.active_row.lane[l]);
  }
  return !wrong;
}

// Returns whether every lane's place may be read.
bool locate(const Instruction &i, Warp &warp, unsigned bytes, Use use, Places &places) {
  const Team &team = *warp.team;
  uint32_t global = 0, shared = 0;
  bool all = true;
  if (i.space == SHARED && locate_shared(i, warp, bytes, places)) {
    shared = warp.active;
  } else if (i.space <= CONSTANT && (locate_within(team.last_allocation, i, warp, bytes, places) ||
                                     (use == LOAD && locate_within(team.tables, i, warp, bytes, places)))) {
    global = warp.active;
  } else {
    all = false;
    EACH_OF(l, warp.active)(locate_lane(i, warp, l, bytes, use, places) == SHARED ? shared : global) |= 1u << l;
  }
  if (team.traffic && i.space != CONSTANT) count(*team.traffic, places, global, shared, bytes, use);
  return all;
}

template <class T>
void load(const Instruction &i, Warp &warp) {
  Places places;
  const bool all = locate(i, warp, i.elements * sizeof(T), LOAD, places) && __builtin_popcount(warp.active) > 12;
  for (unsigned k = 0; k < i.elements; k++) {
    Results<T> results;
    if (all) {
#pragma GCC unroll 8
      EACH_LANE(l) results.set(l, reinterpret_cast<const T *>(places.lane[l])[k]);
    } else {
      results = {};
      EACH_OF(l, warp.active) results.set(l, reinterpret_cast<const T *>(places.lane[l])[k]);
    }
    results.write_extended(warp, i.to[k], i.widens);
  }
}

template <class U>
void store(const Instruction &i, Warp &warp) {
  Places places;
  locate(i, warp, i.elements * sizeof(U), STORE, places);
  for (unsigned k = 0; k < i.elements; k++) {
    const Row *values = warp.row(i.from[1 + k]);
    EACH_OF(l, warp.active) reinterpret_cast<U *>(places.lane[l])[k] = get<U>(values, l);
  }
}

enum Update { ADD, MIN, MAX, AND, OR, XOR, EXCHANGE, SWAP_IF };

template <class T, Update update>
void atomic(const Instruction &i, Warp &warp) {
  Places places;
  locate(i, warp, sizeof(T), ATOMIC, places);
  Results<T> results{};
  // Lanes go in no fixed order, so that a kernel cannot rely on one.
  static unsigned flip;
  flip = (5 * flip + 3) % WARP_LANES;
  EACH_LANE(turn) {
    const unsigned l = turn ^ flip;
    if (!(warp.active >> l & 1)) continue;
    T &cell = *reinterpret_cast<T *>(places.lane[l]);
    const T old = cell, b = get<T>(warp.row(i.from[1]), l);
    results.set(l, old);
    if constexpr (update == ADD) cell += b;
    if constexpr (update == MIN) cell = std::min(old, b);
    if constexpr (update == MAX) cell = std::max(old, b);
    if constexpr (update == AND) cell &= b;
    if constexpr (update == OR) cell |= b;
    if constexpr (update == XOR) cell ^= b;
    if constexpr (update == EXCHANGE) cell = b;
    if constexpr (update == SWAP_IF) cell = old == b ? get<T>(warp.row(i.from[2]), l) : old;
  }
  if (i.to[0] != NONE) results.write(warp, i.to[0]);
}

template <class U>
void add_width(Handlers &handlers) {
  using S = std::make_signed_t<U>;
  const std::string b = suffix<U>(true), u = suffix<U>(), s = suffix<S>();
  handlers["ld" + b] = handlers["ld" + u] = load<U>;
  handlers["ld" + s] = load<S>;
  handlers["st" + b] = handlers["st" + u] = handlers["st" + s] = store<U>;
  if constexpr (sizeof(U) >= 4) {
    handlers["atom.add" + u] = handlers["atom.add" + s] = atomic<U, ADD>;
    handlers["atom.min" + u] = atomic<U, MIN>;
    handlers["atom.min" + s] = atomic<S, MIN>;
    handlers["atom.max" + u] = atomic<U, MAX>;
    handlers["atom.max" + s] = atomic<S, MAX>;
    handlers["atom.and" + b] = atomic<U, AND>;
    handlers["atom.or" + b] = atomic<U, OR>;
    handlers["atom.xor" + b] = atomic<U, XOR>;
    handlers["atom.exch" + b] = atomic<U, EXCHANGE>;
    handlers["atom.cas" + b] = atomic<U, SWAP_IF>;
  }
}

}  // namespace

void add_memory_operations(Handlers &handlers) {
  add_width<uint8_t>(handlers);
  add_width<uint16_t>(handlers);
  add_width<uint32_t>(handlers);
  add_width<uint64_t>(handlers);
}

}  // namespace ptx
