// The steps of idct.go, line by line. Each half of a vector holds a row of another block.
#pragma once

inline i16x16 scale(i16x16 v, i16 factor) { return multiplyRounded(v, i16x16(factor)); }

// These ask for each input as late as they can, to stay within the registers.
template <class Input>
void eightPoints(Input in, i16x16 *out) {
  i16x16 in1 = in(1), in7 = in(7), p17 = in1 + scale(in7, tan1), m17 = scale(in1, tan1) - in7;
  i16x16 in3 = in(3), in5 = in(5), p35 = in3 + scale(in5, tan3), m35 = in5 - scale(in3, tan3);
  i16x16 a = opaque(p17 - p35), b = opaque(m17 - m35);
  i16x16 odd[] = {p17 + p35, scale(a + b, cos4), scale(a - b, cos4), m17 + m35};

  i16x16 in2 = in(2), in6 = in(6), p26 = opaque(in2 + scale(in6, tan2)), m26 = opaque(scale(in2, tan2) - in6);
  i16x16 in0 = in(0), in4 = in(4), sum = in0 + in4, difference = in0 - in4;
  i16x16 even[] = {sum + p26, difference + m26, difference - m26, sum - p26};
  EACH(i, 4) {
    i16x16 e = opaque(even[i]), o = opaque(odd[i]);
    out[i] = e + o, out[7 - i] = e - o;
  }
}

template <class Input>
void fourMeans(Input in, i16x16 *out) {
  i16x16 in1 = in(1) - in(7), in3 = in(3) - in(5);
  i16x16 odd[] = {in1 + scale(in3, tan2), scale(in1, tan2) - in3};
  i16x16 in0 = in(0), in2 = opaque(in(2) - in(6));
  i16x16 even[] = {in0 + in2, in0 - in2};
  EACH(i, 2) {
    i16x16 e = opaque(even[i]), o = opaque(odd[i]);
    out[i] = e + o, out[3 - i] = e - o;
  }
}

// Returns the function that loads row u of a pair of blocks, dequantized and scaled.
inline auto dequantized(const i16 *pair, const i16 *steps, const i16 *scales) {
  return [=](int u) {
    return multiplyRounded(load<i16x16>(pair + 16 * u) * loadTwice<i16x16>(steps + 8 * u),
                           loadTwice<i16x16>(scales + 8 * u));
  };
}

// Transposes each half's 8 x 8 words, and returns the function that gives a row, with the level shift in the first.
inline auto transposed(i16x16 (&rows)[8]) {
  interleave<3>(rows);
  rows[0] += levelShift;
  return [&](int i) { return rows[i]; };
}
