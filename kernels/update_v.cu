// V's update, and all else that happens once for each problem and iteration:
// deciding whether the run goes on, and forming C = VᵀV for the next update of U.
// A block owns one problem. A thread owns one row of V, then one column.
#include "common.cuh"

struct SharedV {
  short v[WIDTH][WIDTH + 2];  // an odd number of words a row: no bank conflicts
  union {
    int64 utu[WIDTH][WIDTH];    // for V's update
    int vtv[WIDTH][WIDTH + 1];  // for U's
  };
  int reach[WIDTH];  // of each column of U
  int peak[WIDTH];   // of each entry in a row of Y − UVᵀ
  int terms[WIDTH];  // how many each column has
};

INLINE int lowest_bit(uint64 mask) { return __ffsll(mask) - 1; }

// As minimise for U, in 64 bits.
INLINE int minimise(const Rule &rule, int64 target, int64 curvature) {
  const int64 pull = (target < 0 ? -target : target) - rule.magnitude;
  if (2 * pull < curvature) return 0;  // most entries, and no division
  const int64 x = min((2 * pull + curvature) / (2 * curvature), int64(target < 0 ? -rule.min : rule.max));
  if (x * (2 * pull - curvature * x) < 2 * int64(rule.nonzero)) return 0;
  return int(target < 0 ? -x : x);
}

INLINE void load_v(SharedV &shared, const short *v, int rank) {
  const int j = threadIdx.x;
  if (j >= rank) return;
  for (int k = 0; k < WIDTH; k++) shared.v[k][j] = v[k * rank + j];
}

// Updates the thread's row of V, and reports whether that changed it.
INLINE bool sweep_v(char *base, const Problem &p, SharedV &shared) {
  const int k = threadIdx.x;
  short *row = shared.v[k];
  uint64 nonzero = 0;
  for (int s = 0; s < p.rank; s++) nonzero |= uint64(row[s] != 0) << s;

  bool changed = false;
  for (int j = 0; j < p.rank; j++) {
    const Rule rule = at<Rule>(base, p.rules_v)[j];
    const int64 curvature = p.mv + shared.utu[j][j];
    if (rule.min == rule.max || curvature == 0) continue;
    const int origin = p.anchor ? at<short>(base, p.anchor)[k * p.rank + j] : 0;
    int64 target = int64(p.mv) * row[j] + at<int64>(base, p.sums)[j * (WIDTH + p.rank) + k];
    nonzero &= ~(1ull << j);
    for (uint64 rest = nonzero; rest != 0; rest &= rest - 1) {
      target -= shared.utu[j][lowest_bit(rest)] * row[lowest_bit(rest)];
    }
    const int best = origin + minimise(rule, target - curvature * origin, curvature);
    nonzero |= uint64(best != 0) << j;
    changed |= best != row[j];
    row[j] = short(best);
  }
  return changed;
}

// The block's answer to factor.Problem.Fits.
INLINE bool fits(char *base, const Problem &p, SharedV &shared) {
  const int t = threadIdx.x;
  if (t < p.rank) {
    const Rule rule = at<Rule>(base, p.rules_u)[t];
    shared.reach[t] = max(max(-rule.min, rule.max), 1);
  }
  __syncthreads();
  int peak = 1 << 15;  // each term adds at most 2¹⁷
  for (int s = 0; s < p.rank; s++) peak += abs(shared.v[t][s]) * shared.reach[s];
  shared.peak[t] = peak;
  __syncthreads();
  int64 bound = 0;
  if (t < p.rank) {
    bound = int64(p.mu) * shared.reach[t];
    for (int k = 0; k < WIDTH; k++) bound += int64(abs(shared.v[k][t])) * shared.peak[k];
  }
  return !__syncthreads_or(bound >= 1 << 30);
}

// Forms column j of VᵀV, and returns how many Terms the column has.
INLINE int multiply_v(const Problem &p, SharedV &shared, int j) {
  int *c = shared.vtv[j];
  for (int s = 0; s < p.rank; s++) c[s] = 0;
  int terms = p.mu != 0;
  for (int k = 0; k < WIDTH; k++) {
    const int v = shared.v[k][j];
    if (v == 0) continue;
    terms++;
    for (int s = 0; s < p.rank; s++) c[s] += v * shared.v[k][s];
  }
  for (int s = 0; s < p.rank; s++) terms += s != j && c[s] != 0;
  return terms;
}

INLINE void write_terms(Term *to, const Problem &p, const SharedV &shared, int j) {
  for (int k = 0; k < WIDTH; k++) {
    if (shared.v[k][j] != 0) *to++ = Term{shared.v[k][j], k};
  }
  for (int s = 0; s < p.rank; s++) {
    const int weight = s == j ? p.mu : -shared.vtv[j][s];
    if (weight != 0) *to++ = Term{weight, WIDTH + s};
  }
}

// Here thread t writes entry t of every column, so that the stores coalesce.
INLINE void write_packed_columns(PackedColumn *to, const SharedV &shared, int rank) {
  const int t = threadIdx.x;
  for (int j = 0; j < rank; j++) {
    to[j].v[t] = static_cast<signed char>(shared.v[t][j]);
    to[j].minus_c[t] = short(t < rank && t != j ? -shared.vtv[j][t] : 0);
  }
}

// Leaves in global memory all that the next update of U needs.
INLINE void prepare_update_u(char *base, const Problem &p, SharedV &shared) {
  const int j = threadIdx.x;
  if (j < p.rank) shared.terms[j] = multiply_v(p, shared, j);
  __syncthreads();
  if (j < p.rank) {
    int begin = 0;
    for (int s = 0; s < j; s++) begin += shared.terms[s];
    const Rule rule_v = at<Rule>(base, p.rules_v)[j];
    Step step;
    step.rule = at<Rule>(base, p.rules_u)[j];
    step.curvature = p.mu + shared.vtv[j][j];
    step.reciprocal = step.curvature ? ~0u / (2 * step.curvature) : 0;
    step.begin = static_cast<unsigned short>(begin);
    step.end = static_cast<unsigned short>(begin + shared.terms[j]);
    step.v_is_free = rule_v.min != rule_v.max;
    at<Step>(base, p.steps)[j] = step;
    if (!p.packed) write_terms(at<Term>(base, p.weights) + begin, p, shared, j);
  }
  if (p.packed) write_packed_columns(at<PackedColumn>(base, p.weights), shared, p.rank);
  for (int i = j; i < p.rank * (WIDTH + p.rank); i += WIDTH) at<int64>(base, p.sums)[i] = 0;
}

KERNEL(WIDTH) begin_run(char *base, Problem *problems) {
  __shared__ SharedV shared;
  const Problem p = problems[blockIdx.x];
  if (!p.running) return;
  load_v(shared, at<short>(base, p.v), p.rank);
  __syncthreads();
  prepare_update_u(base, p, shared);  // the host has checked that the start fits
}

KERNEL(WIDTH) update_v(char *base, Problem *problems) {
  __shared__ SharedV shared;
  const Problem p = problems[blockIdx.x];
  if (!p.running) return;
  const int t = threadIdx.x;
  short *v = at<short>(base, p.v);

  load_v(shared, v, p.rank);
  if (t < p.rank) {
    const int64 *utu = at<int64>(base, p.sums) + WIDTH;
    for (int j = 0; j < p.rank; j++) shared.utu[j][t] = utu[j * (WIDTH + p.rank) + t];
  }
  __syncthreads();
  const bool changed_v = __syncthreads_or(sweep_v(base, p, shared));
  if (changed_v && t < p.rank) {
    for (int k = 0; k < WIDTH; k++) v[k * p.rank + t] = shared.v[k][t];
  }

  const bool changed = changed_v || p.changed_u;
  const bool running = changed && p.changes + 1 < p.iterations && fits(base, p, shared);
  if (t == 0) {
    Problem &state = problems[blockIdx.x];
    state.changes = p.changes + changed;
    state.changed_u = 0;
    state.running = running;
  }
  if (running) prepare_update_u(base, p, shared);
}
