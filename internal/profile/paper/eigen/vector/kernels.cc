// These add and multiply in the order of their twins, so the bits are the same.

inline f64 dot(const f64 *x, const f64 *y, i64 n) {
  f64x4 sums = 0;
  for (i64 i = 0; i < n; i += lanes) sums += load<f64x4>(x + i) * load<f64x4>(y + i);
  f64x2 halves = sums.lo + sums.hi;
  return halves[0] + halves[1];
}

KERNEL(void, multiply, f64 *product, Slice<Vector> rows, f64 *h) {
  REQUIRE(rows.len <= N);
  for (i64 r = 0; r < rows.len; r++) product[r] = dot(rows[r], h, rows.len);
}

KERNEL(void, subtractOuter, Slice<Vector> rows, f64 *h, f64 *q) {
  REQUIRE(rows.len <= N);
  for (i64 r = 0; r < rows.len; r++) {
    const f64 hr = h[r], qr = q[r];
    for (i64 c = 0; c < rows.len; c += lanes) {
      store(rows[r] + c, load<f64x4>(rows[r] + c) - (hr * load<f64x4>(q + c) + qr * load<f64x4>(h + c)));
    }
  }
}

KERNEL(void, reflect, Slice<Vector> vectors, f64 *h, i64 n) {
  REQUIRE(n <= N);
  for (i64 j = 0; j < vectors.len; j++) {
    const f64 along = dot(vectors[j], h, n);
    for (i64 i = 0; i < n; i += lanes) store(vectors[j] + i, load<f64x4>(vectors[j] + i) - along * load<f64x4>(h + i));
  }
}
