// Copies the payloads end to end, so that one download takes them and nothing else.
#include "gather.cuh"

// A block owns a Payload. A payload that would pass the pool's end is left out, as the host can tell.
KERNEL(BAND_THREADS) gather_payloads(char *base, Offset payloads, Offset pool, unsigned pool_bytes) {
  const Payload payload = at<Payload>(base, payloads)[blockIdx.x];
  if (payload.bytes == 0 || payload.place + payload.bytes > pool_bytes) return;
  const unsigned *__restrict__ from = at<unsigned>(base, payload.begin / 4 * 4);
  unsigned *__restrict__ to = at<unsigned>(base, pool + payload.place / 4 * 4);
  const int words = (payload.begin % 4 + payload.bytes + 3) / 4;
#pragma unroll 4
  for (int i = threadIdx.x; i < words; i += BAND_THREADS) to[i] = from[i];
}
