#include "report.h"

#include <fstream>

#include "ptx/module.h"
#include "standin.h"

Report report;

void write_report() {
  if (!settings.listing.empty()) {
    std::ofstream listing(settings.listing);
    ptx::Module::list(listing);
  }
  if (settings.report.empty()) return;
  std::ofstream out(settings.report);
  uint64_t launches = 0;
  const char *separator = "";
  out << "{\"kernels\": {";
  for (const auto &[name, counts] : report.kernels) {
    launches += counts.launches;
    out << separator << "\n  \"" << name << "\": {";
    separator = "";
#define FIELD(field)                                      \
  out << separator << "\"" #field "\": " << counts.field; \
  separator = ", ";
    KERNEL_COUNTS(FIELD)
    out << "}";
  }
  out << "},\n \"uploaded_bytes\": " << report.uploaded_bytes << ", \"downloaded_bytes\": " << report.downloaded_bytes
      << ", \"contexts\": " << report.contexts << ", \"machine_code_modules\": " << report.machine_code_modules
      << ", \"launches\": " << launches << "}\n";
  if (!out.flush()) violation("cannot write %s", settings.report.c_str());
}
