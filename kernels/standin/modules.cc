// Modules, and how each of their kernels is to run.
#include <map>

#include "standin.h"
#include "threads.h"

struct CUmod_st {
  std::string ptx;
  std::map<std::string, CUfunc_st> functions;
};

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  Call call;
  if (settings.driver < 12000) return CUDA_ERROR_UNSUPPORTED_PTX_VERSION;
  if (settings.capability < 70) return CUDA_ERROR_INVALID_PTX;
  *module = new CUmod_st{static_cast<const char *>(image), {}};
  call.device.objects++;
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  Call call;
  delete module;
  call.device.objects--;
  return call.device.fault;
}

// The code that runs is the host's, but the PTX must hold the kernel too, and bound its block.
CUresult cuModuleGetFunction(CUfunction *result, CUmodule module, const char *name) {
  Call call;
  const HostKernel *kernel = find_host_kernel(name);
  const size_t entry = module->ptx.find(".entry " + std::string(name) + "(");
  if (!kernel || entry == std::string::npos) return CUDA_ERROR_NOT_FOUND;
  const size_t bound = module->ptx.find(".maxntid", entry);
  if (bound > module->ptx.find('{', entry)) violation("%s has no launch bounds", name);
  CUfunc_st &function = module->functions[name];
  function = {&call.device, name, unsigned(std::atoi(&module->ptx[bound + 8])), {}, {}};
  for (const size_t *size = kernel->parameter_sizes; *size; size++) function.parameter_sizes.push_back(*size);
  function.run = [kernel](const Launch &launch) { run_on_fibers(*kernel, launch); };
  *result = &function;
  return CUDA_SUCCESS;
}
