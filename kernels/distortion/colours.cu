// Conversions between RGB and YCbCr, and the error between the two. The CPU's references are
// raster.Image.Pack and split, and metrics.SquaredError. A thread takes COLOUR_ROWS pixels of a column.
#include "../jpeg/share.cuh"
#include "layout.h"

struct Colour {
  int channel[3];
};

INLINE int to_byte(int value) { return min(max(value, 0), 255); }
INLINE int times(int value, int factor) { return (value * factor + (1 << 14)) >> 15; }

// Returns the second nearest of n half-size values to full-size place i.
INLINE int far_neighbour(int i, int n) { return min(max(i / 2 + i % 2 * 2 - 1, 0), n - 1); }

// Returns chroma in sixteenths of a level, centred on zero.
INLINE int chroma_at(char *base, const Plane &plane, int layout, int x, int y) {
  if (layout == FULL_CHROMA) return 16 * row_of(base, plane, y)[x] - 2048;
  const unsigned char *near = row_of(base, plane, y / 2), *far = row_of(base, plane, far_neighbour(y, plane.height));
  const int aside = far_neighbour(x, plane.width);
  return 9 * near[x / 2] + 3 * (near[aside] + far[x / 2]) + far[aside] - 2048;
}

INLINE Colour colour_at(char *base, const ColourJob &job, int x, int y) {
  const int luma = row_of(base, job.planes[0], y)[x];
  const int cb = chroma_at(base, job.planes[1], job.layout, x, y),
            cr = chroma_at(base, job.planes[2], job.layout, x, y);
  return {{to_byte(luma + times(cr, 2871)), to_byte(luma + times(cr + times(cb, 15791), -1463)),
           to_byte(luma + times(cb, 3629))}};
}

template <class Visit>
INLINE void for_own_pixels(const ColourJob &job, int share, Visit visit) {
  const Cell cell = find_cell(share, job.pixels.width);
#pragma unroll 1
  for (int y = cell.y * COLOUR_ROWS; y < min((cell.y + 1) * COLOUR_ROWS, job.pixels.height); y++) visit(cell.x, y);
}

// Fills the pixels from the planes.
KERNEL(JPEG_PLANE_THREADS) join_colours(char *base, Offset shares) {
  const Work<ColourJob> work = find_work<ColourJob>(base, shares);
  const ColourJob job = work.job;
  for_own_pixels(job, work.index, [&](int x, int y) {
    const Colour colour = colour_at(base, job, x, y);
#pragma unroll
    for (int c = 0; c < 3; c++) row_of(base, job.pixels, y)[3 * x + c] = static_cast<unsigned char>(colour.channel[c]);
  });
}

// Fills the planes from the pixels.
KERNEL(JPEG_PLANE_THREADS) split_colours(char *base, Offset shares) {
  const Work<ColourJob> work = find_work<ColourJob>(base, shares);
  const ColourJob job = work.job;
  const int half = job.layout == HALF_CHROMA;
  for_own_pixels(job, work.index, [&](int x, int y) {
    const auto put = [&](const Plane &plane, int shift, int value) {
      row_of(base, plane, y >> shift)[x >> shift] = static_cast<unsigned char>(to_byte(value));
    };
    const unsigned char *top = row_of(base, job.pixels, y) + 3 * x;
    put(job.planes[0], 0, (9798 * top[0] + 19235 * top[1] + 3735 * top[2] + (1 << 14)) >> 15);
    if ((x | y) & half) return;
    // Chroma comes from the sums of four pixels, which at full size are all the same one.
    const unsigned char *bottom = row_of(base, job.pixels, min(y + half, job.pixels.height - 1)) + 3 * x;
    const int next = x + 1 < job.pixels.width ? 3 * half : 0;
    const auto sum = [&](int c) { return top[c] + top[next + c] + bottom[c] + bottom[next + c]; };
    const int r = sum(0), g = sum(1), b = sum(2), centre = (128 << 17) + (1 << 16);
    put(job.planes[1], half, (16384 * b - 5529 * r - 10855 * g + centre) >> 17);
    put(job.planes[2], half, (16384 * r - 13720 * g - 2664 * b + centre) >> 17);
  });
}

// Adds up the squared differences between the pixels and those that the planes give.
KERNEL(JPEG_PLANE_THREADS) sum_errors(char *base, Offset shares) {
  const Work<ColourJob> work = find_work<ColourJob>(base, shares);
  const ColourJob job = work.job;
  int sum = 0;
  const auto add = [&](int difference) { sum += difference * difference; };
  for_own_pixels(job, work.index, [&](int x, int y) {
    const unsigned char *pixels = row_of(base, job.pixels, y);
    if (job.layout == GREY_PLANE) return add(pixels[x] - row_of(base, job.planes[0], y)[x]);
    const Colour colour = colour_at(base, job, x, y);
#pragma unroll
    for (int c = 0; c < 3; c++) add(pixels[3 * x + c] - colour.channel[c]);
  });
  const unsigned total = sum_over_lanes(sum);
  if (lane_of_thread() == 0) add_to_sum(at<int64>(base, job.squared_error), total);
}
