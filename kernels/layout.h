// What the host and the kernels agree on. This is plain C, so that cgo reads it too.
//
// A chunk of a batch lies in one piece of device memory. Its matrices are laid
// end to end, each on a 16-byte boundary, and are found by offsets.
#pragma once

enum {
  WIDTH = 64,
  TILE_ROWS = 128,   // rows of Y, and threads, in a block that updates U
  GRAM_ROWS = 1024,  // rows of Y in a block that forms YᵀY
  GRAM_THREADS = 256,
  PIECE = 16,  // bytes in one vector load

  // The largest |V| of a packed problem: 64·22² < 2¹⁵, so VᵀV fits 16 bits.
  PACKED_PEAK = 22,
};

enum { START_GIVEN, START_ZERO, START_PROJECTED };

typedef unsigned Offset;

// Lets a kernel load a structure with vector instructions.
#ifdef __cplusplus
#define ALIGNED(bytes) alignas(bytes)
#else
#define ALIGNED(bytes) __attribute__((aligned(bytes)))
#endif

// The bounds and prices of one column, as in factor.Column.
typedef struct ALIGNED(16) {
  int min, max, nonzero, magnitude;
} Rule;

// A problem is packed if Y and U fit in bytes and |V| ≤ PACKED_PEAK. Its Y is
// then stored as bytes, and within a tile piece by piece: columns 0 to 15 of
// every row, then columns 16 to 31, and so on. Threads that each load their own
// row then read neighbouring pieces. Any other Y is 16-bit, row by row.
typedef struct {
  Offset y;
  Offset u, v;              // 16-bit, row by row
  Offset anchor;            // like V; 0 if there is none
  Offset rules_u, rules_v;  // one Rule for each column
  Offset projection;        // 16-bit, column by column
  Offset shifts;            // one byte for each column
  Offset steps;             // one Step for each column
  Offset weights;           // Terms, or one PackedColumn for each column
  Offset sums;              // 64-bit: row j is column j of YᵀU, then of UᵀU. Or YᵀY
  int rows, rank, mu, mv, start, iterations, packed;

  // The state of the run.
  int running, changed_u, changes;
} Problem;

// The work of one block: some rows of one problem.
typedef struct ALIGNED(8) {
  int problem, row;
} Tile;

// What the update of one column of U needs, worked out once for all tiles.
typedef struct ALIGNED(16) {
  Rule rule;
  unsigned curvature;         // M + C_jj, under 2³⁰
  unsigned reciprocal;        // ⌊(2³² − 1) / (2·curvature)⌋
  unsigned short begin, end;  // the column's Terms
  int v_is_free;              // whether V's column will need YᵀU and UᵀU
} Step;

// A nonzero weight on one entry of a row of [Y U]. The Terms of column j sum to
// its target, M·u_j + (YV)_j − Σ_{s≠j} C_sj·u_s.
typedef struct ALIGNED(8) {
  int weight, index;
} Term;

// Column j of V, and of −C with its diagonal left out, for packed dot products.
typedef struct ALIGNED(16) {
  signed char v[WIDTH];
  short minus_c[WIDTH];
} PackedColumn;
