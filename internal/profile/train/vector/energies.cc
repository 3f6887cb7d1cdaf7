KERNEL(void, energies, Slice<u32> sums, Slice<i16> y) {
  REQUIRE(y.len >= 64 * sums.len);
  for (i64 i = 0; i < sums.len; i++) {
    const i16 *row = y + 64 * i;
    i32x8 squares = 0;
    EACH(group, 4) squares = addProducts(squares, load<i16x16>(row + 16 * group), load<i16x16>(row + 16 * group));
    sums[i] = total(squares) - row[0] * row[0];
  }
}
