// The steps, which follow the picture's contrast. The CPU's references are
// train.contrastOf and Steps.
#include "../encode/finish.cuh"
#include "layout.h"

constexpr int LOG_BITS = 12, MIN_STEP = 128;

// Adds the logarithms of luma's patch energies to the band's sum. A block owns a tile, and a thread a patch.
KERNEL(TILE_ROWS)
sum_contrasts(char *base, const TrainTables *__restrict__ tables, Offset matrices, Offset tiles, Offset sums) {
  __shared__ WarpRows rows[TILE_ROWS / WARP];
  const Tile tile = at<Tile>(base, tiles)[blockIdx.x];
  const Matrix &m = at<Matrix>(base, matrices)[tile.problem];
  const int lane = lane_of_thread(), first = tile.row + threadIdx.x - lane, count = m.rows - first;
  if (m.index > 0 || count <= 0) return;
  WarpRows &mine = rows[threadIdx.x / WARP];
  mine.load(at<Piece>(base, m.y) + 8 * first, count);

  int logarithm = 0;
  if (lane < count) {
    unsigned squares = 0;
#pragma unroll
    for (int w = 0; w < WIDTH / 2; w++) {
      const int low = w == 0 ? 0 : low_half(mine.words[lane][w]), high = high_half(mine.words[lane][w]);
      squares += unsigned(low * low) + unsigned(high * high);
    }
    const uint64 energy = uint64(squares) + tables->flat_energy;
    const int whole = 63 - __clzll(energy);
    logarithm = ((whole - 1) << LOG_BITS) + int(energy >> (whole - LOG_BITS));
  }
  const int sum = sum_up_to_lane(logarithm);
  if (lane == WARP - 1) add_to_sum(at<int64>(base, sums) + m.band, sum);
}

// A thread owns a band.
KERNEL(BAND_THREADS)
choose_steps(char *base, const TrainTables *__restrict__ tables, Offset bands, Offset matrices, Offset sums, int count,
             Offset log_steps, Offset stored_steps) {
  const int index = blockIdx.x * BAND_THREADS + threadIdx.x;
  if (index >= count) return;
  const Band &band = at<Band>(base, bands)[index];
  const Matrix *planes = at<Matrix>(base, matrices) + band.matrix;
  const int contrast = int(at<int64>(base, sums)[index] / planes[0].rows);
  const int log = max(at<int>(base, log_steps)[index] + contrast * 3 / 8, 0);
  const int64 power = int64((1 << LOG_BITS) + log % (1 << LOG_BITS)) << (log >> LOG_BITS) >> LOG_BITS;
  const int luma = int(min(power, int64(tables->max_step)));
  const int chroma = planes[band.planes - 1].kind == HALF_SIZE_CHROMA ? luma * tables->half_size_chroma >> 8 : luma;
  at<StoredSteps>(base, stored_steps)[index] =
      StoredSteps{static_cast<unsigned short>(max(luma, MIN_STEP)), static_cast<unsigned short>(max(chroma, MIN_STEP))};
}
