// What the two kernels that update U have in common.
//
// Rows of U do not depend on each other, so a block owns one tile and a thread
// one row, whose columns it updates in turn. While the tile is in shared memory
// the block also adds its share of YᵀU and UᵀU: an iteration reads Y once.
// The first launch also forms U's start, even for a problem that will not run.
#pragma once
#include "tile.cuh"

// The entry with the least curvature/2·x² − target·x + rate(x), as in
// factor.Reference. As |target| and the curvature are under 2³⁰, only the
// comparison with zero needs 64 bits.
INLINE int minimise(const Step &step, int target) {
  const unsigned pull = max(abs(target) - step.rule.magnitude, 0);
  const unsigned dividend = 2 * pull + step.curvature, divisor = 2 * step.curvature;
  unsigned x = __umulhi(dividend, step.reciprocal);  // the quotient, or one less
  x += dividend - x * divisor >= divisor;
  x = min(x, unsigned(target < 0 ? -step.rule.min : step.rule.max));
  if (uint64(x) * (2 * pull - step.curvature * x) < 2 * uint64(step.rule.nonzero)) return 0;
  return target < 0 ? -int(x) : int(x);
}

// Column j of U's projected start, from the row's product with column j of P.
INLINE int projected(char *base, const Problem &p, int j, int product) {
  const int shift = at<unsigned char>(base, p.shifts)[j];
  const Rule rule = at<Rule>(base, p.rules_u)[j];
  return min(max((product + (1 << shift >> 1)) >> shift, rule.min), rule.max);
}

// The block visits each entry of a tile of U, in the order that they have in
// global memory so that accesses coalesce.
template <class Visit>
INLINE void for_each_entry(int rows, int rank, Visit visit) {
  const int row_step = TILE_ROWS / rank, column_step = TILE_ROWS % rank;
  int row = threadIdx.x / rank, column = threadIdx.x % rank;
  for (int i = threadIdx.x; row < rows; i += TILE_ROWS) {
    visit(i, row, column);
    row += row_step;
    column += column_step;
    if (column >= rank) {
      column -= rank;
      row++;
    }
  }
}
