#include "syntax.h"

#include <algorithm>
#include <cctype>
#include <cstring>

#include "../launch.h"

namespace ptx {
namespace {

bool in_word(char c) { return std::isalnum(c) || (c && std::strchr("_$%.", c)); }

std::vector<Token> tokenize(const std::string &text) {
  std::vector<Token> tokens;
  int line = 1;
  for (size_t i = 0; i < text.size();) {
    size_t end = i + 1;
    if (text.compare(i, 2, "//") == 0) {
      end = std::min(text.find('\n', i), text.size());
    } else if (std::isspace(text[i])) {
      line += text[i] == '\n';
    } else {
      if (in_word(text[i]) || (text[i] == '-' && std::isdigit(text[end]))) {
        while (in_word(text[end])) end++;
      }
      tokens.push_back({text.substr(i, end - i), line});
    }
    i = end;
  }
  return tokens;
}

class Parser {
  const std::vector<Token> tokens;
  size_t at = 0;

  const std::string &peek(size_t ahead = 0) const {
    if (at + ahead >= tokens.size()) violation("the PTX ends too soon");
    return tokens[at + ahead].text;
  }

  bool skip(const char *text) { return peek() == text && ++at; }

  Statement until(const char *end, const char *other_end = "") {
    Statement statement;
    while (peek() != end && peek() != other_end) statement.push_back(tokens[at++]);
    return statement;
  }

  Statement statement() {
    const Statement result = until(";");
    at++;
    return result;
  }

  std::vector<Statement> body() {
    std::vector<Statement> statements;
    int depth = 0;
    do {
      if (peek() == "{" || peek() == "}") {
        depth += peek() == "{" ? 1 : -1;
        statements.push_back({tokens[at++]});
      } else if (peek(1) == ":") {
        statements.push_back({tokens[at], tokens[at + 1]});
        at += 2;
      } else if (!skip(";")) {
        statements.push_back(statement());
      }
    } while (depth > 0);
    return statements;
  }

  Entry entry() {
    Entry result;
    skip("(");
    while (!skip(")")) {
      result.parameters.push_back(parse_variable(until(",", ")")));
      skip(",");
    }
    const Statement bounds = until("{");
    for (size_t i = 0; i + 1 < bounds.size(); i++) {
      if (bounds[i].text == ".maxntid") result.threads = number(bounds[i + 1]);
    }
    result.body = body();
    return result;
  }

 public:
  explicit Parser(const std::string &text) : tokens(tokenize(text)) {}

  Syntax module() {
    Syntax syntax;
    while (at < tokens.size()) {
      if (skip(".version") || skip(".target") || skip(".address_size")) {
        at++;
      } else if (skip(".entry")) {
        const std::string &name = peek();
        at++;
        syntax.entries[name] = entry();
      } else if (peek() == ".func") {
        cannot_run(until("("), "calls are not modelled; inline the function");
      } else if (!skip(".visible") && !skip(".weak")) {
        syntax.variables.push_back(parse_variable(statement()));
      }
    }
    return syntax;
  }
};

}  // namespace

Syntax parse(const std::string &text) { return Parser(text).module(); }

// As in ".global .align 4 .b8 name[16] = {1, 2}".
Variable parse_variable(const Statement &words) {
  size_t i = 1;
  const auto word = [&]() -> const Token & {
    if (i >= words.size()) cannot_run(words, "unknown declaration");
    return words[i++];
  };
  const auto skip = [&](const char *text) { return i < words.size() && words[i].text == text && ++i; };

  const size_t alignment = skip(".align") ? number(word()) : 0;
  const size_t element = type_bytes(word().text.substr(1));
  if (element == 0) cannot_run(words, "unknown declaration");
  Variable variable{words[0].text.substr(1), word().text, element, std::max(alignment, element), {}};
  for (; skip("["); skip("]")) variable.size *= number(word());
  while (i < words.size()) {
    if (skip("=") || skip("{") || skip(",") || skip("}")) continue;
    const uint64_t value = number(word());
    variable.initial.append(reinterpret_cast<const char *>(&value), element);
  }
  if (variable.initial.size() > variable.size) cannot_run(words, "too many values");
  return variable;
}

bool is_number(const std::string &text) { return std::isdigit(text[text[0] == '-']); }

uint64_t number(const Token &token) {
  const char *text = token.text.c_str();
  const bool float_bits = text[0] == '0' && text[1] && std::strchr("fFdD", text[1]);
  char *end;
  const uint64_t value = float_bits ? std::strtoull(text + 2, &end, 16) : std::strtoull(text, &end, 0);
  if (end == text || end[*end == 'U']) cannot_run({token}, "not a number");
  return value;
}

size_t type_bytes(const std::string &word) {
  if (word.empty() || !std::strchr("busf", word[0])) return 0;
  const std::string bits = word.substr(1);
  return bits == "8" ? 1 : bits == "16" ? 2 : bits == "32" ? 4 : bits == "64" ? 8 : 0;
}

void cannot_run(const Statement &statement, const char *why) {
  std::string text;
  for (const Token &token : statement) text += " " + token.text;
  violation("line %d of the PTX: %s:%s", statement.empty() ? 0 : statement[0].line, why, text.c_str());
}

}  // namespace ptx
