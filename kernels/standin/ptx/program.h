// A kernel's PTX, decoded so that a whole warp runs each instruction at once.
#pragma once
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "../launch.h"
#include "../report.h"
#include "syntax.h"

namespace ptx {

// 32 bits for each lane. A 64-bit value takes two rows, the low half first. A predicate is 0 or all ones.
struct alignas(64) Row {
  uint32_t lane[WARP_LANES];
};

// The number of a row: in the warp's registers, or if negative in the program's constants.
// Until allocate_registers, a register's is its index in Program::register_rows.
using Operand = int32_t;
constexpr Operand NONE = INT32_MIN;

enum Space : uint8_t { GENERIC, GLOBAL, CONSTANT, SHARED, LOCAL };

// Where shared and local memory lie among generic addresses. No host pointer looks like these.
constexpr uint64_t SHARED_WINDOW = 0x7100'0000'0000'0000, LOCAL_WINDOW = 0x7200'0000'0000'0000;

struct Warp;
struct Instruction;
using Handler = void (*)(const Instruction &, Warp &);

struct Instruction {
  Handler run = nullptr;
  Operand to[4] = {NONE, NONE, NONE, NONE}, from[5] = {NONE, NONE, NONE, NONE, NONE};
  Operand guard = NONE;
  bool guard_negated = false;
  bool widens = false;  // its results go to 64-bit registers
  Space space = GENERIC;
  uint8_t elements = 1;  // of a vector
  int32_t displacement = 0;
  int line = 0;
};

constexpr int EXIT = -1;

// Lanes that have parted run in the order of the ranks of the edges that they last took.
struct Edge {
  int block = EXIT, rank = 0;
};

// A basic block. Lanes for which the condition holds follow taken, and the others next.
struct Block {
  unsigned begin = 0, end = 0;  // in Program::instructions
  Operand members = NONE;       // the lanes that must all be here before its first instruction
  bool ends_at_barrier = false;
  bool joins = false;  // lanes that had parted go on together from here
  Operand condition = NONE;
  Edge taken, next;

  int first_line = 0, last_line = 0;
  unsigned statements = 0, divisions = 0;
  mutable uint64_t runs = 0, lanes = 0;
};

enum Special { THREAD_X, THREAD_Y, THREAD_Z, BLOCK_X, BLOCK_Y, BLOCK_Z, SPECIALS };

// A constant that each launch sets: some bytes of an argument, or after the arguments, of the block's and grid's sizes.
struct LaunchConstant {
  Operand operand;
  size_t argument, offset, size;
  bool is_signed;
};

struct Program {
  std::string name;
  std::vector<Instruction> instructions;
  std::vector<Block> blocks;
  std::vector<int> register_rows;  // 1 or 2; the first SPECIALS are the special registers
  unsigned rows = 0;               // of a warp
  std::vector<Row> constants;      // operand -1 is the last
  std::vector<LaunchConstant> launch_constants;
  size_t shared_bytes = 0, local_bytes = 0;
  Range tables;  // the module's global and constant variables
};

// The addresses of a module's global and constant variables.
using Symbols = std::map<std::string, uint64_t>;

void decode(Program &program, const Syntax &module, const Entry &entry, const Symbols &symbols);
void order_blocks(std::vector<Block> &blocks);
void allocate_registers(Program &program);

// Adds the memory traffic to counts, unless that is null: counting it takes as long as the accesses do.
void run(Program &program, const Launch &launch, KernelCounts *counts);

}  // namespace ptx
