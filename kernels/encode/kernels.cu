// The kernels that the rate and train profiles share, as one module, in the order that they run.
// clang-format off
#include "cosines.cu"
#include "turn.cu"
#include "pose.cu"
#include "update_u_first.cu"
#include "gather.cu"
