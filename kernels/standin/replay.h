// Records what a job downloads, so that the same job can run again on a device
// that costs nothing. What is left is the host's own cost.
#pragma once
#include <cstddef>
#include <cstdint>

// A digest of the work that leads up to a download: the sizes of copies, and the
// launches with their arguments. It leaves out addresses, so that it does not
// depend on which lane does the work.
struct Trail {
  uint64_t digest = 0;
  void add(const void *bytes, size_t size);
  void add(uint64_t number) { add(&number, sizeof number); }
};

// Opens the file that the settings name, if they do.
void open_recording();

void record(Trail trail, const void *bytes, size_t size);
void replay(Trail trail, void *bytes, size_t size);
