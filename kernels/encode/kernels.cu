// The kernels from planes to payloads, as one module, in the order that they run.
// clang-format off
#include "cosines.cu"
#include "turn.cu"
#include "pose.cu"
#include "update_u_first.cu"
#include "describe.cu"
#include "means.cu"
#include "streams.cu"
#include "tokens.cu"
#include "rans.cu"
#include "gather.cu"
