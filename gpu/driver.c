//go:build cuda

// gorgonia.org/cu links against the driver, and exits the process from its init
// if cuInit fails. Defining the driver's functions here gets round both: they
// forward to a driver that is loaded only when a GPU is asked for.
#pragma GCC visibility push(hidden)
#include "driver.h"
#pragma GCC visibility pop

#include <dlfcn.h>

// cuda.h renames some of these, as in cuMemAlloc_v2; the macros follow it.
#define FUNCTIONS(X)                                                                                               \
  X(cuCtxSetCurrent, (CUcontext a), (a))                                                                           \
  X(cuCtxSynchronize, (void), ())                                                                                  \
  X(cuDeviceGet, (CUdevice * a, int b), (a, b))                                                                    \
  X(cuDeviceGetAttribute, (int *a, CUdevice_attribute b, CUdevice c), (a, b, c))                                   \
  X(cuDeviceGetCount, (int *a), (a))                                                                               \
  X(cuDeviceGetName, (char *a, int b, CUdevice c), (a, b, c))                                                      \
  X(cuDeviceGetUuid_v2, (CUuuid * a, CUdevice b), (a, b))                                                          \
  X(cuDevicePrimaryCtxRelease, (CUdevice a), (a))                                                                  \
  X(cuDevicePrimaryCtxRetain, (CUcontext * a, CUdevice b), (a, b))                                                 \
  X(cuDeviceTotalMem, (size_t * a, CUdevice b), (a, b))                                                            \
  X(cuDriverGetVersion, (int *a), (a))                                                                             \
  X(cuEventCreate, (CUevent * a, unsigned b), (a, b))                                                              \
  X(cuEventDestroy, (CUevent a), (a))                                                                              \
  X(cuEventElapsedTime, (float *a, CUevent b, CUevent c), (a, b, c))                                               \
  X(cuEventRecord, (CUevent a, CUstream b), (a, b))                                                                \
  X(cuEventSynchronize, (CUevent a), (a))                                                                          \
  X(cuGetErrorString, (CUresult a, const char **b), (a, b))                                                        \
  X(cuLaunchKernel,                                                                                                \
    (CUfunction a, unsigned b, unsigned c, unsigned d, unsigned e, unsigned f, unsigned g, unsigned h, CUstream i, \
     void **j, void **k),                                                                                          \
    (a, b, c, d, e, f, g, h, i, j, k))                                                                             \
  X(cuMemAlloc, (CUdeviceptr * a, size_t b), (a, b))                                                               \
  X(cuMemAllocHost, (void **a, size_t b), (a, b))                                                                  \
  X(cuMemFree, (CUdeviceptr a), (a))                                                                               \
  X(cuMemFreeHost, (void *a), (a))                                                                                 \
  X(cuMemGetInfo, (size_t * a, size_t * b), (a, b))                                                                \
  X(cuMemcpyDtoHAsync, (void *a, CUdeviceptr b, size_t c, CUstream d), (a, b, c, d))                               \
  X(cuMemcpyHtoDAsync, (CUdeviceptr a, const void *b, size_t c, CUstream d), (a, b, c, d))                         \
  X(cuMemsetD8Async, (CUdeviceptr a, unsigned char b, size_t c, CUstream d), (a, b, c, d))                         \
  X(cuModuleGetFunction, (CUfunction * a, CUmodule b, const char *c), (a, b, c))                                   \
  X(cuModuleLoadData, (CUmodule * a, const void *b), (a, b))                                                       \
  X(cuModuleUnload, (CUmodule a), (a))                                                                             \
  X(cuStreamCreate, (CUstream * a, unsigned b), (a, b))                                                            \
  X(cuStreamDestroy, (CUstream a), (a))                                                                            \
  X(cuStreamWaitEvent, (CUstream a, CUevent b, unsigned c), (a, b, c))

#define TEXT(name) #name
#define FORWARD(name, parameters, arguments) \
  static CUresult(*real_##name) parameters;  \
  CUresult name parameters { return real_##name ? real_##name arguments : CUDA_ERROR_NOT_SUPPORTED; }
#define BIND(name, parameters, arguments) real_##name = dlsym(library, TEXT(name));

FUNCTIONS(FORWARD)

static CUresult (*real_cuInit)(unsigned);

CUresult cuInit(unsigned flags) { return real_cuInit ? real_cuInit(flags) : CUDA_SUCCESS; }

const char *rqmf_load_driver(void) {
  void *library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  if (!library) return dlerror();
  real_cuInit = dlsym(library, "cuInit");
  FUNCTIONS(BIND)
  return NULL;
}

// NVML comes with the driver. These are its functions, with int for its results and void * for its handles.
int rqmf_is_computing(const char *uuid) {
  enum { NVML_SUCCESS, NVML_ERROR_INSUFFICIENT_SIZE = 7 };
  void *library = dlopen("libnvidia-ml.so.1", RTLD_NOW | RTLD_LOCAL), *device;
  if (!library) return 0;
  int (*start)(void) = dlsym(library, "nvmlInit_v2"), (*stop)(void) = dlsym(library, "nvmlShutdown");
  int (*find)(const char *, void **) = dlsym(library, "nvmlDeviceGetHandleByUUID");
  int (*list)(void *, unsigned *, void *) = dlsym(library, "nvmlDeviceGetComputeRunningProcesses_v3");
  if (!start || !stop || !find || !list || start() != NVML_SUCCESS) return 0;
  unsigned room = 0;  // which is too little only if there is a process to list
  const int found = find(uuid, &device) == NVML_SUCCESS && list(device, &room, NULL) == NVML_ERROR_INSUFFICIENT_SIZE;
  stop();
  return found;
}
