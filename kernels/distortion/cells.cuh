#pragma once
#include "../jpeg/share.cuh"
#include "layout.h"

// Visits the thread's cells of a grid. A warp goes on together until its first lane has passed the last row.
template <class Visit>
INLINE void for_own_cells(int share, int across, int down, Visit visit) {
#pragma unroll 1
  for (int i = share * CELLS_EACH_THREAD; i < (share + 1) * CELLS_EACH_THREAD; i++) {
    if (i * JPEG_PLANE_THREADS + int(threadIdx.x) - lane_of_thread() >= across * down) break;
    visit(find_cell(i, across));
  }
}
