// Writes what comes before a band's groups: its header and V's changes. The
// CPU's reference is train.AppendHead.
#include "../encode/finish.cuh"
#include "../encode/gather.cuh"
#include "layout.h"
#include "varint.cuh"

// Returns where the changes end.
INLINE char *write_changes(char *to, const short *v, const short *steps) {
  for_each_change(v, steps, [&](int place, int previous, int by) {
    const unsigned gap = place - previous, zigzag = by < 0 ? -2 * by - 1 : 2 * by;
    const int bytes = by == 0 ? 0 : varint_bytes(gap) + varint_bytes(zigzag), end = sum_up_to_lane(bytes);
    if (by != 0) write_varint(write_varint(to + end - bytes, gap), zigzag);
    to += __shfl_sync(WHOLE_WARP, end, WARP - 1);
  });
  if (lane_of_thread() == 0) *to = 0;
  return to + 1;
}

// A block of one warp owns a band. Its head is Payload number heads[band].
KERNEL(LANES)
write_heads(char *base, Offset bands, Offset matrices, Offset stored_steps, Offset used, Offset heads,
            Offset payloads) {
  const Band band = at<Band>(base, bands)[blockIdx.x];
  const int planes = coded_planes(base, band, used);
  if (planes == 0) return;
  char *changes = base + band.room + 8, *end = changes;
  for (int i = 0; i < planes; i++) {
    const Matrix &m = at<Matrix>(base, matrices)[band.matrix + i];
    end = write_changes(end, at<short>(base, m.v), at<Columns>(base, m.columns)->steps);
  }
  if (threadIdx.x > 0) return;
  const char *begin = prepend_header(changes, band, at<StoredSteps>(base, stored_steps)[blockIdx.x], planes);
  hand_over(base, payloads, at<int>(base, heads)[blockIdx.x], begin, end);
}
