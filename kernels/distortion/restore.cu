// The decoder's last filter for luma. The CPU's reference is restore.filterStripPlain.
// A cell is one row of a patch, and the eight threads of a patch find its class together.
#include "cells.cuh"

constexpr int REACH = 2, RESTORE_WEIGHT_BITS = 8;

INLINE int sum_over_patch(int x) {
#pragma unroll
  for (int flip = 4; flip > 0; flip /= 2) x += __shfl_xor_sync(WHOLE_WARP, x, flip);
  return x;
}

INLINE int lean_class(int a, int b) {
  const auto grade = [](int more, int less) { return (more > 2 * less) + (4 * more > 5 * less); };
  return 2 + grade(a + 4, b + 4) - grade(b + 4, a + 4);
}

// The thread's eight pixels, and those within REACH of them.
using Window = int[2 * REACH + 1][8 + 2 * REACH];

INLINE int class_of(const Window &window, int busy) {
  const int *row = window[REACH] + REACH, *below = window[REACH + 1] + REACH;
  int across = 0, down = 0, falling = 0, rising = 0;
#pragma unroll
  for (int x = 0; x < 8; x++) {
    across += abs(row[x] - row[x + 1]), down += abs(row[x] - below[x]);
    falling += abs(row[x] - below[x + 1]), rising += abs(row[x + 1] - below[x]);
  }
  across = sum_over_patch(across), down = sum_over_patch(down);
  falling = sum_over_patch(falling), rising = sum_over_patch(rising);
  int activity = 0;
#pragma unroll
  for (int i = 0; i < ACTIVITY_CLASSES - 1; i++) activity += across + down > busy << i;
  return (activity * LEAN_CLASSES + lean_class(across, down)) * LEAN_CLASSES + lean_class(falling, rising);
}

INLINE void restore_row(char *base, const RestoreFilter *__restrict__ filters, const RestoreJob &job, Cell cell) {
  const int width = 8 * divide_up(job.rough.width, 8), height = 8 * divide_up(job.rough.height, 8);
  const int left = cell.x & ~7, y = 8 * (job.top + cell.y) + cell.x % 8;
  Window window;
#pragma unroll
  for (int r = 0; r < 2 * REACH + 1; r++) {
    const unsigned char *row = row_of(base, job.rough, min(max(y + r - REACH, 0), height - 1));
#pragma unroll
    for (int x = 0; x < 8 + 2 * REACH; x++) {
      window[r][x] = row[x < REACH       ? max(left + x - REACH, 0)
                         : x < 8 + REACH ? left + x - REACH
                                         : min(left + x - REACH, width - 1)];
    }
  }
  const Piece weights = load_piece(filters, job.set * RESTORE_CLASSES + class_of(window, job.busy));
  if (cell.y >= job.down) return;

  unsigned results[2] = {};
#pragma unroll
  for (int x = 0; x < 8; x++) {
    const int here = window[REACH][REACH + x];
    int sum = 0;
    const auto add_pair = [&](int pair, int dx, int dy) {
      const int a = window[REACH - dy][REACH + x - dx] - here, b = window[REACH + dy][REACH + x + dx] - here;
      const int both = weights.word[pair / 2] >> pair % 2 * 16;
      sum += (min(max(a, -job.clip), job.clip) + min(max(b, -job.clip), job.clip)) * static_cast<signed char>(both) +
             ((a + b + 1) >> 1) * static_cast<signed char>(both >> 8);
    };
    add_pair(0, 1, 0), add_pair(1, 0, 1), add_pair(2, 1, 1), add_pair(3, -1, 1), add_pair(4, 2, 0), add_pair(5, 0, 2);
    const int change = (short(sum) + (1 << (RESTORE_WEIGHT_BITS - 1))) >> RESTORE_WEIGHT_BITS;
    results[x / 4] |= unsigned(min(max(here + change, 0), 255)) << x % 4 * 8;
  }
  *reinterpret_cast<uint2 *>(row_of(base, job.to, y) + left) = uint2{results[0], results[1]};
}

KERNEL(JPEG_PLANE_THREADS) restore_luma(char *base, const RestoreFilter *__restrict__ filters, Offset shares) {
  const Work<RestoreJob> work = find_work<RestoreJob>(base, shares);
  const RestoreJob job = work.job;
  for_own_cells(work.index, 8 * divide_up(job.rough.width, 8), job.down,
                [&](Cell cell) { restore_row(base, filters, job, cell); });
}
