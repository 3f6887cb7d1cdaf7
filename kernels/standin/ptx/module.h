// Runs the PTX that the driver is given, instruction by instruction.
#pragma once
#include <iosfwd>

#include "program.h"

namespace ptx {

class Module {
 public:
  // The module with this text. It is parsed once, and kept for the life of the process.
  static Module &of(const std::string &text);

  // Null if there is no such kernel.
  const Entry *entry(const std::string &name) const;

  void run(const std::string &name, const Launch &launch, KernelCounts *counts, bool with_traffic);

  // Writes the PTX of all kernels that have run, with how often each basic block did.
  static void list(std::ostream &out);

 private:
  explicit Module(const std::string &text);

  std::string text;
  Syntax syntax;
  std::vector<Row> tables;
  Symbols symbols;
  std::map<std::string, Program> programs;
};

}  // namespace ptx
