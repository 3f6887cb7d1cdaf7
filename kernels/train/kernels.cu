// The train profile's steps and coder, as one module, in the order that its kernels run.
// clang-format off
#include "contrast.cu"
#include "symbols.cu"
#include "head.cu"
#include "groups.cu"
