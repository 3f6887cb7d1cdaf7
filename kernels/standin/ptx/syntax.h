// The text of a PTX module, cut into declarations and statements.
#pragma once
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace ptx {

struct Token {
  std::string text;
  int line;
};

// A statement has no closing semicolon. A label, and a brace around a scope, are statements of their own.
using Statement = std::vector<Token>;

struct Variable {
  std::string space, name;
  size_t size, alignment;
  std::string initial;  // bytes; the rest is zero
};

struct Entry {
  std::vector<Variable> parameters;
  unsigned threads = 0;
  std::vector<Statement> body;
};

struct Syntax {
  std::vector<Variable> variables;
  std::map<std::string, Entry> entries;
};

Syntax parse(const std::string &text);
Variable parse_variable(const Statement &statement);

bool is_number(const std::string &text);
uint64_t number(const Token &token);

// The size of a type such as "u32", or 0 if the word is no type.
size_t type_bytes(const std::string &word);

[[noreturn]] void cannot_run(const Statement &statement, const char *why);

}  // namespace ptx
