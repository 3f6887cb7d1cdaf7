// Streams and events. Work is queued, and done only when the host waits for it
// or for something that depends on it. So a missing wait always shows.
#include <algorithm>
#include <chrono>
#include <cstring>
#include <deque>
#include <functional>
#include <memory>
#include <set>
#include <thread>

#include "replay.h"
#include "report.h"
#include "standin.h"

using Clock = std::chrono::steady_clock;

struct CUstream_st {
  Device *owner;
  std::deque<std::function<void()>> queue;
  Trail trail = {};  // since its last upload, or that of the event that it last waited for
};

// One recording of an event.
struct Mark {
  CUstream stream;
  Trail trail;
  bool reached = false;
  Clock::time_point time = {};
};

struct CUevent_st {
  Device *owner;
  std::shared_ptr<Mark> last;
};

namespace {

std::set<CUstream> streams;

void run_next(CUstream stream) {
  const std::function<void()> work = std::move(stream->queue.front());
  stream->queue.pop_front();
  work();
}

void reach(const Mark &mark) {
  while (!mark.reached) run_next(mark.stream);
}

void check_stream(const Device &device, CUstream stream) {
  if (!streams.count(stream) || stream->owner != &device) violation("not a stream of the current context");
}

const std::shared_ptr<Mark> &last_mark(const Device &device, CUevent event) {
  if (event->owner != &device) violation("not an event of the current context");
  if (!event->last) violation("a use of an event that was never recorded");
  return event->last;
}

// After a fault, queued work is dropped.
CUresult enqueue(Device &device, CUstream stream, std::function<void()> work) {
  check_stream(device, stream);
  if (device.fault) return device.fault;
  stream->queue.push_back([&device, work] {
    if (!device.fault) work();
  });
  return CUDA_SUCCESS;
}

// Work on the device's memory, which a replay leaves out.
CUresult enqueue_on_device(Device &device, CUstream stream, std::function<void()> work) {
  return enqueue(device, stream, settings.replays() ? [] {} : std::move(work));
}

}  // namespace

CUresult cuStreamCreate(CUstream *stream, unsigned) {
  Call call;
  streams.insert(*stream = new CUstream_st{&call.device, {}});
  call.device.objects++;
  return CUDA_SUCCESS;
}

CUresult cuStreamDestroy(CUstream stream) {
  Call call;
  check_stream(call.device, stream);
  if (!stream->queue.empty() && !call.device.fault) violation("a stream ends with work that nothing waited for");
  streams.erase(stream);
  delete stream;
  call.device.objects--;
  return call.device.fault;
}

CUresult cuCtxSynchronize() {
  Call call;
  for (CUstream stream : streams) {
    while (stream->owner == &call.device && !stream->queue.empty()) run_next(stream);
  }
  return call.device.fault;
}

CUresult cuEventCreate(CUevent *event, unsigned) {
  Call call;
  *event = new CUevent_st{&call.device, nullptr};
  call.device.objects++;
  return CUDA_SUCCESS;
}

CUresult cuEventDestroy(CUevent event) {
  Call call;
  delete event;
  call.device.objects--;
  return call.device.fault;
}

CUresult cuEventRecord(CUevent event, CUstream stream) {
  Call call;
  check_stream(call.device, stream);
  if (event->owner != &call.device) violation("not an event of the current context");
  if (call.device.fault) return call.device.fault;
  event->last = std::make_shared<Mark>(Mark{stream, stream->trail});
  stream->queue.push_back([mark = event->last] {
    mark->reached = true;
    mark->time = Clock::now();
  });
  return CUDA_SUCCESS;
}

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned) {
  Call call;
  check_stream(call.device, stream);
  stream->trail = last_mark(call.device, event)->trail;
  return enqueue(call.device, stream, [mark = last_mark(call.device, event)] { reach(*mark); });
}

CUresult cuEventSynchronize(CUevent event) {
  std::this_thread::sleep_for(std::chrono::milliseconds(settings.delay));
  Call call;
  reach(*last_mark(call.device, event));
  write_report();
  return call.device.fault;
}

CUresult cuEventElapsedTime(float *milliseconds, CUevent start, CUevent end) {
  Call call;
  if (call.device.fault) return call.device.fault;
  const Mark &from = *last_mark(call.device, start), &to = *last_mark(call.device, end);
  if (!from.reached || !to.reached) violation("the time of an event that nothing waited for");
  *milliseconds = std::chrono::duration<float, std::milli>(to.time - from.time).count();
  return CUDA_SUCCESS;
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void *from, size_t size, CUstream stream) {
  Call call;
  check_device_range(call.device, to, size);
  check_pinned_range(from, size);
  check_stream(call.device, stream);
  report.uploaded_bytes += size;
  stream->trail = {size};
  return enqueue_on_device(call.device, stream, [=] { std::memcpy(reinterpret_cast<void *>(to), from, size); });
}

CUresult cuMemcpyDtoHAsync(void *to, CUdeviceptr from, size_t size, CUstream stream) {
  Call call;
  check_device_range(call.device, from, size);
  check_pinned_range(to, size);
  report.downloaded_bytes += size;
  const bool corrupt = &call.device - devices == settings.corrupt && call.device.launches >= settings.corrupt_after;
  check_stream(call.device, stream);
  stream->trail.add(size);
  return enqueue(call.device, stream, [=, trail = stream->trail] {
    if (settings.replays()) return replay(trail, to, size);
    std::memcpy(to, reinterpret_cast<void *>(from), size);
    if (!settings.record.empty()) record(trail, to, size);
    for (size_t i = 0; corrupt && i < size; i += 61) static_cast<char *>(to)[i] ^= 1;  // a prime, to reach any field
  });
}

CUresult cuMemsetD8Async(CUdeviceptr to, unsigned char value, size_t size, CUstream stream) {
  Call call;
  check_device_range(call.device, to, size);
  return enqueue_on_device(call.device, stream, [=] { std::memset(reinterpret_cast<void *>(to), value, size); });
}

CUresult cuLaunchKernel(CUfunction function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                        unsigned block_y, unsigned block_z, unsigned shared_bytes, CUstream stream, void **parameters,
                        void **extra) {
  Call call;
  Device &device = call.device;
  if (function->owner != &device) violation("a launch of a function from another context");
  Launch launch{{grid_x, grid_y, grid_z}, {block_x, block_y, block_z}, {}};
  const uint64_t blocks = launch.grid.volume(), threads = launch.block.volume();
  if (blocks < 1 || blocks > INT32_MAX || std::max(grid_y, grid_z) > UINT16_MAX || threads != function->threads) {
    violation("%s launched with %u x %u x %u blocks of %lu threads", function->name.c_str(), grid_x, grid_y, grid_z,
              threads);
  }
  if (shared_bytes != 0 || extra) violation("only launches with static shared memory are modelled");
  for (size_t size : function->parameter_sizes) launch.arguments.emplace_back(static_cast<char *>(*parameters++), size);

  const long number = ++device.launches;
  if (number == settings.refuse_launch) return CUDA_ERROR_OUT_OF_MEMORY;
  check_stream(device, stream);
  stream->trail.add(function->name.data(), function->name.size());
  stream->trail.add(blocks);
  for (const Argument &argument : launch.arguments) {
    if (argument.size() != sizeof(CUdeviceptr)) stream->trail.add(argument.data(), argument.size());
  }
  report.kernels[function->name].launches++;
  report.kernels[function->name].blocks += blocks;
  return enqueue_on_device(device, stream, [=, &device] {
    if (number == settings.fail_launch) {
      device.fault = CUDA_ERROR_LAUNCH_FAILED;
      return;
    }
    confine_kernel_to(device);
    function->run(launch);
  });
}
