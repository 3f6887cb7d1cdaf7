// From a JPEG's coded bytes to the planes that package jpeg gives, as one module.
// The files are in the order of their launches. Sections such as F.2.2 are those of ITU-T T.81.
// clang-format off
#include "tables.cu"
#include "unstuff.cu"
#include "find_blocks.cu"
#include "means.cu"
#include "transform.cu"
#include "resample.cu"
#include "shrink.cu"
#include "reduce.cu"
