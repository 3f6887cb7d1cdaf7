// PTX gives almost every value a register of its own. Sharing rows between those
// that are never live together lets a block's warps fit in the host's cache.
#include <algorithm>
#include <climits>
#include <set>

#include "program.h"

namespace ptx {
namespace {

// The stretch of instructions outside which a register is dead.
struct Life {
  int first = INT_MAX, last = -1;
  void include(int place) { first = std::min(first, place), last = std::max(last, place); }
};

std::vector<Life> lives_of(const Program &program) {
  const std::vector<Block> &blocks = program.blocks;
  std::vector<Life> lives(program.register_rows.size());
  std::vector<std::set<Operand>> written(blocks.size()), live_in(blocks.size());
  std::vector<std::vector<int>> before(blocks.size());
  std::vector<std::pair<int, Operand>> wanted;  // at the start of a block

  for (size_t b = 0; b < blocks.size(); b++) {
    const Block &block = blocks[b];
    const auto read = [&](Operand operand, int place) {
      if (operand < 0) return;
      lives[operand].include(place);
      if (!written[b].count(operand)) wanted.emplace_back(b, operand);
    };
    for (unsigned place = block.begin; place < block.end; place++) {
      const Instruction &i = program.instructions[place];
      read(i.guard, place);
      for (Operand operand : i.from) read(operand, place);
      for (Operand operand : i.to) {
        if (operand == NONE) continue;
        lives[operand].include(place);
        if (i.guard == NONE) written[b].insert(operand);
      }
    }
    read(block.condition, block.end);
    for (const Edge &edge : {block.taken, block.next}) {
      if (edge.block != EXIT) before[edge.block].push_back(b);
    }
  }

  while (!wanted.empty()) {
    const auto [b, operand] = wanted.back();
    wanted.pop_back();
    if (!live_in[b].insert(operand).second) continue;
    lives[operand].include(blocks[b].begin);
    for (int earlier : before[b]) {
      lives[operand].include(blocks[earlier].end);
      if (!written[earlier].count(operand)) wanted.emplace_back(earlier, operand);
    }
  }
  return lives;
}

}  // namespace

void allocate_registers(Program &program) {
  const std::vector<Life> lives = lives_of(program);
  std::vector<Operand> row(lives.size()), order;
  for (size_t r = 0; r < lives.size(); r++) {
    row[r] = r;
    if (r >= SPECIALS && lives[r].last >= 0) order.push_back(r);
  }
  std::sort(order.begin(), order.end(), [&](Operand a, Operand b) { return lives[a].first < lives[b].first; });

  program.rows = SPECIALS;
  std::multimap<int, Operand> taken[3];  // for each width, the rows by when they are last live
  for (Operand r : order) {
    const int width = program.register_rows[r];
    const auto oldest = taken[width].begin();
    if (oldest != taken[width].end() && oldest->first < lives[r].first) {
      row[r] = oldest->second;
      taken[width].erase(oldest);
    } else {
      row[r] = program.rows;
      program.rows += width;
    }
    taken[width].emplace(lives[r].last, row[r]);
  }

  const auto rename = [&](Operand &operand) {
    if (operand >= 0) operand = row[operand];
  };
  for (Instruction &i : program.instructions) {
    rename(i.guard);
    std::for_each(std::begin(i.to), std::end(i.to), rename);
    std::for_each(std::begin(i.from), std::end(i.from), rename);
  }
  for (Block &block : program.blocks) {
    rename(block.members);
    rename(block.condition);
  }
}

}  // namespace ptx
