// A vector holds one row of two neighbouring patches.

// Runs body on n patches, two at a time and then on an odd one. It gets a row of the right type, and the first patch.
template <class Body>
void eachPatch(i64 n, Body body) {
  i64 i = 0;
  for (; i + 2 <= n; i += 2) body(i16x16(), i);
  if (i < n) body(i16x8(), i);
}

// The eight rows of a strip, in two fours.
struct Rows {
  i16 *upper, *lower;
  i64 stride;

  Rows(i16 *upper, i16 *lower, i64 stride) : upper(opaque(upper)), lower(opaque(lower)), stride(stride) {}
  Rows(i16 *strip, i64 stride) : Rows(strip, strip + 4 * stride, stride) {}

  i16 *operator[](int i) const { return (i < 4 ? upper : lower) + i % 4 * stride; }

  template <class V>
  void read(V (&x)[8]) const {
    EACH(i, 8) x[i] = load<V>((*this)[i]);
  }

  template <class V>
  void write(const V (&x)[8]) const {
    EACH(i, 8) store((*this)[i], x[i]);
  }
};

inline bool holds(Slice<i16> strip, i64 rows, i64 stride, i64 patches) {
  return strip.len >= (rows - 1) * stride + 8 * patches;
}

// The package's cosines, as constants.
template <class V>
V cosine(V x, int k) {
  constexpr i16 table[] = {16384, 16069, 15137, 13623, 11585, 9102, 6270, 3196};
  return multiplyRounded(x, V(table[k]));
}

template <class V>
void oddHalf(V a, V b, V c, V d, V *out, int spacing) {
  out[0] = opaque(cosine(a, 1) + cosine(b, 3) + cosine(c, 5) + cosine(d, 7));
  out[spacing] = opaque(cosine(a, 3) - cosine(b, 7) - cosine(c, 1) - cosine(d, 5));
  out[2 * spacing] = opaque(cosine(a, 5) - cosine(b, 1) + cosine(c, 7) + cosine(d, 3));
  out[3 * spacing] = opaque(cosine(a, 7) - cosine(b, 5) + cosine(c, 3) - cosine(d, 1));
}

template <class V>
void analyse(V (&x)[8]) {
  V s[4], d[4];
  EACH(i, 4) s[i] = opaque(x[i] + x[7 - i]), d[i] = x[i] - x[7 - i];
  oddHalf(d[0], d[1], d[2], d[3], x + 1, 2);
  V outer = cosine(s[0] + s[3], 4), inner = cosine(s[1] + s[2], 4), a = s[0] - s[3], b = s[1] - s[2];
  x[0] = outer + inner, x[4] = outer - inner;
  x[2] = cosine(a, 2) + cosine(b, 6), x[6] = cosine(a, 6) - cosine(b, 2);
}

// This asks for each input as late as it can, to stay within the registers.
template <class V, class Input>
void synthesise(Input in, V (&out)[8]) {
  V d[4];
  oddHalf(in(1), in(3), in(5), in(7), d, 1);
  V mean = cosine(in(0), 4), wave = cosine(in(4), 4), a = in(2), b = in(6);
  V outer = opaque(cosine(a, 2) + cosine(b, 6)), inner = opaque(cosine(a, 6) - cosine(b, 2));
  V sum = mean + wave, difference = mean - wave;
  V s[] = {opaque(sum + outer), opaque(difference + inner), opaque(difference - inner), opaque(sum - outer)};
  EACH(i, 4) out[i] = s[i] + d[i], out[7 - i] = s[i] - d[i];
}

// Where each of 64 entries comes from.
struct Order {
  u8 source[64];
};

// A transposed patch and a row of the patch matrix have their entries in these orders.
constexpr Order orderOf(bool columns) {
  Order order;
  for (int diagonal = 0, column = 0; diagonal < 15; diagonal++) {
    for (int down = diagonal < 8 ? 0 : diagonal - 7; down <= diagonal && down < 8; down++, column++) {
      int place = 8 * (diagonal - down) + down;
      order.source[columns ? column : place] = columns ? place : column;
    }
  }
  return order;
}

constexpr Order toColumns = orderOf(true), toPatch = orderOf(false);

// Returns row number to of a patch's entries in another order.
template <class V>
V reordered(const Order &order, const V (&x)[8], int to) {
  using Bytes = Vector<u8, sizeof(V)>;
  constexpr int reach = NEON ? 4 : 1;  // the rows that one shuffle picks from
  Bytes result = 0;
  bool started = false;
  EACH(from, 8 / reach) {
    auto source = [&](int i) { return order.source[8 * to + i % 16 / 2]; };
    auto isHere = [&](int i) { return source(i) / (8 * reach) == from; };
    bool needed = false;
    EACH(i, 16) needed |= isHere(i);
    if (!needed) continue;
    auto index = generate<Bytes>([&](int i) { return isHere(i) ? source(i) % (8 * reach) * 2 + i % 2 : 128; });
#if NEON
    auto lookUp = [&](auto half) {
      uint8x16x4_t table;
      EACH(i, 4) table.val[i] = half(Bytes(x[4 * from + i]));
      return u8x16(started ? vqtbx4q_u8(half(result), table, half(index)) : vqtbl4q_u8(table, half(index)));
    };
    if constexpr (sizeof(V) == 16) result = lookUp([](auto v) { return v; });
    if constexpr (sizeof(V) == 32)
      result = join(lookUp([](auto v) { return v.lo; }), lookUp([](auto v) { return v.hi; }));
#else
    Bytes part = opaque(lookUp(Bytes(x[from]), index));
    result = started ? result | part : part;
#endif
    started = true;
  }
  return V(result);
}

KERNEL(void, widen, Slice<i16> dst, Slice<u8> src, i64 n) {
  REQUIRE(min(dst.len, src.len) >= ((n + 31) & -32));
  for (i64 x = 0; x < n; x += 32) {
    EACH(i, 2) store(dst + x + 16 * i, (convert<i16>(load<u8x16>(src + x + 16 * i)) - 128) << FractionBits);
  }
}

KERNEL(void, narrow, Slice<u8> dst, Slice<i16> src, i64 dstStride, i64 stride, i64 n) {
  REQUIRE(dst.cap >= 7 * dstStride + ((n + 31) & -32) && src.len >= 7 * stride + ((n + 31) & -32));
  for (i64 y = 0; y < 8; y++) {
    for (i64 x = 0; x < n; x += 32) {
      auto centred = [&](int at) {
        return addSaturated(load<i16x16>(src + y * stride + x + at), i16x16((2 * 128 + 1) << (FractionBits - 1)));
      };
      store(dst + y * dstStride + x, narrowShifted<FractionBits>(centred(0), centred(16)));
    }
  }
}

// Fills a vector of either size from a register whose lanes are all the same.
template <class V>
V repeated(Register<i16> v) {
  return pick<sizeof(V) / 2>(v, v, [](int i) { return i; });
}

KERNEL(void, filter, Slice<i16> before, Slice<i16> after, i64 stride, i64 n, Array<i16, 4> *f) {
  REQUIRE(holds(before, 4, stride, n) && holds(after, 4, stride, n));
  Register<i16> weights[4][4];
  EACH(i, 4) EACH(j, 4) weights[i][j] = opaque(Register<i16>(f[i][j]));
  eachPatch(n, [&]<class V>(V, i64 patch) {
    Rows rows(before + 8 * patch, after + 8 * patch, stride);
    V x[8], d[4];
    rows.read(x);
    EACH(i, 4) d[i] = x[3 - i] - x[4 + i];
    EACH(i, 4) {
      V change = 0;
      EACH(j, 4) change += multiplyRounded(d[j], repeated<V>(weights[i][j]));
      change = opaque(change);
      store(rows[3 - i], x[3 - i] + change);
      store(rows[4 + i], x[4 + i] - change);
    }
  });
}

KERNEL(void, analyseDown, Slice<i16> strip, i64 stride, i64 n) {
  REQUIRE(holds(strip, 8, stride, n));
  eachPatch(n, [&]<class V>(V, i64 patch) {
    Rows rows(strip + 8 * patch, stride);
    V x[8];
    rows.read(x);
    analyse(x);
    interleave<3>(x);
    rows.write(x);
  });
}

KERNEL(void, synthesiseDown, Slice<i16> strip, i64 stride, i64 n) {
  REQUIRE(holds(strip, 8, stride, n));
  eachPatch(n, [&]<class V>(V, i64 patch) {
    Rows rows(strip + 8 * patch, stride);
    V x[8], samples[8];
    rows.read(x);
    interleave<3>(x);
    synthesise([&](int i) { return x[i]; }, samples);
    rows.write(samples);
  });
}

// NEON's shuffles of four rows want their registers side by side, which leaves no room for a second patch.
template <class Body>
void eachPatchToReorder(i64 n, Body body) {
  if constexpr (!NEON) return eachPatch(n, body);
  for (i64 i = 0; i < n; i++) body(i16x8(), i);
}

KERNEL(void, analyseAcross, Slice<i16> y, Slice<i16> strip, i64 stride, i64 n) {
  REQUIRE(holds(strip, 8, stride, n) && y.len >= 64 * n);
  eachPatchToReorder(n, [&]<class V>(V, i64 patch) {
    V x[8];
    Rows(strip + 8 * patch, stride).read(x);
    analyse(x);
    EACH(i, 8) {
      i16 *out = y + 64 * patch + 8 * i;
      if constexpr (sizeof(V) == 32) store(out, out + 64, reordered(toColumns, x, i));
      if constexpr (sizeof(V) == 16) store(out, reordered(toColumns, x, i));
    }
  });
}

KERNEL(void, synthesiseAcross, Slice<i16> strip, Slice<i16> y, i64 stride, i64 n) {
  REQUIRE(holds(strip, 8, stride, n) && y.len >= 64 * n);
  eachPatchToReorder(n, [&]<class V>(V, i64 patch) {
    V entries[8], x[8];
    EACH(i, 8) {
      const i16 *in = y + 64 * patch + 8 * i;
      if constexpr (sizeof(V) == 32) entries[i] = load<V>(in, in + 64);
      if constexpr (sizeof(V) == 16) entries[i] = load<V>(in);
    }
    synthesise([&](int i) { return reordered(toPatch, entries, i); }, x);
    Rows(strip + 8 * patch, stride).write(x);
  });
}
