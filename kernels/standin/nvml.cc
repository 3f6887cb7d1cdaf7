// The part of NVML that tells whether a GPU is in use. The library is also named libnvidia-ml.so.1.
#include <cstdio>

#include "standin.h"

namespace {
enum Result { SUCCESS, UNINITIALIZED, NOT_FOUND = 6, INSUFFICIENT_SIZE };
thread_local bool started;
}  // namespace

#pragma GCC visibility push(default)
extern "C" {

Result nvmlInit_v2() { return started = true, SUCCESS; }
Result nvmlShutdown() { return started = false, SUCCESS; }

Result nvmlDeviceGetHandleByUUID(const char *uuid, Device **device) {
  unsigned ordinal;
  if (!started) return UNINITIALIZED;
  if (std::sscanf(uuid, "GPU-a0a1a2a3-a4a5-a6a7-a8a9-aaabacadae%2x", &ordinal) != 1) return NOT_FOUND;
  *device = devices + ordinal;
  return SUCCESS;
}

Result nvmlDeviceGetComputeRunningProcesses_v3(Device *device, unsigned *count, void *) {
  if (*count != 0) violation("NVML's list of processes is not modelled");
  *count = device - devices == settings.in_use;
  return *count ? INSUFFICIENT_SIZE : SUCCESS;
}
}
#pragma GCC visibility pop
