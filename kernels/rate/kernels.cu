// The rate profile's coder, as one module, in the order that its kernels run.
// clang-format off
#include "describe.cu"
#include "means.cu"
#include "streams.cu"
#include "tokens.cu"
#include "rans.cu"
