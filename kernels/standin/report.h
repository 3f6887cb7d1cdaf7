// What the stand-in has counted, for the setting report=FILE.
#pragma once
#include <cstdint>
#include <map>
#include <string>

// All but the first two are counted only where the PTX runs. docs/contributing/gpu-testing.md describes them.
// clang-format off
#define KERNEL_COUNTS(X)                                                           \
  X(launches) X(blocks) X(warp_instructions) X(thread_instructions) X(divisions)   \
  X(global_requests) X(loaded_sectors) X(stored_sectors) X(atomic_sectors)         \
  X(shared_requests) X(bank_conflicts)
// clang-format on

struct KernelCounts {
#define FIELD(name) uint64_t name = 0;
  KERNEL_COUNTS(FIELD)
#undef FIELD
};

struct Report {
  uint64_t uploaded_bytes = 0, downloaded_bytes = 0, contexts = 0, machine_code_modules = 0;
  std::map<std::string, KernelCounts> kernels;
};
extern Report report;

// Writes the report as JSON, if one is wanted. A Go program ends without
// running exit handlers, so this follows every wait.
void write_report();
