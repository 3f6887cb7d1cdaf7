// Makes Huffman tables ready for decoding. Nearly every photo has its own.
// The CPU's twin is huffman.define in package jpeg.
#include "huffman.cuh"

INLINE unsigned entry_of_symbol(unsigned length, unsigned symbol, bool is_dc) {
  constexpr unsigned SIXTEEN_ZEROS = 0xf0;
  const unsigned size = symbol & 15, run = symbol >> 4;
  return make_entry(length, size, is_dc || size != 0 || symbol == SIXTEEN_ZEROS ? run + 1 : END_OF_BLOCK);
}

// Joins the symbols whose codes lie within some bits. An end of block advances too far to have a successor.
INLINE unsigned make_leap(const unsigned short *quick, unsigned bits, bool is_dc) {
  unsigned taken = bits_taken(quick[bits]), advanced = advance(quick[bits]), lead = 0;
  while (!is_dc && taken != 0 && taken < JPEG_QUICK_BITS && advanced <= MAX_LEAD) {
    const unsigned next = quick[(bits << taken) % (1 << JPEG_QUICK_BITS)];
    if (next == 0 || taken + bits_taken(next) - value_size(next) > JPEG_QUICK_BITS) break;
    lead = advanced, taken += bits_taken(next), advanced += advance(next);
  }
  return taken | lead << 5 | advanced << 9;
}

// A block for each table, which the host has found valid.
KERNEL(JPEG_TABLE_THREADS) jpeg_build_tables(char *base, Offset jobs) {
  // By length less one: as in HuffmanTable, and how many codes are no longer.
  __shared__ unsigned limit[JPEG_CODE_BITS], codes[JPEG_CODE_BITS];
  __shared__ int offset[JPEG_CODE_BITS];
  __shared__ unsigned short quick[1 << JPEG_QUICK_BITS];
  const HuffmanJob &job = at<HuffmanJob>(base, jobs)[blockIdx.x];
  HuffmanTable &table = *at<HuffmanTable>(base, job.table);
  const unsigned char *symbols = job.definition + JPEG_CODE_BITS;
  const unsigned t = threadIdx.x;

  if (t < JPEG_CODE_BITS) {  // codes count up, and double from one length to the next (C.2)
    unsigned code = 0, index = 0;
    for (unsigned i = 0; i <= t; i++) code = 2 * code + job.definition[i], index += job.definition[i];
    limit[t] = code << (JPEG_CODE_BITS - 1 - t), codes[t] = index, offset[t] = index - code;
    if (t >= JPEG_QUICK_BITS)
      table.limit[t - JPEG_QUICK_BITS] = limit[t], table.offset[t - JPEG_QUICK_BITS] = offset[t];
  }
  __syncthreads();

  unsigned length = 1;
  for (int i = 0; i < JPEG_CODE_BITS - 1; i++) length += t >= codes[i];
  table.entries[t] = t < codes[JPEG_CODE_BITS - 1] ? entry_of_symbol(length, symbols[t], job.is_dc) : 0;

  for (unsigned bits = t; bits < 1 << JPEG_QUICK_BITS; bits += JPEG_TABLE_THREADS) {
    unsigned shorter = 0;
    for (int i = 0; i < JPEG_QUICK_BITS; i++) shorter += bits << (JPEG_CODE_BITS - JPEG_QUICK_BITS) >= limit[i];
    unsigned entry = 0;
    if (shorter < JPEG_QUICK_BITS) {
      entry =
          entry_of_symbol(shorter + 1, symbols[(bits >> (JPEG_QUICK_BITS - 1 - shorter)) + offset[shorter]], job.is_dc);
    }
    table.quick[bits] = quick[bits] = entry;
  }
  __syncthreads();

  for (unsigned bits = t; bits < 1 << JPEG_QUICK_BITS; bits += JPEG_TABLE_THREADS) {
    at<HuffmanLeaps>(base, job.leaps)->entries[bits] = make_leap(quick, bits, job.is_dc);
  }
}
