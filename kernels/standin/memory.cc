// Device and pinned memory.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <vector>

#include "standin.h"

namespace {

struct Allocation {
  Range range;
  const Device *owner;
  bool pinned;
};
std::map<uintptr_t, Allocation> allocations;

const Device *kernel_device;

const Allocation *find(uintptr_t address, size_t size) {
  auto next = allocations.upper_bound(address);
  if (next == allocations.begin()) return nullptr;
  const Allocation &found = std::prev(next)->second;
  return found.range.holds(address, size) ? &found : nullptr;
}

// Maps one poisoned file again and again, so that untouched memory costs nothing.
void *map_poison(size_t size) {
  constexpr size_t FILE_BYTES = 1 << 20;
  static const int file = [] {
    const std::vector<unsigned char> poison(FILE_BYTES, POISON);
    const int fd = memfd_create("poison", MFD_CLOEXEC);
    if (write(fd, poison.data(), FILE_BYTES) != FILE_BYTES) violation("cannot make a file in memory");
    return fd;
  }();
  char *memory = static_cast<char *>(mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  if (memory == MAP_FAILED) return nullptr;
  for (size_t done = 0; done < size; done += FILE_BYTES) {
    const size_t bytes = std::min(FILE_BYTES, size - done);
    if (mmap(memory + done, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED, file, 0) == MAP_FAILED) {
      munmap(memory, size);
      return nullptr;
    }
  }
  return memory;
}

// A replay measures the host's memory. All that is pinned counts, and none of the device's.
void *map_as_a_driver_would(size_t size, bool pinned) {
  void *memory = mmap(nullptr, size, pinned ? PROT_READ | PROT_WRITE : PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | (pinned ? MAP_POPULATE : 0), -1, 0);
  return memory == MAP_FAILED ? nullptr : memory;
}

size_t free_bytes(const Device &device) { return (size_t(settings.memory) << 20) - device.allocated; }

CUresult allocate(void **result, size_t size, bool pinned) {
  Call call;
  if (call.device.fault) return call.device.fault;
  if (size == 0) violation("an allocation of no bytes");
  if (!pinned && size > free_bytes(call.device)) return CUDA_ERROR_OUT_OF_MEMORY;
  if (settings.refuse_over && size > size_t(settings.refuse_over) << 20) return CUDA_ERROR_OUT_OF_MEMORY;
  *result = settings.replays() ? map_as_a_driver_would(size, pinned) : map_poison(size);
  if (!*result) return CUDA_ERROR_OUT_OF_MEMORY;
  allocations[uintptr_t(*result)] = {{uintptr_t(*result), size}, &call.device, pinned};
  call.device.objects++;
  if (!pinned) call.device.allocated += size;
  return CUDA_SUCCESS;
}

CUresult release(uintptr_t address, bool pinned) {
  Call call;
  const auto found = allocations.find(address);
  if (found == allocations.end() || found->second.pinned != pinned || found->second.owner != &call.device) {
    violation("freeing memory that this context did not allocate in that way");
  }
  munmap(reinterpret_cast<void *>(address), found->second.range.size);
  call.device.objects--;
  if (!pinned) call.device.allocated -= found->second.range.size;
  allocations.erase(found);
  return call.device.fault;
}

}  // namespace

void confine_kernel_to(const Device &device) { kernel_device = &device; }

Range allocation_at(uintptr_t address, size_t size) {
  check_device_range(*kernel_device, address, size);
  return find(address, size)->range;
}

void check_device_range(const Device &device, CUdeviceptr address, size_t size) {
  const Allocation *found = find(address, size);
  if (!found || found->pinned || found->owner != &device) {
    violation("%zu bytes at %#llx are outside this device's memory", size, address);
  }
}

void check_pinned_range(const void *address, size_t size) {
  const Allocation *found = find(uintptr_t(address), size);
  if (!found || !found->pinned)
    violation("an asynchronous copy of %zu bytes at %p, which are not pinned", size, address);
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
  void *memory = nullptr;
  const CUresult result = allocate(&memory, size, false);
  *address = CUdeviceptr(memory);
  return result;
}

CUresult cuMemAllocHost(void **address, size_t size) { return allocate(address, size, true); }
CUresult cuMemFree(CUdeviceptr address) { return release(address, false); }
CUresult cuMemFreeHost(void *address) { return release(uintptr_t(address), true); }

CUresult cuMemGetInfo(size_t *free, size_t *total) {
  Call call;
  *free = free_bytes(call.device);
  *total = size_t(settings.memory) << 20;
  return call.device.fault;
}
