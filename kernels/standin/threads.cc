// A thread runs alone from one barrier to the next, in an order that changes
// each time. Without a barrier that it needs, a kernel then reads poison or
// stale values far more surely than on a GPU.
#include "threads.h"

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

Position position;
alignas(64) char stacks[MAX_THREADS][STACK_BYTES];

namespace {

constexpr int FINISHED = -1;

// Fibers start through ucontext but switch by _longjmp, which makes no system call.
jmp_buf scheduler, fibers[MAX_THREADS];
unsigned fibers_started;

const Kernel *running;
int stopped_at;  // the line of the last thread's barrier, or FINISHED
bool votes, outcome;
std::minstd_rand draw;

__attribute__((noinline)) void yield(int line) {
  stopped_at = line;
  if (!_setjmp(fibers[position.thread.x])) _longjmp(scheduler, 1);
}

__attribute__((noinline)) void resume(unsigned thread) {
  position.thread.x = thread;
  if (!_setjmp(scheduler)) _longjmp(fibers[thread], 1);
}

void fiber_main() {
  for (;;) {
    yield(FINISHED);
    running->call(position.arguments);
  }
}

void start_fiber(unsigned thread) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = stacks[thread];
  context.uc_stack.ss_size = STACK_BYTES;
  context.uc_link = nullptr;
  makecontext(&context, fiber_main, 0);
  position.thread.x = thread;
  if (!_setjmp(scheduler)) setcontext(&context);
}

std::vector<unsigned> shuffled(unsigned n) {
  std::vector<unsigned> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), draw);
  return order;
}

// Runs every thread up to its next barrier: forwards, backwards or shuffled.
int run_phase(const std::vector<unsigned> &shuffle) {
  const unsigned threads = shuffle.size(), way = draw() % 3;
  int line = 0;
  votes = false;
  for (unsigned i = 0; i < threads; i++) {
    resume(way == 0 ? i : way == 1 ? threads - 1 - i : shuffle[i]);
    if (i > 0 && stopped_at != line) {
      violation("threads of one block stop at different barriers, lines %d and %d", line, stopped_at);
    }
    line = stopped_at;
  }
  outcome = votes;
  return line;
}

}  // namespace

bool barrier(int line, bool vote) {
  votes |= vote;
  yield(line);
  return outcome;
}

void run_grid(const Kernel &kernel, unsigned blocks, unsigned threads, const uint64_t *arguments) {
  while (fibers_started < threads) start_fiber(fibers_started++);
  running = &kernel;
  std::copy_n(arguments, kernel.arguments, position.arguments);
  position.block_size.x = threads;
  const std::vector<unsigned> shuffle = shuffled(threads);
  for (unsigned block : shuffled(blocks)) {
    position.block.x = block;
    std::memset(__start_cuda_shared, POISON, __stop_cuda_shared - __start_cuda_shared);
    while (run_phase(shuffle) != FINISHED) {
    }
  }
  running = nullptr;
}

void violation(const char *format, ...) {
  std::fputs("CUDA stand-in: ", stderr);
  if (running) std::fprintf(stderr, "%s, block %u, thread %u: ", running->name, position.block.x, position.thread.x);
  va_list arguments;
  va_start(arguments, format);
  std::vfprintf(stderr, format, arguments);
  va_end(arguments);
  std::fputc('\n', stderr);
  std::_Exit(70);
}
