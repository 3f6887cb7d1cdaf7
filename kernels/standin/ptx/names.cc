#include "names.h"

#include "warp.h"

namespace ptx {

Names::Names(Program &program, const Syntax &module, const Entry &entry, const Symbols &symbols)
    : program(program), module(module), entry(entry), symbols(symbols), scopes(1) {
  program.register_rows.assign(SPECIALS, 1);
  auto &names = scopes[0];
  for (int axis = 0; axis < 3; axis++) {
    const std::string letter(1, "xyz"[axis]);
    names["%tid." + letter] = THREAD_X + axis;
    names["%ctaid." + letter] = BLOCK_X + axis;
    names["%ntid." + letter] = launch_constant(entry.parameters.size(), 4 * axis, 4, false);
    names["%nctaid." + letter] = launch_constant(entry.parameters.size() + 1, 4 * axis, 4, false);
  }
  names["%laneid"] = add_constant([](unsigned l) { return l; });
  names["%lanemask_lt"] = add_constant([](unsigned l) { return (1u << l) - 1; });
  names["WARP_SZ"] = constant(WARP_LANES);
  names["_"] = program.register_rows.size();
  program.register_rows.push_back(2);
}

// As in ".reg .b32 %r<12>" or ".reg .pred p, q".
void Names::declare_registers(const Statement &words) {
  const std::string type = words.at(1).text.substr(1);
  if (type != "pred" && type_bytes(type) == 0) cannot_run(words, "unknown kind of register");
  const auto add = [&](const std::string &name) {
    scopes.back()[name] = program.register_rows.size();
    program.register_rows.push_back(type_bytes(type) == 8 ? 2 : 1);
  };
  for (size_t i = 2; i < words.size(); i += 2) {
    if (i + 2 < words.size() && words[i + 1].text == "<") {
      for (uint64_t k = 0, count = number(words[i + 2]); k < count; k++) add(words[i].text + std::to_string(k));
      i += 3;
    } else {
      add(words[i].text);
    }
  }
}

// The address of a shared or local variable is its offset in that space.
void Names::declare(const Variable &variable) {
  size_t &used = variable.space == "shared" ? program.shared_bytes : program.local_bytes;
  used += (0 - used) % variable.alignment;
  scopes[0][variable.name] = constant(used);
  used += variable.size;
}

Operand Names::operand(const Token &token) {
  if (is_number(token.text)) return constant(number(token));
  for (auto scope = scopes.rbegin(); scope != scopes.rend(); ++scope) {
    if (const auto found = scope->find(token.text); found != scope->end()) return found->second;
  }
  if (const auto found = symbols.find(token.text); found != symbols.end()) return constant(found->second);
  for (const Variable &variable : module.variables) {
    if (variable.name != token.text || variable.space != "shared") continue;
    declare(variable);
    return operand(token);
  }
  cannot_run({token}, "unknown name");
}

Operand Names::constant(uint64_t value) {
  const auto [found, is_new] = numbers.try_emplace(value);
  if (is_new) found->second = add_constant(nullptr, value);
  return found->second;
}

Operand Names::parameter(const Token &name, size_t offset, const std::string &type) {
  for (size_t k = 0; k < entry.parameters.size(); k++) {
    if (entry.parameters[k].name == name.text && Range{0, entry.parameters[k].size}.holds(offset, type_bytes(type))) {
      return launch_constant(k, offset, type_bytes(type), type[0] == 's');
    }
  }
  cannot_run({name}, "not within a parameter");
}

Operand Names::launch_constant(size_t argument, size_t offset, size_t size, bool is_signed) {
  program.launch_constants.push_back({add_constant(nullptr), argument, offset, size, is_signed});
  return program.launch_constants.back().operand;
}

Operand Names::add_constant(uint32_t (*lane_value)(unsigned), uint64_t value) {
  Row low, high;
  EACH_LANE(l) {
    low.lane[l] = lane_value ? lane_value(l) : value;
    high.lane[l] = value >> 32;
  }
  constants.insert(constants.begin(), {low, high});
  return -Operand(constants.size());
}

void Names::finish() {
  program.constants.assign(constants.begin(), constants.end());
  program.local_bytes += (0 - program.local_bytes) % 16;
}

}  // namespace ptx
