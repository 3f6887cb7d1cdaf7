#include "launch.h"

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>

std::string (*describe_place)();

void reshuffle(std::vector<unsigned> &order) {
  static std::minstd_rand draw;
  std::shuffle(order.begin(), order.end(), draw);
}

std::vector<unsigned> shuffled(unsigned n) {
  std::vector<unsigned> order(n);
  std::iota(order.begin(), order.end(), 0);
  reshuffle(order);
  return order;
}

void violation(const char *format, ...) {
  std::fputs("CUDA stand-in: ", stderr);
  if (describe_place) std::fprintf(stderr, "%s: ", describe_place().c_str());
  va_list arguments;
  va_start(arguments, format);
  std::vfprintf(stderr, format, arguments);
  va_end(arguments);
  std::fputc('\n', stderr);
  std::_Exit(70);
}
