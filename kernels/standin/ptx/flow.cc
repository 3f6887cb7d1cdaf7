// Where lanes that have parted come together again, and which of them run first.
#include <algorithm>

#include "program.h"

namespace ptx {
namespace {

using Graph = std::vector<std::vector<int>>;

// Appends the nodes that a walk from this one reaches, each after all that it leads to.
void walk(const Graph &graph, int node, std::vector<bool> &unvisited, std::vector<int> &finished) {
  if (!unvisited[node]) return;
  unvisited[node] = false;
  for (int next : graph[node]) walk(graph, next, unvisited, finished);
  finished.push_back(node);
}

struct Flow {
  std::vector<Block> &blocks;
  const int exit;
  Graph forward, backward;
  int ranked = 0;
  std::vector<int> rank;

  explicit Flow(std::vector<Block> &all)
      : blocks(all), exit(all.size()), forward(exit + 1), backward(exit + 1), rank(exit + 1) {
    for (int b = 0; b < exit; b++) {
      for (const Edge &edge : {blocks[b].taken, blocks[b].next}) {
        const int to = edge.block == EXIT ? exit : edge.block;
        forward[b].push_back(to);
        backward[to].push_back(b);
      }
    }
  }

  std::vector<bool> set_of(const std::vector<int> &nodes) const {
    std::vector<bool> set(exit + 1);
    for (int node : nodes) set[node] = true;
    return set;
  }

  // Keeping the order lets the next walk enter each inner loop at its head.
  static std::vector<int> body_of(int head, const std::vector<bool> &in_loop, const std::vector<int> &order) {
    std::vector<int> body;
    for (int node : order) {
      if (in_loop[node] && node != head) body.push_back(node);
    }
    return body;
  }

  // Ranks nodes so that each follows those that lead to it, and a loop's blocks stay together. An edge back to
  // a loop's head ranks after its whole body, so that lanes finish one round before any starts the next.
  void rank_nodes(const std::vector<int> &nodes) {
    std::vector<bool> unvisited = set_of(nodes), unplaced = unvisited;
    std::vector<int> finished;
    for (int node : nodes) walk(forward, node, unvisited, finished);
    std::reverse(finished.begin(), finished.end());
    for (int head : finished) {
      std::vector<int> loop;
      walk(backward, head, unplaced, loop);
      if (loop.empty()) continue;
      rank[head] = ++ranked;
      if (loop.size() > 1) rank_nodes(body_of(head, set_of(loop), finished));
      ranked++;
      for (int member : loop) {
        if (member == exit) continue;
        for (Edge *edge : {&blocks[member].taken, &blocks[member].next}) {
          if (edge->block == head) edge->rank = ranked;
        }
      }
    }
  }

  // For each block, the first that lies on every path from it to the exit, or -1.
  // The method is Cooper, Harvey and Kennedy's.
  std::vector<int> post_dominators() const {
    std::vector<bool> unvisited(exit + 1, true);
    std::vector<int> order, place(exit + 1), first(exit + 1, -1);
    walk(backward, exit, unvisited, order);
    for (size_t k = 0; k < order.size(); k++) place[order[k]] = k;
    first[exit] = exit;
    for (bool changed = true; changed;) {
      changed = false;
      for (auto node = order.rbegin() + 1; node != order.rend(); ++node) {
        int common = -1;
        for (int next : forward[*node]) {
          if (first[next] < 0) continue;
          while (common >= 0 && common != next) {
            int &earlier = place[common] < place[next] ? common : next;
            earlier = first[earlier];
          }
          common = next;
        }
        changed |= first[*node] != common;
        first[*node] = common;
      }
    }
    return first;
  }
};

}  // namespace

void order_blocks(std::vector<Block> &blocks) {
  Flow flow(blocks);
  std::vector<int> all(blocks.size());
  for (size_t b = 0; b < all.size(); b++) all[b] = b;
  flow.rank_nodes(all);
  const std::vector<int> meeting = flow.post_dominators();
  for (size_t b = 0; b < blocks.size(); b++) {
    Block &block = blocks[b];
    for (Edge *edge : {&block.taken, &block.next}) {
      if (edge->block != EXIT && edge->rank == 0) edge->rank = flow.rank[edge->block];
    }
    if (block.members != NONE) block.joins = true;
    if (block.condition != NONE && meeting[b] >= 0 && meeting[b] != flow.exit) blocks[meeting[b]].joins = true;
  }
}

}  // namespace ptx
