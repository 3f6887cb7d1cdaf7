// A stand-in for libcuda.so.1 that runs the real kernel sources on the CPU.
//
// It is stricter than a GPU, and ends the process with a message when a rule is
// broken, so that no fallback can hide it. It says nothing about speed.
#pragma once
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
#include <cuda.h>
#pragma GCC visibility pop

#include "launch.h"

constexpr int MAX_DEVICES = 8;

// Read from RQMF_STANDIN, as in "devices=2,memory=64", by each cuInit.
// docs/contributing/gpu-testing.md describes them.
struct Settings {
  long devices = 1, driver = 12000, capability = 80, memory = 320;
  long refuse_over = 0, refuse_launch = 0, fail_launch = 0, corrupt = -1, corrupt_after = 0, in_use = -1, ptx = 0,
       delay = 0, traffic = 0;
  std::string report, listing, record, replay;

  bool replays() const { return !replay.empty(); }
};
extern Settings settings;

struct Device {
  int users = 0;                  // of the primary context
  CUresult fault = CUDA_SUCCESS;  // sticks until the context ends, as on a GPU
  int objects = 0;                // modules, streams, events and allocations
  size_t allocated = 0;
  long launches = 0;
};
extern Device devices[MAX_DEVICES];

// Call is the scope of one call that needs a current context. Calls take turns.
class Call {
  std::lock_guard<std::mutex> lock;

 public:
  Call();
  Device &device;
};

// Ends the process unless the range lies within one allocation of that kind.
void check_device_range(const Device &device, CUdeviceptr address, size_t size);
void check_pinned_range(const void *address, size_t size);

// While a kernel runs, it may touch only this device's memory.
void confine_kernel_to(const Device &device);

struct CUfunc_st {
  const Device *owner;
  std::string name;
  unsigned threads;  // of a block
  std::vector<size_t> parameter_sizes;
  std::function<void(const Launch &)> run;
};
