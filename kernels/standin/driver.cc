// Settings, devices and contexts.
#include <cstdio>
#include <cstdlib>
#include <map>
#include <sstream>
#include <string>

#include "replay.h"
#include "report.h"
#include "standin.h"

Settings settings;
Device devices[MAX_DEVICES];

namespace {

std::mutex turn;
bool initialized;
thread_local Device *current;

Settings read_settings() {
  Settings s;
  const std::map<std::string, long *> fields = {
      {"devices", &s.devices},
      {"driver", &s.driver},
      {"capability", &s.capability},
      {"memory", &s.memory},
      {"refuse-over", &s.refuse_over},
      {"refuse-launch", &s.refuse_launch},
      {"fail-launch", &s.fail_launch},
      {"corrupt", &s.corrupt},
      {"corrupt-after", &s.corrupt_after},
      {"in-use", &s.in_use},
      {"ptx", &s.ptx},
      {"traffic", &s.traffic},
      {"delay", &s.delay},
  };
  const std::map<std::string, std::string *> paths = {
      {"report", &s.report}, {"listing", &s.listing}, {"record", &s.record}, {"replay", &s.replay}};
  const char *text = std::getenv("RQMF_STANDIN");
  std::istringstream list(text ? text : "");
  for (std::string item; std::getline(list, item, ',');) {
    std::istringstream pair(item);
    std::string name;
    std::getline(pair, name, '=');
    if (paths.count(name) && std::getline(pair, *paths.at(name))) continue;
    if (!fields.count(name) || !(pair >> *fields.at(name))) violation("RQMF_STANDIN: cannot read %s", item.c_str());
  }
  if (s.devices > MAX_DEVICES) violation("RQMF_STANDIN: at most %d devices", MAX_DEVICES);
  return s;
}

Device &device_at(CUdevice ordinal) {
  if (!initialized) violation("a call before cuInit");
  if (ordinal < 0 || ordinal >= settings.devices) violation("there is no device %d", ordinal);
  return devices[ordinal];
}

Device &current_device() {
  if (!current || current->users == 0) violation("a call from a thread with no current context");
  return *current;
}

}  // namespace

Call::Call() : lock(turn), device(current_device()) {}

CUresult cuInit(unsigned) {
  std::lock_guard lock(turn);
  const std::string report_before = settings.report;
  settings = read_settings();
  if (settings.report != report_before) report = {};
  open_recording();
  initialized = settings.devices > 0;
  return initialized ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version) {
  *version = read_settings().driver;
  return CUDA_SUCCESS;
}

CUresult cuGetErrorString(CUresult error, const char **text) {
  switch (error) {
    case CUDA_ERROR_OUT_OF_MEMORY:
      *text = "out of memory";
      break;
    case CUDA_ERROR_NO_DEVICE:
      *text = "no CUDA-capable device is detected";
      break;
    case CUDA_ERROR_LAUNCH_FAILED:
      *text = "unspecified launch failure";
      break;
    default:
      *text = nullptr;
      return CUDA_ERROR_INVALID_VALUE;
  }
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetCount(int *count) {
  std::lock_guard lock(turn);
  device_at(0);
  *count = settings.devices;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  std::lock_guard lock(turn);
  device_at(ordinal);
  *device = ordinal;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice) {
  std::snprintf(name, size, "rqmf stand-in, not a GPU");
  return CUDA_SUCCESS;
}

// The last byte is the ordinal.
CUresult cuDeviceGetUuid_v2(CUuuid *uuid, CUdevice ordinal) {
  for (int i = 0; i < 16; i++) uuid->bytes[i] = char(i < 15 ? 0xa0 + i : ordinal);
  return CUDA_SUCCESS;
}

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice) {
  std::lock_guard lock(turn);
  *bytes = size_t(settings.memory) << 20;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
  std::lock_guard lock(turn);
  switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR:
      *value = settings.capability / 10;
      break;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR:
      *value = settings.capability % 10;
      break;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT:
      *value = 1;
      break;
    default:
      violation("device attribute %d is not modelled", attribute);
  }
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice ordinal) {
  std::lock_guard lock(turn);
  Device &device = device_at(ordinal);
  device.users++;
  report.contexts++;
  *context = reinterpret_cast<CUcontext>(&device);
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice ordinal) {
  std::lock_guard lock(turn);
  Device &device = device_at(ordinal);
  if (device.users == 0) violation("a context released more often than it was retained");
  if (--device.users > 0) return CUDA_SUCCESS;
  if (device.objects != 0) violation("a context ends with %d objects not freed", device.objects);
  device = {};
  write_report();
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  current = reinterpret_cast<Device *>(context);
  return CUDA_SUCCESS;
}
