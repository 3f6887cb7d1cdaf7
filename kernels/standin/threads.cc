// A warp runs alone from one barrier to the next, and each of its lanes runs
// alone until the lanes meet. Both orders keep changing. Without a barrier that
// it needs, a kernel then reads poison or stale values far more surely than on a GPU.
#include "threads.h"

#include <cstring>
#include <map>
#include <random>

#include "access.h"

Position position;
alignas(64) char stacks[MAX_THREADS][STACK_BYTES];

// Saves the registers that a call must keep, and goes on with another stack.
extern "C" void switch_stacks(void **save, void *load);
asm(R"(
  .text
  .hidden switch_stacks
switch_stacks:
  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
  mov %rsp, (%rdi)
  mov %rsi, %rsp
  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
  ret
)");

namespace {

constexpr int FINISHED = -1, NOWHERE = 0;

struct Fiber {
  void *stack;
  Index thread;
};
Fiber fibers[MAX_THREADS];
void *host_stack;
unsigned current;

const HostKernel *kernel;
std::vector<const void *> arguments;
std::minstd_rand draw;

struct {
  unsigned threads;
  std::vector<unsigned> warps;  // in the order in which they run
  unsigned warps_run;
  int line;  // of the barrier at which its threads are stopping
  int votes, outcome;
} block;

struct {
  unsigned first;  // thread
  uint32_t alive, waiting;
  uint64_t waits_for[WARP_LANES];  // an operation and a mask
  Meeting next, last;
  unsigned char queue[WARP_LANES + 1];
  unsigned queued;
} warp;

// Queues lanes forwards, backwards or mixed.
void enqueue(uint32_t lanes) {
  const unsigned way = draw(), flip = way % 3 == 0 ? 0 : way % 3 == 1 ? WARP_LANES - 1 : way / 3 % WARP_LANES;
  unsigned queued = 0;
  for (unsigned i = 0; i < WARP_LANES; i++) {
    warp.queue[queued] = i ^ flip;
    queued += lanes >> (i ^ flip) & 1;
  }
  warp.queued = queued;
}

// Lets those lanes go on whose whole mask has arrived.
void release_lanes() {
  uint32_t released = 0;
  for (uint32_t left = warp.waiting; left;) {
    const uint64_t wanted = warp.waits_for[__builtin_ctz(left)];
    uint32_t alike = 0;
    for (unsigned lane = 0; lane < WARP_LANES; lane++) alike |= uint32_t(warp.waits_for[lane] == wanted) << lane;
    alike &= left;
    if (alike == (uint32_t(wanted) & warp.alive)) released |= alike;
    left &= ~alike;
  }
  if (!released) violation("lanes %#x of a warp wait for others that do not come with the same mask", warp.waiting);
  warp.waiting &= ~released;
  warp.last = warp.next;
  warp.last.lanes = released;
  warp.next.nonzero &= ~released;
  enqueue(released);
}

void start_phase() {
  reshuffle(block.warps);
  block.warps_run = 0;
  block.line = NOWHERE;
  block.outcome = block.votes;
  block.votes = 0;
}

// Finds more lanes to run, unless the block has finished.
__attribute__((noinline)) bool refill_queue() {
  if (warp.waiting) {
    release_lanes();
    return true;
  }
  if (block.warps_run == block.warps.size()) {
    if (block.line == FINISHED) return false;
    start_phase();
  }
  warp.first = block.warps[block.warps_run++] * WARP_LANES;
  const unsigned lanes = block.threads - warp.first;
  warp.alive = lanes < WARP_LANES ? (1u << lanes) - 1 : ~0u;
  enqueue(warp.alive);
  return true;
}

inline void give_way(void **save) {
  if (warp.queued == 0 && !refill_queue()) return switch_stacks(save, host_stack);
  position.lane = warp.queue[--warp.queued];
  current = warp.first + position.lane;
  position.thread = fibers[current].thread;
  reach.stack = uintptr_t(stacks[current]);
  if (save != &fibers[current].stack) switch_stacks(save, fibers[current].stack);
}

[[noreturn]] void fiber_main() {
  for (;;) {
    kernel->call(arguments.data());
    warp.alive &= ~(1u << position.lane);
    meet_block(FINISHED, false);
  }
}

// Lays out a stack as switch_stacks leaves it: six registers, then where to return.
void *fresh_stack(unsigned thread) {
  void **top = reinterpret_cast<void **>(stacks[thread] + STACK_BYTES);
  top[-1] = nullptr;
  top[-2] = reinterpret_cast<void *>(fiber_main);
  return top - 8;
}

std::string describe_thread() {
  return std::string(kernel->name) + ", block " + std::to_string(position.block.x) + ", thread " +
         std::to_string(current);
}

std::map<std::string, HostKernel> &host_kernels() {
  static std::map<std::string, HostKernel> all;
  return all;
}

}  // namespace

void add_host_kernel(const HostKernel &kernel) { host_kernels()[kernel.name] = kernel; }

const HostKernel *find_host_kernel(const std::string &name) {
  const auto found = host_kernels().find(name);
  return found == host_kernels().end() ? nullptr : &found->second;
}

int meet_block(int line, bool vote) {
  if (block.line != NOWHERE && block.line != line) {
    violation("threads of one block stop at different barriers, lines %d and %d (-1 is the end)", block.line, line);
  }
  block.line = line;
  block.votes += vote;
  give_way(&fibers[current].stack);
  return block.outcome;
}

const Meeting &meet_warp(Operation operation, uint32_t mask, uint64_t value) {
  const unsigned lane = position.lane;
  if (!(mask >> lane & 1)) violation("a lane is not in its own mask %#x", mask);
  warp.waiting |= 1u << lane;
  warp.waits_for[lane] = uint64_t(operation) << 32 | mask;
  warp.next.value[lane] = value;
  warp.next.nonzero |= uint32_t(value != 0) << lane;
  give_way(&fibers[current].stack);
  return warp.last;
}

void run_on_fibers(const HostKernel &what, const Launch &how) {
  kernel = &what;
  arguments.clear();
  for (const Argument &argument : how.arguments) arguments.push_back(argument.data());
  describe_place = describe_thread;
  confine_to_shared(what.shared);
  position.block_size = how.block;
  position.grid_size = how.grid;
  block.threads = how.block.volume();
  block.warps = shuffled((block.threads + WARP_LANES - 1) / WARP_LANES);
  for (unsigned t = 0; t < block.threads; t++) fibers[t] = {fresh_stack(t), how.block.at(t)};
  for (unsigned number : shuffled(how.grid.volume())) {
    position.block = how.grid.at(number);
    std::memset(reinterpret_cast<void *>(what.shared.begin), POISON, what.shared.size);
    start_phase();
    give_way(&host_stack);
  }
  describe_place = nullptr;
}
