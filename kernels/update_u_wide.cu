// U's update for any problem, shaped for the rate profile, where V, C and U are
// mostly zeros. All threads of a warp skip the same zeros, so none diverges.
#include "update_u.cuh"

using WideRows = WideTile<2 * WIDTH>;  // [Y U]

constexpr int PANEL_TERMS = 512;  // as a rule, all that a V of the rate profile has
constexpr int TILE_WARPS = TILE_ROWS / WARP;

INLINE void start_wide_row(char *base, const Problem &p, short *row) {
  for (int j = 0; j < p.rank; j++) {
    int u = 0;
    if (p.start == START_PROJECTED) {
      const short *column = at<short>(base, p.projection) + j * WIDTH;
      int product = 0;
#pragma unroll 8
      for (int k = 0; k < WIDTH; k++) product += row[k] * column[k];
      u = projected(base, p, j, product);
    }
    row[WIDTH + j] = short(u);
  }
}

// Updates the thread's row, if it has one, and reports whether that changed it.
// The Terms pass through shared memory a panel at a time.
INLINE bool sweep_wide(short *row, bool has_row, int rank, const Step *steps, const Term *terms,
                       Term (&panel)[PANEL_TERMS]) {
  const int all_terms = steps[rank - 1].end;
  int panel_begin = 0, panel_end = 0;
  bool changed = false;
  for (int j = 0; j < rank; j++) {
    const Step step = steps[j];
    if (step.end > panel_end) {
      if (panel_end > 0) __syncthreads();
      panel_begin = step.begin;
      panel_end = min(panel_begin + PANEL_TERMS, all_terms);
      for (int i = panel_begin + threadIdx.x; i < panel_end; i += TILE_ROWS) {
        panel[i - panel_begin] = terms[i];
      }
      __syncthreads();
    }
    if (!has_row || step.curvature == 0) continue;
    int target = 0;
    for (int i = step.begin - panel_begin; i < step.end - panel_begin; i++) {
      target += panel[i].weight * row[panel[i].index];
    }
    const int best = minimise(step, target);
    changed |= best != row[WIDTH + j];
    row[WIDTH + j] = short(best);
  }
  return changed;
}

// Sets bit r of nonzero[w][j] if row 32w + r of U has an entry in column j.
INLINE void mark_nonzero(unsigned (&nonzero)[TILE_WARPS][WIDTH], const WideRows &z, int rows, int rank) {
  for (int i = threadIdx.x; i < TILE_WARPS * WIDTH; i += TILE_ROWS) {
    const int w = i / WIDTH, j = i % WIDTH;
    if (j >= rank) continue;
    unsigned mask = 0;
    for (int r = 0; r < min(WARP, rows - w * WARP); r++) {
      mask |= unsigned(z.entry[w * WARP + r][WIDTH + j] != 0) << r;
    }
    nonzero[w][j] = mask;
  }
}

// Adds [Y U]ᵀu_j to row j of sums. A warp owns every fourth j, a thread four
// columns of [Y U], and only the rows where u_j is not zero are visited.
INLINE void add_wide_products(int64 *sums, const WideRows &z, const unsigned (&nonzero)[TILE_WARPS][WIDTH],
                              const Step *steps, int rank) {
  const int lane = threadIdx.x % WARP, columns = WIDTH + rank;
  for (int j = threadIdx.x / WARP; j < rank; j += TILE_WARPS) {
    if (!steps[j].v_is_free) continue;
    int64 sum[4] = {};
    for (int w = 0; w < TILE_WARPS; w++) {
      for (unsigned mask = nonzero[w][j]; mask != 0; mask &= mask - 1) {
        const short *row = z.entry[w * WARP + __ffs(mask) - 1];
        const int u = row[WIDTH + j];
#pragma unroll
        for (int i = 0; i < 4; i++) sum[i] += int64(u) * row[lane + i * WARP];
      }
    }
#pragma unroll
    for (int i = 0; i < 4; i++) {
      if (lane + i * WARP < columns) add_to_sum(&sums[j * columns + lane + i * WARP], sum[i]);
    }
  }
}

KERNEL(TILE_ROWS) update_u_wide(char *base, Problem *problems, const Tile *tiles, int first) {
  __shared__ WideRows z;
  __shared__ Step steps[WIDTH];
  __shared__ Term panel[PANEL_TERMS];
  __shared__ unsigned nonzero[TILE_WARPS][WIDTH];

  const Tile tile = tiles[blockIdx.x];
  const Problem p = problems[tile.problem];
  const bool starts = first && p.start != START_GIVEN;
  if (!p.running && !starts) return;
  const int rows = min(p.rows - tile.row, int(TILE_ROWS));
  const bool has_row = int(threadIdx.x) < rows;
  short *u = at<short>(base, p.u) + tile.row * p.rank;

  z.load(at<short>(base, p.y) + tile.row * WIDTH, rows);
  if (!starts) for_each_entry(rows, p.rank, [&](int i, int r, int j) { z.entry[r][WIDTH + j] = u[i]; });
  if (p.running) copy_together(steps, at<Step>(base, p.steps), p.rank);
  __syncthreads();

  short *row = z.entry[threadIdx.x];
  if (starts && has_row) start_wide_row(base, p, row);
  bool changed = p.running && sweep_wide(row, has_row, p.rank, steps, at<Term>(base, p.weights), panel);
  changed = __syncthreads_or(changed);

  if (changed || starts) for_each_entry(rows, p.rank, [&](int i, int r, int j) { u[i] = z.entry[r][WIDTH + j]; });
  if (!p.running) return;
  if (changed && threadIdx.x == 0) atomicOr(&problems[tile.problem].changed_u, 1);
  mark_nonzero(nonzero, z, rows, p.rank);
  __syncthreads();
  add_wide_products(at<int64>(base, p.sums), z, nonzero, steps, p.rank);
}
