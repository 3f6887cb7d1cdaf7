// The start of the solver's run. The CPU's references are cosine.Widths.ColumnSteps
// and planeProblem.pose, and the first update of U in factor.Reference. The solver's
// own kernels go on from here, with update_v.
#include "../update_u.cuh"
#include "layout.h"
#include "../warp.cuh"

constexpr int SUM_COLUMNS = 2 * WIDTH;  // of YᵀU, then of UᵀU

constexpr int PROXIMAL_SHIFT_U = 14, PROXIMAL_V = 20;

INLINE int column_step(int stored, int width) { return int((int64(stored) * width + (1 << 19)) >> 20); }

// Sets the bounds and prices of column k, and what the first update of U needs of it.
INLINE void pose_column(Columns &columns, Step &first, const Recipe &recipe, int k, int step, int mu, bool priced) {
  const auto price = [&](int in_256ths) { return priced ? int(int64(step * step) * in_256ths >> 8) : 0; };
  const int reach_u = 32767 / (step + step / 4), reach_v = priced ? step / 4 : 0;
  const Rule rule{-reach_u, reach_u, price(recipe.nonzero_prices[k]), price(recipe.magnitude_prices[k])};
  const unsigned curvature = mu + step * step;
  columns.steps[k] = short(step);
  columns.rules_u[k] = rule;
  columns.rules_v[k] = Rule{-reach_v, reach_v, price(recipe.change_price), 0};
  first = Step{rule, curvature, ~0u / (2 * curvature), 0, 0, 0};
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
    pose_column(*at<Columns>(base, m.columns), at<Step>(base, m.steps)[t], *recipe, t, column_step(stored, widths[t]), mu,
                t > 0 && iterations > 0);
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

struct StartMemory {
  uint2 rows[TILE_ROWS][WIDTH / 2];           // two columns of Y, and the same of U
  alignas(PIECE) unsigned nonzero[WIDTH][4];  // bit r of word w: row 32w + r of U has an entry in the column
};

// Adds [Y U]ᵀu_j to row j of sums, visiting only the rows where u_j is not zero.
// A lane owns two columns of Y and two of U.
INLINE void add_products(int64 *sums, const StartMemory &memory, int j) {
  const Piece nonzero = load_piece(memory.nonzero, j);
  if ((nonzero.word[0] | nonzero.word[1] | nonzero.word[2] | nonzero.word[3]) == 0) return;
  const int lane = lane_of_thread();
  int64 sum[4] = {};
#pragma unroll
  for (int w = 0; w < 4; w++) {
    for (unsigned mask = nonzero.word[w]; mask != 0;) {
      const int bit = 31 - __clz(mask);
      mask ^= 1u << bit;
      const uint2 *row = memory.rows[w * WARP + bit];
      const int u = reinterpret_cast<const short *>(&row[j / 2].y)[j % 2];
      const uint2 mine = row[lane];
      sum[0] += int64(u) * low_half(mine.x), sum[1] += int64(u) * high_half(mine.x);
      sum[2] += int64(u) * low_half(mine.y), sum[3] += int64(u) * high_half(mine.y);
    }
  }
#pragma unroll
  for (int i = 0; i < 4; i++) add_to_sum(&sums[j * SUM_COLUMNS + i / 2 * WIDTH + 2 * lane + i % 2], sum[i]);
}

// With V diagonal and U at zero, no entry of U depends on another. A block owns
// a tile, a warp 32 of its rows, and a lane two columns.
KERNEL(TILE_ROWS) update_u_first(char *base, Offset problems, Offset tiles) {
  __shared__ StartMemory memory;
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  Problem &p = at<Problem>(base, problems)[tile.problem];
  const int lane = lane_of_thread(), warp = threadIdx.x / WARP, k = 2 * lane;
  const int first = tile.row + warp * WARP, rows = min(p.rows - first, WARP);
  const Step even = at<Step>(base, p.steps)[k], odd = at<Step>(base, p.steps)[k + 1];
  const int even_v = at<short>(base, p.v)[k * (WIDTH + 1)], odd_v = at<short>(base, p.v)[(k + 1) * (WIDTH + 1)];
  const unsigned *__restrict__ y = at<unsigned>(base, p.y) + first * (WIDTH / 2) + lane;
  unsigned *__restrict__ u = at<unsigned>(base, p.u) + first * (WIDTH / 2) + lane;

  unsigned even_rows = 0, odd_rows = 0;
#pragma unroll 8
  for (int r = 0; r < rows; r++) {
    const unsigned entries = y[r * (WIDTH / 2)];
    const int a = minimise(even, low_half(entries) * even_v), b = minimise(odd, high_half(entries) * odd_v);
    u[r * (WIDTH / 2)] = join_halves(a, b);
    memory.rows[warp * WARP + r][lane] = uint2{entries, join_halves(a, b)};
    if (a != 0) even_rows |= 1u << r;
    if (b != 0) odd_rows |= 1u << r;
  }
  if (!p.running) return;
  memory.nonzero[k][warp] = even_rows, memory.nonzero[k + 1][warp] = odd_rows;
  if (__syncthreads_or(even_rows | odd_rows) && threadIdx.x == 0) atomicOr(&p.changed_u, 1);
  int64 *sums = at<int64>(base, p.sums);
  // The mean's column of V is fixed, so it needs no sums.
  for (int j = 1 + warp; j < WIDTH; j += TILE_ROWS / WARP) add_products(sums, memory, j);
}
