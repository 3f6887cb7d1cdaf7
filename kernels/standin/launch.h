// What the two ways of running a kernel have in common.
#pragma once
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

constexpr int POISON = 0xa5;  // what fresh memory holds
constexpr unsigned WARP_LANES = 32, MAX_THREADS = 1024;

struct Index {
  unsigned x, y, z;
  uint64_t volume() const { return uint64_t(x) * y * z; }
  Index at(uint64_t i) const { return {unsigned(i % x), unsigned(i / x % y), unsigned(i / x / y)}; }
};

struct Range {
  uintptr_t begin = 0;
  size_t size = 0;
  bool holds(uintptr_t address, size_t bytes) const {
    return address - begin < size && bytes <= size - (address - begin);
  }
};

using Argument = std::string;  // its bytes

struct Launch {
  Index grid, block;
  std::vector<Argument> arguments;
};

// The allocation of the running kernel's device that holds these bytes. Ends the process if none does.
Range allocation_at(uintptr_t address, size_t size);

// The numbers below n, in another order each time.
std::vector<unsigned> shuffled(unsigned n);
void reshuffle(std::vector<unsigned> &order);

// Ends the process. While a kernel runs, describe_place says where it is.
[[noreturn]] __attribute__((format(printf, 1, 2))) void violation(const char *format, ...);
extern std::string (*describe_place)();
