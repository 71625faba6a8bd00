// For warps and blocks: a tree in which each node holds the smallest of 32 keys, which a warp finds in one
// step. Changes mark their node, and marked nodes are brought up to date, level by level, before each search.
#pragma once
#include "core/context.cuh"

namespace event_queue {

// Level 0 is the keys. The levels above it lie one after another in `node`.
GENERIC int level_size(const Context& c, int level) { return ((c.size() - 1) >> (5 * level)) + 1; }

GENERIC int level_start(const Context& c, int level) {
  int start = 0;
  for (int below = 1; below < level; ++below) start += level_size(c, below);
  return start;
}

GENERIC int top_level(const Context& c) {
  int level = 1;
  while (level_size(c, level) > 32) ++level;
  return level;
}

// This lane's child of a node on `level`.
GENERIC Key child_key(const Context& c, int level, int node) {
  const int child = 32 * node + c.team.lane() % 32;
  if (child >= level_size(c, level - 1)) return NEVER;
  return level == 1 ? c.key()[child] : c.node()[level_start(c, level - 1) + child];
}

// Odd and even levels take turns with two lists.
GENERIC List node_list(const Context& c, int level) {
  return List(c.team, NODE_COUNTER, c.node_lists().from(level % 2 ? 0 : level_size(c, 1)));
}

GENERIC Share<int> by_warp(const Context& c, int count) {
  return {c.team.lane() / 32, count, c.team.size() / 32};
}

GENERIC void mark(Context& c, int level, int node) {
  if (!c.team.exchange(c.node_marked()[level_start(c, level) + node], 1)) node_list(c, level).push(node);
}

GENERIC void forget(Context& c) { c.unsaved.stale = true; }

GENERIC bool concerns(const Context&, Key) { return true; }

GENERIC void moved(Context& c, int unit, Key) {
  if (!c.unsaved.stale) mark(c, 1, unit / 32);
}

GENERIC void refresh(Context& c) {
  const int top = top_level(c);
  for (int level = 1; level <= top; ++level) {
    List marked = node_list(c, level);
    const int count = marked.close(), start = level_start(c, level);
    for (int k : by_warp(c, c.unsaved.stale ? level_size(c, level) : count)) {
      const int node = c.unsaved.stale ? k : marked.items[k];
      const Key first = reduce_in_warp(child_key(c, level, node), [](Key a, Key b) { return smaller(a, b); });
      if (c.team.lane() % 32) continue;
      c.node()[start + node] = first;
      c.node_marked()[start + node] = 0;
      if (level < top && !c.unsaved.stale) mark(c, level + 1, node / 32);
    }
    c.spend_together(32 * i64(count));
  }
  c.team.sync();
  c.unsaved.stale = false;
}

GENERIC Key earliest(Context& c, Key) {
  refresh(c);
  return reduce_in_warp(child_key(c, top_level(c) + 1, 0), [](Key a, Key b) { return smaller(a, b); });
}

// Descends from the root into every node that holds a due key.
GENERIC void take_due(Context& c, List& due) {
  constexpr bool KEYS_MAY_HAVE_MOVED = MEAN_FIELD || ALPHA || (GENERAL && STIMULI);  // since `earliest`
  if (c.unsaved.stale || KEYS_MAY_HAVE_MOVED) refresh(c);
  const int root = top_level(c) + 1;
  for (int level = root, count = 1; level; --level) {
    List children = level == 1 ? due : node_list(c, level - 1);
    for (int k : by_warp(c, count)) {
      const int node = level == root ? 0 : node_list(c, level).items[k];
      children.push_if(child_key(c, level, node) <= c.limit, 32 * node + c.team.lane() % 32);
    }
    if (level > 1) count = children.close();
  }
  c.team.sync();
}

}  // namespace event_queue
