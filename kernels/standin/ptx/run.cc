// Runs a launch: a block at a time, and in it a warp at a time from one barrier
// to the next, both in changing orders.
//
// Lanes that branch differently part into groups, which run one after the other.
// Groups join again at a branch's immediate post-dominator, and at an instruction
// that waits for their lanes.
#include <algorithm>
#include <cstring>

#include "warp.h"

namespace ptx {
namespace {

struct Group {
  Edge at;
  uint32_t lanes;
};

struct Running {
  Warp warp;
  std::vector<Group> groups;
  int barrier;  // the block that it last stopped after
};

struct {
  const Program *program;
  uint64_t block;
  unsigned warp;
  const Instruction *instruction;
} place;

std::string describe_warp() {
  return place.program->name + ", block " + std::to_string(place.block) + ", warp " + std::to_string(place.warp) +
         ", line " + std::to_string(place.instruction ? place.instruction->line : 0) + " of the PTX";
}

void add_group(const Program &program, Running &running, Edge to, uint32_t lanes) {
  if (to.block == EXIT) running.warp.alive &= ~lanes;
  if (to.block == EXIT || lanes == 0) return;
  if (program.blocks[to.block].joins) {
    for (Group &group : running.groups) {
      if (group.at.block != to.block) continue;
      group.lanes |= lanes;
      return;
    }
  }
  running.groups.push_back({to, lanes});
}

// Whether all the lanes that the block's first instruction waits for are there.
bool can_enter(const Block &block, const Warp &warp, uint32_t lanes) {
  if (block.members == NONE) return true;
  const Row &members = *warp.row(block.members);
  uint32_t wanted = 0, outsiders = 0;
  EACH_LANE(l) {
    const uint32_t present = -(lanes >> l & 1);
    wanted |= members.lane[l] & present;
    outsiders |= ~members.lane[l] & present & 1u << l;
  }
  if (outsiders) fail(place.program->instructions[block.begin], "a lane is not in its own mask");
  return (wanted & warp.alive & ~lanes) == 0;
}

Group take_group(const Program &program, Running &running) {
  Group *best = nullptr;
  for (Group &group : running.groups) {
    if (best && best->at.rank <= group.at.rank) continue;
    if (can_enter(program.blocks[group.at.block], running.warp, group.lanes)) best = &group;
  }
  if (!best) {
    const Block &block = program.blocks[running.groups[0].at.block];
    fail(program.instructions[block.begin], "lanes wait here for others that never come");
  }
  const Group group = *best;
  *best = running.groups.back();
  running.groups.pop_back();
  return group;
}

void run_guarded(const Instruction &i, Warp &warp) {
  const uint32_t lanes = warp.active, holds = lanes_of(*warp.row(i.guard));
  warp.activate(lanes & (i.guard_negated ? ~holds : holds));
  if (warp.active) i.run(i, warp);
  warp.activate(lanes);
}

// Runs a warp to its next barrier or its end.
void run_warp(const Program &program, Running &running) {
  Warp &warp = running.warp;
  running.barrier = EXIT;
  while (!running.groups.empty()) {
    const Group group = take_group(program, running);
    const Block &block = program.blocks[group.at.block];
    warp.activate(group.lanes);
    block.runs++;
    block.lanes += __builtin_popcount(group.lanes);
    const Instruction *end = program.instructions.data() + block.end;
    for (const Instruction *i = program.instructions.data() + block.begin; i != end; i++) {
      place.instruction = i;
      i->guard == NONE ? i->run(*i, warp) : run_guarded(*i, warp);
    }
    const uint32_t taken = block.condition == NONE ? 0 : lanes_of(*warp.row(block.condition)) & group.lanes;
    add_group(program, running, block.taken, taken);
    add_group(program, running, block.next, group.lanes & ~taken);
    if (block.ends_at_barrier) {
      running.barrier = group.at.block;
      return;
    }
  }
}

void run_block(const Program &program, std::vector<Running> &warps, Team &team, std::vector<unsigned> &order) {
  for (int barrier = 0; barrier != EXIT;) {
    barrier = EXIT;
    reshuffle(order);
    for (unsigned w : order) {
      place.warp = w;
      run_warp(program, warps[w]);
      if (warps[w].barrier == EXIT) continue;
      if (barrier != EXIT && barrier != warps[w].barrier) violation("warps of one block stop at different barriers");
      barrier = warps[w].barrier;
    }
    team.outcome = team.votes;
    team.outcome_voters = team.voters;
    team.votes = team.voters = 0;
  }
}

void set_launch_constants(Program &program, const Launch &launch) {
  std::vector<Argument> arguments = launch.arguments;
  for (const Index *size : {&launch.block, &launch.grid}) {
    arguments.emplace_back(reinterpret_cast<const char *>(size), sizeof *size);
  }
  for (const LaunchConstant &constant : program.launch_constants) {
    uint64_t value = 0;
    std::memcpy(&value, &arguments[constant.argument][constant.offset], constant.size);
    const int spare = 64 - 8 * constant.size;
    if (constant.is_signed) value = int64_t(value << spare) >> spare;
    Row *rows = program.constants.data() + program.constants.size() + constant.operand;
    EACH_LANE(l) rows[0].lane[l] = value, rows[1].lane[l] = value >> 32;
  }
}

void set_index(Row *rows, unsigned l, Index index) {
  rows[0].lane[l] = index.x;
  rows[1].lane[l] = index.y;
  rows[2].lane[l] = index.z;
}

}  // namespace

void fail(const Instruction &instruction, const char *why) {
  place.instruction = &instruction;
  violation("%s", why);
}

void run(Program &program, const Launch &launch, KernelCounts *counts) {
  place = {&program, 0, 0, nullptr};
  describe_place = describe_warp;
  set_launch_constants(program, launch);

  const unsigned threads = launch.block.volume(), count = (threads + WARP_LANES - 1) / WARP_LANES;
  Row poison;
  std::memset(&poison, POISON, sizeof poison);
  std::vector<Row> registers(count * program.rows, poison), shared(program.shared_bytes / sizeof(Row) + 1);
  std::vector<Row> local(count * WARP_LANES * program.local_bytes / sizeof(Row) + 1, poison);
  Team team = {};
  team.shared = reinterpret_cast<char *>(shared.data());
  team.shared_bytes = program.shared_bytes;
  team.local_bytes = program.local_bytes;
  team.tables = program.tables;
  team.traffic = counts;

  std::vector<Running> warps(count);
  for (unsigned w = 0; w < count; w++) {
    Warp &warp = warps[w].warp;
    warp.registers = &registers[w * program.rows];
    warp.constants_end = program.constants.data() + program.constants.size();
    warp.local = reinterpret_cast<char *>(local.data()) + w * WARP_LANES * program.local_bytes;
    warp.team = &team;
    EACH_LANE(l) set_index(warp.registers + THREAD_X, l, launch.block.at(w * WARP_LANES + l));
  }

  std::vector<unsigned> order = shuffled(count);
  for (unsigned number : shuffled(launch.grid.volume())) {
    place.block = number;
    const Index block = launch.grid.at(number);
    std::memset(team.shared, POISON, team.shared_bytes);
    for (unsigned w = 0; w < count; w++) {
      Warp &warp = warps[w].warp;
      EACH_LANE(l) set_index(warp.registers + BLOCK_X, l, block);
      warp.alive = ALL_LANES >> (WARP_LANES - std::min(WARP_LANES, threads - w * WARP_LANES));
      warps[w].groups.push_back({{0, 0}, warp.alive});
    }
    run_block(program, warps, team, order);
  }
  describe_place = nullptr;
}

}  // namespace ptx
