// Turns the names and numbers in a kernel's statements into operands.
#pragma once
#include <deque>

#include "program.h"

namespace ptx {

class Names {
 public:
  Names(Program &program, const Syntax &module, const Entry &entry, const Symbols &symbols);

  void open_scope() { scopes.emplace_back(); }
  void close_scope() { scopes.pop_back(); }
  void declare_registers(const Statement &statement);
  void declare(const Variable &variable);

  Operand operand(const Token &token);
  Operand constant(uint64_t value);
  Operand parameter(const Token &name, size_t offset, const std::string &type);

  // Gives the program its constants.
  void finish();

 private:
  Operand add_constant(uint32_t (*lane_value)(unsigned lane), uint64_t value = 0);
  Operand launch_constant(size_t argument, size_t offset, size_t size, bool is_signed);

  Program &program;
  const Syntax &module;
  const Entry &entry;
  const Symbols &symbols;
  std::vector<std::map<std::string, Operand>> scopes;
  std::map<uint64_t, Operand> numbers;
  std::deque<Row> constants;
};

}  // namespace ptx
