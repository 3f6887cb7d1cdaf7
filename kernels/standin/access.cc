#include "access.h"

#include <elf.h>

#include "threads.h"

Reach reach;

extern "C" const Elf64_Ehdr __ehdr_start;  // where this library is loaded

namespace {

// The part of this library that cannot be written, which holds the kernels' tables.
const Range constants = [] {
  Range range{uintptr_t(&__ehdr_start), 0};
  const auto *segments = reinterpret_cast<const Elf64_Phdr *>(range.begin + __ehdr_start.e_phoff);
  for (int i = 0; i < __ehdr_start.e_phnum; i++) {
    const Elf64_Phdr &segment = segments[i];
    if (segment.p_type == PT_LOAD && !(segment.p_flags & PF_W)) range.size = segment.p_vaddr + segment.p_memsz;
  }
  return range;
}();

constexpr size_t WIDEST = 16;

// Where an access of up to WIDEST bytes may start.
Range starts_in(Range range) { return {range.begin, range.size < WIDEST ? 0 : range.size - WIDEST + 1}; }

Range shared, allocations[2];  // the two that were last touched

__attribute__((noinline)) void look_closer(uintptr_t address, size_t size, bool store) {
  const Range builtin{uintptr_t(&position), sizeof position};
  if (!store && (constants.holds(address, size) || builtin.holds(address, size))) return;
  if (shared.holds(address, size) || Range{reach.stack, STACK_BYTES}.holds(address, size)) return;
  if (allocations[0].holds(address, size) || allocations[1].holds(address, size)) return;
  allocations[1] = allocations[0];
  allocations[0] = allocation_at(address, size);
  reach.global = starts_in(allocations[allocations[1].size > allocations[0].size]);
}

// This runs for every access, and one branch is easier to predict than three.
inline void check_access(uintptr_t address, size_t size, bool store) {
  const bool near = (address - reach.shared.begin < reach.shared.size) |
                    (address - reach.global.begin < reach.global.size) |
                    (address - reach.stack <= STACK_BYTES - WIDEST);
  if (__builtin_expect(!near, false)) look_closer(address, size, store);
}

}  // namespace

void confine_to_shared(Range range) {
  shared = range;
  allocations[0] = allocations[1] = {};
  reach = {starts_in(range), {}, 0};
}

// -fsanitize=kernel-address calls these before each access. Unlike the usual
// address sanitizer, it needs no runtime in the program that loads this library.
#define CHECK_SIZE(n)                                                                    \
  extern "C" void __asan_load##n(uintptr_t address) { check_access(address, n, false); } \
  extern "C" void __asan_store##n(uintptr_t address) { check_access(address, n, true); }
CHECK_SIZE(1)
CHECK_SIZE(2)
CHECK_SIZE(4)
CHECK_SIZE(8)
CHECK_SIZE(16)
extern "C" void __asan_loadN(uintptr_t address, size_t size) { look_closer(address, size, false); }
extern "C" void __asan_storeN(uintptr_t address, size_t size) { look_closer(address, size, true); }
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char *) {}
extern "C" void __asan_after_dynamic_init() {}
