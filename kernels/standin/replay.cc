#include "replay.h"

#include <fcntl.h>
#include <unistd.h>

#include <deque>
#include <map>

#include "standin.h"

namespace {

struct Header {
  uint64_t digest, size;
};

int file = -1;
std::string opened;
std::map<uint64_t, std::deque<off_t>> places;  // downloads with one trail come back in turn

}  // namespace

// FNV-1a.
void Trail::add(const void *bytes, size_t size) {
  for (size_t i = 0; i < size; i++) digest = (digest ^ static_cast<const uint8_t *>(bytes)[i]) * 0x100000001b3;
}

void open_recording() {
  const std::string &path = settings.replays() ? settings.replay : settings.record;
  if (path.empty() || path == opened) return;
  opened = path;
  file = open(path.c_str(), O_CLOEXEC | (settings.replays() ? O_RDONLY : O_WRONLY | O_CREAT | O_TRUNC), 0666);
  if (file < 0) violation("cannot open %s", path.c_str());
  Header header;
  for (off_t at = 0; settings.replays() && pread(file, &header, sizeof header, at) == sizeof header;
       at += header.size) {
    places[header.digest].push_back(at += sizeof header);
  }
}

void record(Trail trail, const void *bytes, size_t size) {
  const Header header{trail.digest, size};
  if (write(file, &header, sizeof header) != sizeof header || write(file, bytes, size) != ssize_t(size)) {
    violation("cannot write %s", opened.c_str());
  }
}

void replay(Trail trail, void *bytes, size_t size) {
  std::deque<off_t> &left = places[trail.digest];
  if (left.empty() || pread(file, bytes, size, left.front()) != ssize_t(size)) {
    violation("%s has no such download of %zu bytes: the job or its batches have changed", opened.c_str(), size);
  }
  left.push_back(left.front());
  left.pop_front();
}
