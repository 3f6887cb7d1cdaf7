// Modules, and how each of their kernels is to run.
#include <map>

#include "ptx/module.h"
#include "standin.h"
#include "threads.h"

struct CUmod_st {
  ptx::Module &ptx;
  std::map<std::string, CUfunc_st> functions;
};

static bool takes(const HostKernel &kernel, const std::vector<size_t> &parameter_sizes) {
  const size_t *size = kernel.parameter_sizes;
  for (size_t wanted : parameter_sizes) {
    if (*size++ != wanted) return false;
  }
  return *size == 0;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  Call call;
  if (settings.driver < 12000) return CUDA_ERROR_UNSUPPORTED_PTX_VERSION;
  if (settings.capability < 70) return CUDA_ERROR_INVALID_PTX;
  *module = new CUmod_st{ptx::Module::of(static_cast<const char *>(image)), {}};
  call.device.objects++;
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  Call call;
  delete module;
  call.device.objects--;
  return call.device.fault;
}

CUresult cuModuleGetFunction(CUfunction *result, CUmodule module, const char *name) {
  Call call;
  const ptx::Entry *entry = module->ptx.entry(name);
  if (!entry) return CUDA_ERROR_NOT_FOUND;
  if (entry->threads == 0) violation("%s has no launch bounds", name);
  CUfunc_st &function = module->functions[name];
  function = {&call.device, name, entry->threads, {}, {}};
  for (const ptx::Variable &parameter : entry->parameters) function.parameter_sizes.push_back(parameter.size);

  if (settings.ptx) {
    function.run = [&ptx = module->ptx, name = function.name](const Launch &launch) {
      ptx.run(name, launch, settings.report.empty() ? nullptr : &report.kernels[name]);
    };
  } else {
    const HostKernel *kernel = find_host_kernel(name);
    if (!kernel || !takes(*kernel, function.parameter_sizes)) {
      violation("the PTX of %s does not match the source that this library was built from", name);
    }
    function.run = [kernel](const Launch &launch) { run_on_fibers(*kernel, launch); };
  }
  *result = &function;
  return CUDA_SUCCESS;
}
