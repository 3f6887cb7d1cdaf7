// The kernels that --psnr adds, as one module. They find the pixels that a decoder would give, and their error.
// clang-format off
#include "colours.cu"
#include "rebuild.cu"
#include "restore.cu"
