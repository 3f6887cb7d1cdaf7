// Runs kernels that were compiled for the host. Each thread is a fiber, which
// gives way at barriers and where the lanes of a warp meet.
#pragma once
#include <cstddef>
#include <cstdint>
#include <string>

#include "launch.h"

constexpr size_t STACK_BYTES = (64 << 10) + 192;  // not a power of two, to share the cache
extern char stacks[MAX_THREADS][STACK_BYTES];

// What the running thread can see of its launch.
struct Position {
  Index thread, block, block_size, grid_size;
  unsigned lane;
};
extern Position position;

struct HostKernel {
  const char *name;
  const size_t *parameter_sizes;  // ends with 0
  void (*call)(const void *const *arguments);
  Range shared;  // all the __shared__ variables of its module
};
void add_host_kernel(const HostKernel &kernel);
const HostKernel *find_host_kernel(const std::string &name);

void run_on_fibers(const HostKernel &kernel, const Launch &launch);

// Waits for the block's other threads, and returns how many voted true.
int meet_block(int line, bool vote);

// What the lanes of a warp brought when they last met.
struct Meeting {
  uint64_t value[WARP_LANES];
  uint32_t lanes, nonzero;
};

// Waits until all the lanes in mask have called it for the same operation.
enum Operation { SYNC, SHUFFLE, SHUFFLE_UP, SHUFFLE_DOWN, SHUFFLE_XOR, BALLOT, ALL, ANY, MATCH };
const Meeting &meet_warp(Operation operation, uint32_t mask, uint64_t value);
