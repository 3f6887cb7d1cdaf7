#pragma once

// A step's division, which leaves a zero target as it is. It takes the quotient in float32, then corrects it to the
// exact one.
struct Divider {
  i32x8 bias, divisor;
  f32x8 inverse;

  explicit Divider(const step &s) : bias(s.bias), divisor(s.divisor), inverse(s.inverse) {}

  i32x8 operator()(i32x8 target) const {
    i32x8 n = abs(target) + bias, quotient = convert<i32>(convert<f32>(n) * inverse);
    quotient += quotient * divisor > n;
#if NEON
    return quotient * opaque(clamp(target, -1, 1));
#else
    return __builtin_ia32_psignd256(quotient, target);
#endif
  }
};
