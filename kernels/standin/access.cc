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

__attribute__((noinline)) void look_closer(uintptr_t address, size_t size, bool store) {
  const Range builtin{uintptr_t(&position), sizeof position};
  if (!store && (builtin.holds(address, size) || constants.holds(address, size))) return;
  reach.global = allocation_at(address, size);
}

inline void check_access(uintptr_t address, size_t size, bool store) {
  if (reach.shared.holds(address, size) || reach.global.holds(address, size)) return;
  if (address - reach.stack >= STACK_BYTES) look_closer(address, size, store);
}

}  // namespace

void confine_to_shared(Range shared) { reach = {shared, {}, 0}; }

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
extern "C" void __asan_loadN(uintptr_t address, size_t size) { check_access(address, size, false); }
extern "C" void __asan_storeN(uintptr_t address, size_t size) { check_access(address, size, true); }
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char *) {}
extern "C" void __asan_after_dynamic_init() {}
