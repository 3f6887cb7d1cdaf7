// Integer arithmetic, comparisons and conversions, as the PTX ISA defines them.
#include <algorithm>
#include <functional>
#include <limits>

#include "warp.h"

namespace ptx {
namespace {

template <class T>
using Unsigned = std::make_unsigned_t<T>;

// Twice as wide as T, and as signed.
template <class T, class U, class S>
using LikeSigned = std::conditional_t<std::is_signed_v<T>, S, U>;
template <class T>
using Double = std::conditional_t<
    sizeof(T) == 2, LikeSigned<T, uint32_t, int32_t>,
    std::conditional_t<sizeof(T) == 4, LikeSigned<T, uint64_t, int64_t>, LikeSigned<T, __uint128_t, __int128_t>>>;

// clang-format off
template <class U> U add(U a, U b) { return a + b; }
template <class U> U subtract(U a, U b) { return a - b; }
template <class U> U negate(U a) { return 0 - a; }
template <class U> U multiply_low(U a, U b) { return 1u * a * b; }
template <class U> U multiply_add_low(U a, U b, U c) { return 1u * a * b + c; }
template <class U> U select(U a, U b, uint32_t predicate) { return predicate ? a : b; }
template <class T> Double<T> multiply_wide(T a, T b) { return Double<T>(a) * b; }
template <class T> T multiply_high(T a, T b) { return multiply_wide(a, b) >> 8 * sizeof(T); }
template <class T> T multiply_add_high(T a, T b, T c) { return Unsigned<T>(multiply_high(a, b)) + c; }
template <class T> auto multiply_add_wide(T a, T b, Unsigned<Double<T>> c) { return c + multiply_wide(a, b); }
template <class T> T least(T a, T b) { return a < b ? a : b; }
template <class T> T most(T a, T b) { return a < b ? b : a; }
template <class T> T magnitude(T a) { return a < 0 ? 0 - Unsigned<T>(a) : a; }
template <class T> T add_distance(T a, T b, Unsigned<T> c) { return c + most(a, b) - least(a, b); }
template <class T, class Holds> uint32_t compare(T a, T b) { return Holds()(a, b) ? ~0u : 0; }
template <class To, class From> To convert(From a) { return To(a); }
// clang-format on

template <class To, class From>
To saturate(From a) {
  using Limits = std::numeric_limits<To>;
  if constexpr (std::is_signed_v<From>) {
    if (a < 0) return std::max<int64_t>(a, Limits::min());
  }
  return std::min<uint64_t>(a, Limits::max());
}

// Addresses make this the commonest instruction, and it is quicker on the halves.
void add_64(const Instruction &i, Warp &warp) {
  const Row *a = warp.row(i.from[0]), *b = warp.row(i.from[1]);
  Results<uint64_t> sum;
  EACH_LANE(l) {
    sum.rows[0].lane[l] = a[0].lane[l] + b[0].lane[l];
    sum.rows[1].lane[l] = a[1].lane[l] + b[1].lane[l] + (sum.rows[0].lane[l] < a[0].lane[l]);
  }
  sum.write(warp, i.to[0]);
}

template <class T, bool remainder>
void divide(const Instruction &i, Warp &warp) {
  Results<T> results{};
  EACH_OF(l, warp.active) {
    const T a = get<T>(warp.row(i.from[0]), l), b = get<T>(warp.row(i.from[1]), l);
    if (b == 0) fail(i, "a division by zero");
    if (std::is_signed_v<T> && b == T(-1)) {
      results.set(l, remainder ? 0 : negate<Unsigned<T>>(a));
    } else {
      results.set(l, remainder ? a % b : a / b);
    }
  }
  results.write(warp, i.to[0]);
}

template <class T>
void add_type(Handlers &handlers) {
  using U = Unsigned<T>;
  const std::string type = suffix<T>(), bits = suffix<T>(true);
  handlers["add" + type] = sizeof(T) == 8 ? add_64 : lanewise<add<U>>;
  handlers["sub" + type] = lanewise<subtract<U>>;
  handlers["mul.lo" + type] = lanewise<multiply_low<U>>;
  handlers["mad.lo" + type] = lanewise<multiply_add_low<U>>;
  handlers["mul.hi" + type] = lanewise<multiply_high<T>>;
  handlers["mad.hi" + type] = lanewise<multiply_add_high<T>>;
  if constexpr (sizeof(T) < 8) {
    handlers["mul.wide" + type] = lanewise<multiply_wide<T>>;
    handlers["mad.wide" + type] = lanewise<multiply_add_wide<T>>;
  }
  handlers["div" + type] = divide<T, false>;
  handlers["rem" + type] = divide<T, true>;
  handlers["min" + type] = lanewise<least<T>>;
  handlers["max" + type] = lanewise<most<T>>;
  handlers["sad" + type] = lanewise<add_distance<T>>;
  handlers["selp" + type] = handlers["selp" + bits] = lanewise<select<U>>;
  handlers["setp.eq" + type] = handlers["setp.eq" + bits] = lanewise<compare<U, std::equal_to<U>>>;
  handlers["setp.ne" + type] = handlers["setp.ne" + bits] = lanewise<compare<U, std::not_equal_to<U>>>;
  handlers["setp.lt" + type] = lanewise<compare<T, std::less<T>>>;
  handlers["setp.le" + type] = lanewise<compare<T, std::less_equal<T>>>;
  handlers["setp.gt" + type] = lanewise<compare<T, std::greater<T>>>;
  handlers["setp.ge" + type] = lanewise<compare<T, std::greater_equal<T>>>;
  if constexpr (std::is_signed_v<T>) {
    handlers["neg" + type] = lanewise<negate<U>>;
    handlers["abs" + type] = lanewise<magnitude<T>>;
  }
}

template <class To, class From>
void add_conversion(Handlers &handlers) {
  // Narrowing reads only the bits that it keeps, so such conversions share their code.
  using Read = std::conditional_t<sizeof(From) >= sizeof(To), To, From>;
  handlers["cvt" + suffix<To>() + suffix<From>()] = lanewise<convert<To, Read>>;
  if constexpr (sizeof(From) == 4 && sizeof(To) <= 4) {
    handlers["cvt.sat" + suffix<To>() + suffix<From>()] = lanewise<saturate<To, From>>;
  }
}

template <class... Types>
struct Conversions {
  template <class To>
  static void add_to(Handlers &handlers) {
    (add_conversion<To, Types>(handlers), ...);
  }
  static void add(Handlers &handlers) { (add_to<Types>(handlers), ...); }
};

// A is the type of a's bytes or halves, and B that of b's bytes.
template <class A, class B, int first_byte>
uint32_t dot(uint32_t a, uint32_t b, uint32_t sum) {
#pragma GCC unroll 4
  for (unsigned k = 0; k < 4 / sizeof(A); k++) {
    // Shifts keep the lanes 32 bits wide, where casts would narrow and widen them.
    const int32_t x = LikeSigned<A, uint32_t, int32_t>(a << (32 - 8 * sizeof(A) * (k + 1))) >> (32 - 8 * sizeof(A));
    const int32_t y = LikeSigned<B, uint32_t, int32_t>(b << (24 - 8 * (first_byte + k))) >> 24;
    sum += x * y;
  }
  return sum;
}

template <class A, class B>
void add_dots(Handlers &handlers) {
  using Half = LikeSigned<A, uint16_t, int16_t>;
  const std::string types =
      std::string(std::is_signed_v<A> ? ".s32" : ".u32") + (std::is_signed_v<B> ? ".s32" : ".u32");
  handlers["dp4a" + types] = lanewise<dot<A, B, 0>>;
  handlers["dp2a.lo" + types] = lanewise<dot<Half, B, 0>>;
  handlers["dp2a.hi" + types] = lanewise<dot<Half, B, 2>>;
}

}  // namespace

void add_arithmetic(Handlers &handlers) {
  add_type<int16_t>(handlers);
  add_type<uint16_t>(handlers);
  add_type<int32_t>(handlers);
  add_type<uint32_t>(handlers);
  add_type<int64_t>(handlers);
  add_type<uint64_t>(handlers);
  Conversions<int8_t, uint8_t, int16_t, uint16_t, int32_t, uint32_t, int64_t, uint64_t>::add(handlers);
  add_dots<int8_t, int8_t>(handlers);
  add_dots<int8_t, uint8_t>(handlers);
  add_dots<uint8_t, int8_t>(handlers);
  add_dots<uint8_t, uint8_t>(handlers);
}

}  // namespace ptx
