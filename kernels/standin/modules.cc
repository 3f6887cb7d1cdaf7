// Modules, and how each of their kernels is to run.
#include <elf.h>

#include <cstring>
#include <map>

#include "ptx/module.h"
#include "report.h"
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

// Machine code cannot be run here. It is counted if a GPU would take it, and refused, so that the PTX follows.
static CUresult refuse_machine_code(const Elf64_Ehdr &header) {
  constexpr int FIRST_WIDE_ABI = 8;
  const int capability = header.e_flags >> (header.e_ident[EI_ABIVERSION] >= FIRST_WIDE_ABI ? 8 : 0) & 0xff;
  if (header.e_machine != EM_CUDA || capability / 10 != settings.capability / 10 || capability > settings.capability) {
    violation("machine code for sm_%d on a GPU of capability %ld", capability, settings.capability);
  }
  report.machine_code_modules++;
  return CUDA_ERROR_NO_BINARY_FOR_GPU;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  Call call;
  if (std::memcmp(image, ELFMAG, SELFMAG) == 0) return refuse_machine_code(*static_cast<const Elf64_Ehdr *>(image));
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
      ptx.run(name, launch, settings.report.empty() ? nullptr : &report.kernels[name], settings.traffic);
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
