// All kernels, as one module.
#include "gram.cu"
#include "update_u_packed.cu"
#include "update_u_wide.cu"
#include "update_v.cu"
