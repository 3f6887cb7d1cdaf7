// What the host and the JPEG kernels agree on. This is plain C, so that cgo reads it too.
//
// An MCU is the blocks of all components that cover one spot, and an interval the
// MCUs between two restart markers. The stream is the coded data without its stuffed
// bytes and markers. A position in it counts bits.
#pragma once
#include "../picture.h"

enum {
  JPEG_TABLE_THREADS = 256,
  JPEG_UNSTUFF_THREADS = 256,  // each takes PIECE coded bytes
  JPEG_SPAN_BYTES = 512,       // coded bytes that one thread searches for blocks
  JPEG_SPAN_THREADS = 128,
  JPEG_SETTLE_THREADS = 256,
  JPEG_MCU_THREADS = 128,  // each takes one MCU
  JPEG_PLANE_THREADS = 128,

  JPEG_TAIL_BYTES = 32,  // follow the last marker, so that decoders may read ahead
  JPEG_MAX_TABLES = 6,
  JPEG_MAX_MCU_BLOCKS = 10,
  JPEG_QUICK_BITS = 10,
  JPEG_CODE_BITS = 16,

  RESAMPLE_COLUMNS = 8,  // that one thread writes
  RESAMPLE_ROWS = 4,
  SHRINK_COLUMNS = 16,  // of one thread, when it filters down
  SHRINK_ROWS = 8,      // and when it filters across
  SHRINK_BITS = 14,     // of a weight's fraction

  REDUCE_GROUP = 8,   // strengths in a Piece, which divides the count of taps
  REDUCE_ROWS = 4,    // of one thread, when it filters across
  STRENGTH_BITS = 6,  // of a strength's fraction
};

// The work of one block of threads: a numbered share of some job.
typedef struct ALIGNED(8) {
  Offset job;
  int index;
} Share;

// A Huffman table as the file has it (B.2.4.2).
typedef struct {
  Offset table, leaps;
  int is_dc;
  unsigned char definition[JPEG_CODE_BITS + 256];  // the numbers of codes of each length, then their symbols
} HuffmanJob;

// huffman.cuh says what an entry holds.
typedef struct ALIGNED(16) {
  unsigned short quick[1 << JPEG_QUICK_BITS];  // entries by the next bits, or 0 if the code is longer
  unsigned short entries[256];                 // in the order of the codes
  // For each longer length: the next 16 bits are under limit if the code is no
  // longer, and the code plus offset is the number of its entry.
  unsigned limit[JPEG_CODE_BITS - JPEG_QUICK_BITS];
  int offset[JPEG_CODE_BITS - JPEG_QUICK_BITS];
} HuffmanTable;

// For decoders that only look for blocks: by the next bits, an entry for all the symbols that those settle.
typedef struct ALIGNED(16) {
  unsigned short entries[1 << JPEG_QUICK_BITS];
} HuffmanLeaps;

// One block of an MCU.
typedef struct ALIGNED(4) {
  unsigned char dc, ac;  // which of the image's tables
  // The next slot, for a decoder that only looks for blocks. If all slots have
  // the same tables it could never tell them apart, and so stays at the first.
  unsigned char next;
} JpegSlot;

// All that a decoder knows between two symbols.
typedef struct ALIGNED(8) {
  unsigned position;
  unsigned short k, slot;  // k is the next coefficient, in zigzag order
} JpegState;

// The stream is cut into spans at every JPEG_SPAN_BYTES coded bytes and at every
// marker. A span has the leaps that start in it. One more marks the end.
typedef struct ALIGNED(8) {
  unsigned begin;
  int interval;
  JpegState entry, exit;
  unsigned blocks, blocks_before;  // that end in this span, and in all earlier ones
} JpegSpan;

// Here too, one more marks the end.
typedef struct ALIGNED(8) {
  unsigned begin;
  int first_span;
} JpegInterval;

typedef struct ALIGNED(8) {
  unsigned position;  // of the DC symbol, and then of the first AC symbol
  int mean;           // the sum of the DC differences since the start of the interval or the share
} JpegBlock;

// What one share of the coded bytes holds.
typedef struct ALIGNED(8) {
  unsigned bytes, markers;
} JpegCount;

// A zigzag position: its frequencies as 8·u + v, and jpeg.Frequency's scales.
typedef struct ALIGNED(8) {
  short place, full_scale, half_scale;
} JpegFrequency;

typedef struct {
  Plane plane;
  int wide, high;  // blocks in an MCU
  int halved;      // the plane takes the 2x2 means of the values
  int kept, last;  // unless kept is 0, it takes so many strengths each way, up to that zigzag position
  int ac;          // which of the image's tables
  short steps[64];
} JpegComponent;

typedef struct {
  Offset status;
  Offset coded;      // the lead, the scan, an end marker and the tail
  Offset counts;     // a JpegCount for each share of that
  Offset stream;     // in words whose top bit comes first
  Offset tables;     // HuffmanTables
  Offset leaps;      // HuffmanLeaps for each
  Offset intervals;  // JpegIntervals
  Offset spans;      // JpegSpans
  Offset unsettled;  // room for a number for each span
  Offset blocks;     // JpegBlocks, in the order of the file
  Offset mean_sums;  // for each share of the MCUs, the last means of its three components

  int coded_bytes;  // a multiple of PIECE
  int lead_bytes;   // the end of the file's header, which shares a PIECE with the start of the scan
  int table_count, component_count, interval_count;
  int mcus, mcus_across, interval_mcus, mcu_blocks;
  int zeros_are_flat;  // as in jpeg.Header
  JpegSlot slots[JPEG_MAX_MCU_BLOCKS];
  JpegComponent components[3];
} JpegImage;

enum { HALVE_ACROSS, HALVE_DOWN, DOUBLE_ACROSS, DOUBLE_DOWN, DOUBLE_BOTH };

// Chroma that the file has at another size than the picture.
typedef struct {
  Plane from, to;
  int change;
} ResampleJob;

// The filter along one direction, as in resize.ShrinkTaps.
typedef struct {
  Offset firsts;                    // an int for each new value
  Offset weights;                   // two to a word: the first two of every new value, then the next two, and so on
  int size, new_size, each, count;  // each is 2 if two new values are joined, or else 1
} ShrinkTaps;

typedef struct {
  Plane from, low, to;  // low has the old width and the new height
  ShrinkTaps down, across;
} ShrinkJob;

// What resize.BlockLine gives for one direction.
typedef struct {
  Offset firsts;   // an int for each new value
  Offset weights;  // count shorts for each
  int count;
} ReduceTaps;

// From and low hold strengths, which are shorts. Their strides count bytes, and their rows are whole Pieces.
typedef struct {
  Plane from, low, to;  // low has the old width and the new height
  ReduceTaps down, across;
} ReduceJob;
