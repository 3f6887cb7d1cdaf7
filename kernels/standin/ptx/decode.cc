// Turns a kernel's statements into instructions and basic blocks.
#include <algorithm>
#include <set>
#include <sstream>

#include "names.h"
#include "warp.h"

namespace ptx {
namespace {

// A statement such as "@!%p1 ld.shared.v2.u32 {%r1, %r2}, [%r3+8]", taken apart.
struct Parts {
  const Token *guard = nullptr;
  bool negated = false;
  std::string opcode;
  std::vector<Statement> operands;  // each with the members of its vector, or with its base and displacement
};

Parts take_apart(const Statement &statement) {
  Parts parts;
  auto token = statement.begin();
  if (token->text == "@" && statement.size() > 2) {
    parts.negated = (++token)->text == "!";
    token += parts.negated;
    parts.guard = &*token++;
  }
  if (token == statement.end()) cannot_run(statement, "no instruction");
  parts.opcode = token->text;
  bool in_vector = false, starts = true;
  while (++token != statement.end()) {
    const std::string &text = token->text;
    if (text == "{" || text == "}") {
      in_vector = text == "{";
    } else if (text == ",") {
      starts = !in_vector;
    } else if (text != "[" && text != "]" && text != "+" && text != "|") {
      if (starts) parts.operands.emplace_back();
      starts = false;
      parts.operands.back().push_back(*token);
    }
  }
  return parts;
}

bool starts_with(const std::string &text, const char *start) { return text.rfind(start, 0) == 0; }

Handler handler_for(const std::string &opcode, const Statement &statement) {
  static const Handlers handlers = [] {
    Handlers all;
    add_arithmetic(all);
    add_bit_operations(all);
    add_collectives(all);
    add_memory_operations(all);
    return all;
  }();
  const auto found = handlers.find(opcode);
  if (found == handlers.end()) cannot_run(statement, "unknown instruction");
  return found->second;
}

class Decoder {
  Program &program;
  Names names;
  std::map<std::string, int> labels;
  std::vector<std::pair<int, Token>> branches;  // a block and its target

  // The statement at hand.
  const Statement *statement = nullptr;
  Parts parts;
  Instruction i;

  Block &block() { return program.blocks.back(); }

  void start_block() {
    block().end = program.instructions.size();
    block().taken.block = block().next.block = program.blocks.size();
    program.blocks.emplace_back().begin = program.instructions.size();
  }

  const Statement &part(size_t k) {
    if (k >= parts.operands.size()) cannot_run(*statement, "too few operands");
    return parts.operands[k];
  }

  void set_results(const Statement &tokens) {
    if (tokens.size() > std::size(i.to)) cannot_run(*statement, "too many results");
    for (size_t k = 0; k < tokens.size(); k++) {
      i.to[k] = names.operand(tokens[k]);
      if (i.to[k] < SPECIALS) cannot_run(*statement, "a result that is not a register");
      if (tokens[k].text != "_") i.widens = program.register_rows[i.to[k]] == 2;
    }
  }

  // Takes all the operands from this one on, and returns the last.
  Operand set_sources(size_t first, size_t count = 0) {
    for (size_t k = first; k < parts.operands.size(); k++) {
      for (const Token &token : part(k)) {
        if (count == std::size(i.from)) cannot_run(*statement, "too many operands");
        const bool is_true = token.text == "1" && parts.opcode.substr(parts.opcode.find('.') + 1) == "pred";
        i.from[count++] = is_true ? names.constant(ALL_LANES) : names.operand(token);
      }
    }
    return count ? i.from[count - 1] : NONE;
  }

  void emit(const std::string &opcode) {
    i.run = handler_for(opcode, *statement);
    program.instructions.push_back(i);
  }

  void count() {
    if (block().statements++ == 0) block().first_line = i.line;
    block().last_line = i.line;
    block().divisions += starts_with(parts.opcode, "div.") || starts_with(parts.opcode, "rem.");
  }

  // Starts a block that only these lanes together can enter.
  void wait_for(Operand members) {
    if (parts.guard || members == NONE) cannot_run(*statement, "this form is not modelled");
    if (block().statements > 0 || block().members != NONE) start_block();
    block().members = members;
  }

  void branch() {
    const int from = program.blocks.size() - 1;
    count();
    start_block();
    Block &ended = program.blocks[from];
    ended.condition = i.guard;
    ended.taken.block = EXIT;
    if (!parts.guard) ended.next.block = EXIT;
    if (starts_with(parts.opcode, "bra")) branches.emplace_back(from, part(0)[0]);
    if (parts.negated) std::swap(ended.taken, ended.next);
  }

  void barrier() {
    const bool reduces = starts_with(parts.opcode, "bar.red.");
    if (parts.operands.size() != (reduces ? 3 : 1))
      cannot_run(*statement, "barriers of part of a block are not modelled");
    wait_for(names.constant(ALL_LANES));
    count();
    set_sources(reduces);
    emit(reduces ? "bar.red" : parts.opcode);
    block().ends_at_barrier = true;
    start_block();
    if (!reduces) return;
    i.from[1] = NONE;
    set_results(part(0));
    emit(parts.opcode);
  }

  void load_parameter(const std::string &type) {
    const Statement &results = part(0), &address = part(1);
    for (size_t k = 0; k < results.size(); k++) {
      set_results({results[k]});
      i.from[0] = names.parameter(address[0], i.displacement + k * type_bytes(type), type);
      emit(i.widens ? "mov.b64" : "mov.b32");
    }
  }

  void access(const std::string &kind) {
    static const std::map<std::string, Space> SPACES = {
        {"global", GLOBAL}, {"const", CONSTANT}, {"shared", SHARED}, {"local", LOCAL}};
    // These choose caches or orders, which make no difference here.
    static const std::set<std::string> HINTS = {"nc", "volatile", "ca", "cg", "cs", "cv", "wb", "wt", "cta", "gpu"};
    std::string opcode = kind == "red" ? "atom" : kind, word, type;
    bool is_parameter = false;
    for (std::istringstream words(parts.opcode.substr(kind.size() + 1)); std::getline(words, word, '.');) {
      if (SPACES.count(word)) {
        i.space = SPACES.at(word);
      } else if (word == "param" && kind == "ld") {
        is_parameter = true;
      } else if (word == "v2" || word == "v4") {
        i.elements = word[1] - '0';
      } else if (!HINTS.count(word)) {
        opcode += "." + (type = word);
      }
    }
    const bool has_result = kind == "ld" || kind == "atom";
    const Statement &address = part(has_result);
    const int64_t displacement = address.size() > 1 ? number(address[1]) : 0;
    if ((i.displacement = displacement) != displacement) cannot_run(*statement, "too large a displacement");
    if (is_parameter) return load_parameter(type);
    if (has_result) set_results(part(0));
    i.from[0] = names.operand(address[0]);
    set_sources(has_result + 1, 1);
    emit(opcode);
  }

  void instruction() {
    parts = take_apart(*statement);
    i = {};
    i.line = statement->front().line;
    if (parts.guard) i.guard = names.operand(*parts.guard);
    i.guard_negated = parts.negated;
    std::string opcode = parts.opcode;
    const std::string kind = opcode.substr(0, opcode.find('.'));
    if (opcode == "bra" || opcode == "bra.uni" || opcode == "ret" || opcode == "exit") return branch();
    if (kind == "bar" && opcode != "bar.warp.sync") return barrier();
    if (kind == "ld" || kind == "st" || kind == "atom" || kind == "red") return count(), access(kind);

    const bool has_result = !parts.operands.empty() && kind != "bar";
    if (has_result) set_results(part(0));
    const Operand last = set_sources(has_result);
    if (kind == "shfl" || kind == "vote" || kind == "match" || kind == "bar") wait_for(last);
    if (has_result && kind != "shfl" && part(0).size() > 1) opcode += " to " + std::to_string(part(0).size());
    if (kind == "mov" && part(1).size() > 1) opcode += " from " + std::to_string(part(1).size());
    count();
    emit(opcode);
  }

 public:
  Decoder(Program &program, const Syntax &module, const Entry &entry, const Symbols &symbols)
      : program(program), names(program, module, entry, symbols) {
    program.blocks.emplace_back();
  }

  void add(const Statement &next) {
    statement = &next;
    const std::string &first = next[0].text;
    if (first == "{") return names.open_scope();
    if (first == "}") return names.close_scope();
    if (first == ".reg") return names.declare_registers(next);
    if (first == ".shared" || first == ".local") return names.declare(parse_variable(next));
    if (first == ".pragma") return;
    if (next.size() != 2 || next[1].text != ":") return instruction();
    if (block().statements > 0 || block().begin != program.instructions.size()) start_block();
    if (!labels.emplace(first, program.blocks.size() - 1).second) cannot_run(next, "a label that is used twice");
  }

  void finish() {
    block().end = program.instructions.size();
    for (const auto &[from, label] : branches) {
      if (!labels.count(label.text)) cannot_run({label}, "unknown label");
      for (Edge *edge : {&program.blocks[from].taken, &program.blocks[from].next}) {
        if (edge->block == EXIT) edge->block = labels.at(label.text);
      }
    }
    names.finish();
  }
};

}  // namespace

void decode(Program &program, const Syntax &module, const Entry &entry, const Symbols &symbols) {
  Decoder decoder(program, module, entry, symbols);
  for (const Statement &statement : entry.body) decoder.add(statement);
  decoder.finish();
  order_blocks(program.blocks);
  allocate_registers(program);
}

}  // namespace ptx
