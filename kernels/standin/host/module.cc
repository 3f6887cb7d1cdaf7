// One module of kernels, compiled for the host with the sanitizers. make/gpu.mk builds
// this file once for each module, and defines:
//   MODULE_SOURCE   the path of its .cu file
//   MODULE_SECTION  a name for the section that holds its __shared__ variables
//   MODULE_KERNELS  ENTRY(name) for each kernel in its PTX
#include <utility>

#include "cuda_cpp.h"

#define QUOTE(name) #name
#define TEXT(name) QUOTE(name)
#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#define __shared__ __attribute__((section(TEXT(MODULE_SECTION)))) static

// The linker defines these around the section.
extern "C" char JOIN(__start_, MODULE_SECTION)[], JOIN(__stop_, MODULE_SECTION)[];

namespace {

__shared__ __attribute__((used)) char never_empty;

#include MODULE_SOURCE

namespace registry {

template <class T>
UNCHECKED T value_of(const void *bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <class... Parameters, size_t... I>
UNCHECKED void unpack(void (*kernel)(Parameters...), const void *const *arguments, std::index_sequence<I...>) {
  kernel(value_of<Parameters>(arguments[I])...);
}

template <auto kernel, class... Parameters>
UNCHECKED void call(const void *const *arguments) {
  unpack(kernel, arguments, std::index_sequence_for<Parameters...>());
}

template <auto kernel, class... Parameters>
UNCHECKED void add(const char *name, void (*)(Parameters...)) {
  static const size_t sizes[] = {sizeof(Parameters)..., 0};
  char *begin = JOIN(__start_, MODULE_SECTION), *end = JOIN(__stop_, MODULE_SECTION);
  add_host_kernel({name, sizes, call<kernel, Parameters...>, {uintptr_t(begin), size_t(end - begin)}});
}

#define ENTRY(kernel) add<::kernel>(#kernel, ::kernel);
UNCHECKED __attribute__((constructor)) void add_all() { MODULE_KERNELS }

}  // namespace registry
}  // namespace
