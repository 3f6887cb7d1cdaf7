// The check of every address that a kernel compiled for the host touches.
#pragma once
#include "launch.h"

// Where the running thread may start an access without a closer look.
struct Reach {
  Range shared, global;
  uintptr_t stack;
};
extern Reach reach;

// Starts a launch whose __shared__ variables lie in this range.
void confine_to_shared(Range shared);
