// Runs the threads of a kernel as fibers that yield at barriers.
#pragma once
#include <cstddef>
#include <cstdint>

constexpr int POISON = 0xa5;  // what fresh memory holds
constexpr int MAX_THREADS = 256;
constexpr size_t STACK_BYTES = (64 << 10) + 192;  // not a power of two, to share the cache
constexpr int MAX_ARGUMENTS = 4;

struct Index {
  unsigned x;
};

// What the running thread can see of its launch.
struct Position {
  Index thread, block, block_size;
  uint64_t arguments[MAX_ARGUMENTS];
};
extern Position position;

struct Kernel {
  const char *name;
  int threads, arguments;
  void (*call)(const uint64_t *arguments);
};
const Kernel *find_kernel(const char *name);

void run_grid(const Kernel &kernel, unsigned blocks, unsigned threads, const uint64_t *arguments);

// Waits for the block's other threads, and returns whether any voted true.
bool barrier(int line, bool vote);

extern char stacks[MAX_THREADS][STACK_BYTES];
// The linker defines these around all __shared__ variables.
extern "C" char __start_cuda_shared[], __stop_cuda_shared[];

[[noreturn]] __attribute__((format(printf, 1, 2))) void violation(const char *format, ...);
