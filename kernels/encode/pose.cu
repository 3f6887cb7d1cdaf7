// Sets up the solver's run. The CPU's references are cosine.Widths.ColumnSteps
// and planeProblem.pose.
#include "../update_u.cuh"
#include "../warp.cuh"
#include "layout.h"

constexpr int PROXIMAL_SHIFT_U = 14, PROXIMAL_V = 20;

INLINE int column_step(int stored, int width) { return int((int64(stored) * width + (1 << 19)) >> 20); }

// With V diagonal and U at zero, an entry's target is its entry of Y times the step.
INLINE Rounding first_rounding(const Rule &rule, int step, unsigned curvature) {
  const Step update{rule, curvature, ~0u / (2 * curvature), 0, 0, 0};
  int most_for_zero = 0;
#pragma unroll 1
  for (int bit = 1 << 15; bit > 0; bit /= 2) {
    if (minimise(update, (most_for_zero + bit) * step) == 0) most_for_zero += bit;
  }
  // Granlund and Montgomery's reciprocal, for dividends under 2³¹.
  const unsigned divisor = 2 * curvature, shift = 31 - __clz(divisor - 1);
  const unsigned reciprocal = unsigned(((uint64(1) << (32 + shift)) + divisor - 1) / divisor);
  return Rounding{most_for_zero + 1, 2 * step, int(curvature) - 2 * rule.magnitude, rule.max, reciprocal, shift};
}

INLINE void pose_column(Columns &columns, const Recipe &recipe, int k, int step, int mu, bool priced) {
  const auto price = [&](int in_256ths) { return priced ? int(int64(step * step) * in_256ths >> 8) : 0; };
  const int reach_u = 32767 / (step + step / 4), reach_v = priced ? step / 4 : 0;
  const Rule rule{-reach_u, reach_u, price(recipe.nonzero_prices[k]), price(recipe.magnitude_prices[k])};
  columns.steps[k] = short(step);
  columns.rules_u[k] = rule;
  columns.rules_v[k] = Rule{-reach_v, reach_v, price(recipe.change_price), 0};
  columns.roundings[k] = first_rounding(rule, step, mu + step * step);
}

// A block owns a matrix. It makes V and its anchor diagonal, and clears the sums.
KERNEL(BAND_THREADS)
pose_problems(char *base, const Recipe *__restrict__ recipe, Offset matrices, Offset stored_steps, Offset problems,
              int iterations) {
  const Matrix m = at<Matrix>(base, matrices)[blockIdx.x];
  const StoredSteps both = at<StoredSteps>(base, stored_steps)[m.band];
  const int t = threadIdx.x, stored = m.index == 0 ? both.luma : both.chroma, *widths = recipe->widths[m.kind];
  const int mean_step = column_step(stored, widths[0]), mu = mean_step * mean_step >> PROXIMAL_SHIFT_U;
  if (t < WIDTH) {
    pose_column(*at<Columns>(base, m.columns), *recipe, t, column_step(stored, widths[t]), mu, t > 0 && iterations > 0);
  }
  for (int i = t; i < WIDTH * WIDTH / 8; i += BAND_THREADS) {
    const int row = i / 8, step = column_step(stored, widths[row]) << row % 2 * 16;
    Piece piece;
#pragma unroll
    for (int w = 0; w < 4; w++) piece.word[w] = i % 8 * 4 + w == row / 2 ? step : 0;
    at<Piece>(base, m.v)[i] = piece, at<Piece>(base, m.anchor)[i] = piece;
  }
  if (iterations > 0) {
#pragma unroll
    for (int i = 0; i < WIDTH * SUM_COLUMNS / 2; i += BAND_THREADS) at<Piece>(base, m.sums)[i + t] = Piece{};
  }
  if (t > 0) return;
  Problem p = {};
  p.y = m.y, p.u = m.u, p.v = m.v, p.anchor = m.anchor, p.steps = m.steps, p.weights = m.weights, p.sums = m.sums;
  p.rules_u = m.columns, p.rules_v = m.columns + sizeof(Columns::rules_u);
  p.rows = m.rows, p.rank = WIDTH, p.mu = mu, p.mv = PROXIMAL_V;
  p.start = START_GIVEN, p.iterations = iterations, p.running = iterations > 0;
  at<Problem>(base, problems)[blockIdx.x] = p;
}
