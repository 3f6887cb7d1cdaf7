#include "module.h"

#include <cstring>
#include <iomanip>
#include <memory>
#include <sstream>

namespace ptx {
namespace {

std::vector<std::unique_ptr<Module>> modules;

KernelCounts totals(const Program &program) {
  KernelCounts sum;
  for (const Block &block : program.blocks) {
    sum.warp_instructions += block.runs * block.statements;
    sum.thread_instructions += block.lanes * block.statements;
    sum.divisions += block.runs * block.divisions;
  }
  return sum;
}

}  // namespace

Module &Module::of(const std::string &text) {
  for (const auto &module : modules) {
    if (module->text == text) return *module;
  }
  return *modules.emplace_back(new Module(text));
}

Module::Module(const std::string &source) : text(source), syntax(parse(source)) {
  size_t used = 0;
  for (const Variable &variable : syntax.variables) {
    if (variable.space != "global" && variable.space != "const") continue;
    used += (0 - used) % variable.alignment;
    symbols[variable.name] = used;
    used += variable.size;
  }
  tables.resize(used / sizeof(Row) + 1);
  for (const Variable &variable : syntax.variables) {
    if (!symbols.count(variable.name)) continue;
    const uint64_t address = symbols[variable.name] += uintptr_t(tables.data());
    std::memcpy(reinterpret_cast<void *>(address), variable.initial.data(), variable.initial.size());
  }
}

const Entry *Module::entry(const std::string &name) const {
  const auto found = syntax.entries.find(name);
  return found == syntax.entries.end() ? nullptr : &found->second;
}

void Module::run(const std::string &name, const Launch &launch, KernelCounts *counts, bool with_traffic) {
  Program &program = programs[name];
  if (program.name.empty()) {
    program.name = name;
    program.tables = {uintptr_t(tables.data()), tables.size() * sizeof(Row)};
    decode(program, syntax, *entry(name), symbols);
  }
  const KernelCounts before = totals(program);
  ptx::run(program, launch, with_traffic ? counts : nullptr);
  if (!counts) return;
  const KernelCounts after = totals(program);
  counts->warp_instructions += after.warp_instructions - before.warp_instructions;
  counts->thread_instructions += after.thread_instructions - before.thread_instructions;
  counts->divisions += after.divisions - before.divisions;
}

void Module::list(std::ostream &out) {
  for (const auto &module : modules) {
    std::vector<std::string> lines(1);
    for (std::istringstream text(module->text); std::getline(text, lines.emplace_back());) {
    }
    for (const auto &[name, program] : module->programs) {
      const double total = totals(program).warp_instructions;
      out << "== " << name << std::fixed << std::setprecision(1) << "\n";
      int line = module->entry(name)->body[0][0].line;
      for (const Block &block : program.blocks) {
        if (block.runs > 0 && block.statements > 0) {
          out << "# " << 100 * block.runs * block.statements / total << "% of " << name << ", line " << block.first_line
              << ": " << block.statements << " instructions, " << block.runs << " times, "
              << double(block.lanes) / block.runs << " lanes\n";
        }
        for (; line <= block.last_line; line++) {
          if (block.runs > 0 && !lines[line].empty()) out << lines[line] << "\n";
        }
      }
    }
  }
}

}  // namespace ptx
