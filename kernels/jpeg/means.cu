// Adds up the DC differences (F.2.2.1), with a thread for each MCU. The sums start
// again with each share of the MCUs; jpeg_transform adds what the earlier ones hold.
#include "huffman.cuh"

KERNEL(JPEG_MCU_THREADS) jpeg_sum_means(char *base, Offset shares) {
  __shared__ unsigned warps[JPEG_MCU_THREADS / WARP], before[JPEG_MCU_THREADS];
  const auto [image, share] = find_work<JpegImage>(base, shares);
  if (meet_and_see_declined(base, image)) return;
  const int t = threadIdx.x, mcu = share * JPEG_MCU_THREADS + t;
  const int interval_start = max(t - mcu % image.interval_mcus, 0);  // as a thread
  const unsigned *stream = at<unsigned>(base, image.stream);
  JpegBlock *blocks = at<JpegBlock>(base, image.blocks) + min(mcu, image.mcus) * image.mcu_blocks;

  for (int c = 0, slot = 0; c < image.component_count; c++) {
    const int each = image.components[c].wide * image.components[c].high, own = mcu < image.mcus ? each : 0;
    const HuffmanTable &table = at<HuffmanTable>(base, image.tables)[image.slots[slot].dc];
    unsigned sum = 0;
    for (int i = slot; i < slot + own; i++) {
      const unsigned position = blocks[i].position, *word = stream + position / 32;
      const unsigned window = __funnelshift_l(word[1], word[0], position), entry = look_up(table, window);
      sum += value_of_symbol(entry, window);
      blocks[i] = {position + bits_taken(entry), int(sum)};
    }
    before[t] = sum_over_threads(sum, warps).before;
    __syncthreads();
    const unsigned carried = before[t] - before[interval_start];
    for (int i = slot; i < slot + own; i++) blocks[i].mean += carried;
    if (t == JPEG_MCU_THREADS - 1) at<unsigned>(base, image.mean_sums)[3 * share + c] = carried + sum;
    slot += each;
  }
}
