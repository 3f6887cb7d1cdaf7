// Moves, logic, shifts and bit fields, as the PTX ISA defines them.
#include <algorithm>

#include "warp.h"

namespace ptx {
namespace {

template <class T>
constexpr uint32_t BITS = 8 * sizeof(T);

// clang-format off
template <class U> U same(U a) { return a; }
template <class U> U both(U a, U b) { return a & b; }
template <class U> U either(U a, U b) { return a | b; }
template <class U> U differ(U a, U b) { return a ^ b; }
template <class U> U invert(U a) { return ~a; }
template <class U> uint32_t count_ones(U a) { return __builtin_popcountll(a); }
template <class U> uint32_t leading_zeros(U a) { return a ? __builtin_clzll(a) - (64 - BITS<U>) : BITS<U>; }
template <class U, class Half> U pack(Half low, Half high) { return U(high) << BITS<Half> | low; }
template <uint64_t by> uint64_t displace(uint64_t a) { return a + by; }
// clang-format on

uint64_t pack_quarters(uint16_t a, uint16_t b, uint16_t c, uint16_t d) {
  return pack<uint64_t>(pack<uint32_t>(a, b), pack<uint32_t>(c, d));
}

template <class U, class Part>
void unpack(const Instruction &i, Warp &warp) {
  for (unsigned k = 0; k < sizeof(U) / sizeof(Part); k++) {
    Results<Part> part;
    EACH_LANE(l) part.set(l, get<U>(warp.row(i.from[0]), l) >> k * BITS<Part>);
    part.write(warp, i.to[k]);
  }
}

// An amount beyond the width is clamped to it.
template <class U>
U shift_left(U a, uint32_t by) {
  return by < BITS<U> ? 1u * a << (by & (BITS<U> - 1)) : 0;
}

template <class T>
T shift_right(T a, uint32_t by) {
  const T shifted = a >> std::min(by, BITS<T> - 1);
  return std::is_signed_v<T> || by < BITS<T> ? shifted : 0;
}

template <bool left, bool clamp>
uint32_t funnel(uint32_t low, uint32_t high, uint32_t by) {
  const uint32_t n = clamp ? std::min(by, 32u) : by % 32;
  return left ? shift_left(high, n) | shift_right(low, 32 - n) : shift_left(high, 32 - n) | shift_right(low, n);
}

template <class U>
U reverse(U a) {
  for (uint32_t width = 1; width < BITS<U>; width *= 2) {
    const U even = U(~U(0)) / ((U(1) << width) + 1);
    a = (a & even) << width | (a >> width & even);
  }
  return a;
}

// The highest bit that differs from the sign, or the shift that would bring it to the top.
template <class T, bool as_shift>
uint32_t find_bit(T a) {
  const uint32_t zeros = leading_zeros<std::make_unsigned_t<T>>(a < 0 ? ~a : a);
  return zeros == BITS<T> ? ~0u : as_shift ? zeros : BITS<T> - 1 - zeros;
}

// Bits beyond the field or the value repeat the last one taken, if T is signed.
template <class T>
T extract_field(T a, uint32_t position, uint32_t length) {
  using U = std::make_unsigned_t<T>;
  const uint32_t spare = BITS<T> - std::min(length & 255, BITS<T>);
  return shift_right<T>(shift_left<U>(shift_right<T>(a, position & 255), spare), spare);
}

template <class U>
U insert_field(U field, U into, uint32_t position, uint32_t length) {
  const U mask = shift_left<U>(~shift_left<U>(~U(0), length & 255), position & 255);
  return (into & ~mask) | (shift_left<U>(field, position & 255) & mask);
}

// The top bit of a selector asks for the byte's sign.
uint32_t permute(uint32_t a, uint32_t b, uint32_t selectors) {
  uint32_t result = 0;
#pragma GCC unroll 4
  for (int k = 0; k < 4; k++) {
    const uint32_t selector = selectors >> 4 * k, byte = (selector & 4 ? b : a) >> 8 * (selector & 3);
    result |= ((selector & 8 ? 0 - (byte >> 7 & 1) : byte) & 255) << 8 * k;
  }
  return result;
}

uint32_t look_up(uint32_t a, uint32_t b, uint32_t c, uint32_t table) {
  uint32_t result = 0;
#pragma GCC unroll 8
  for (int k = 0; k < 8; k++) result |= (0 - (table >> k & 1)) & (k & 4 ? a : ~a) & (k & 2 ? b : ~b) & (k & 1 ? c : ~c);
  return result;
}

template <class U>
void add_logic(Handlers &handlers, const std::string &type) {
  handlers["mov" + type] = lanewise<same<U>>;
  handlers["and" + type] = lanewise<both<U>>;
  handlers["or" + type] = lanewise<either<U>>;
  handlers["xor" + type] = lanewise<differ<U>>;
  handlers["not" + type] = lanewise<invert<U>>;
}

template <class U>
void add_width(Handlers &handlers) {
  using S = std::make_signed_t<U>;
  const std::string b = suffix<U>(true), u = suffix<U>(), s = suffix<S>();
  add_logic<std::conditional_t<sizeof(U) == 8, U, uint32_t>>(handlers, b);
  handlers["mov" + u] = handlers["mov" + s] = handlers["mov" + b];
  handlers["shl" + b] = lanewise<shift_left<U>>;
  handlers["shr" + b] = handlers["shr" + u] = lanewise<shift_right<U>>;
  handlers["shr" + s] = lanewise<shift_right<S>>;
  if constexpr (sizeof(U) >= 4) {
    handlers["popc" + b] = lanewise<count_ones<U>>;
    handlers["clz" + b] = lanewise<leading_zeros<U>>;
    handlers["brev" + b] = lanewise<reverse<U>>;
    handlers["bfind" + u] = lanewise<find_bit<U, false>>;
    handlers["bfind" + s] = lanewise<find_bit<S, false>>;
    handlers["bfind.shiftamt" + u] = lanewise<find_bit<U, true>>;
    handlers["bfind.shiftamt" + s] = lanewise<find_bit<S, true>>;
    handlers["bfe" + u] = lanewise<extract_field<U>>;
    handlers["bfe" + s] = lanewise<extract_field<S>>;
    handlers["bfi" + b] = lanewise<insert_field<U>>;
  }
}

}  // namespace

void add_bit_operations(Handlers &handlers) {
  add_logic<uint32_t>(handlers, ".pred");
  add_width<uint16_t>(handlers);
  add_width<uint32_t>(handlers);
  add_width<uint64_t>(handlers);
  handlers["shf.l.wrap.b32"] = lanewise<funnel<true, false>>;
  handlers["shf.l.clamp.b32"] = lanewise<funnel<true, true>>;
  handlers["shf.r.wrap.b32"] = lanewise<funnel<false, false>>;
  handlers["shf.r.clamp.b32"] = lanewise<funnel<false, true>>;
  handlers["prmt.b32"] = lanewise<permute>;
  handlers["lop3.b32"] = lanewise<look_up>;

  // The decoder's names for a mov from or to a vector.
  handlers["mov.b32 from 2"] = lanewise<pack<uint32_t, uint16_t>>;
  handlers["mov.b64 from 2"] = lanewise<pack<uint64_t, uint32_t>>;
  handlers["mov.b64 from 4"] = lanewise<pack_quarters>;
  handlers["mov.b32 to 2"] = unpack<uint32_t, uint16_t>;
  handlers["mov.b64 to 2"] = unpack<uint64_t, uint32_t>;
  handlers["mov.b64 to 4"] = unpack<uint64_t, uint16_t>;

  for (const std::string space : {"global", "const"}) {
    handlers["cvta." + space + ".u64"] = handlers["cvta.to." + space + ".u64"] = handlers["mov.b64"];
  }
  handlers["cvta.shared.u64"] = lanewise<displace<SHARED_WINDOW>>;
  handlers["cvta.to.shared.u64"] = lanewise<displace<0 - SHARED_WINDOW>>;
  handlers["cvta.local.u64"] = lanewise<displace<LOCAL_WINDOW>>;
  handlers["cvta.to.local.u64"] = lanewise<displace<0 - LOCAL_WINDOW>>;
}

}  // namespace ptx
