// The event queue for large warps and for blocks: a tree in which each node holds the smallest of 32 keys,
// which a warp finds in one step. A change marks its node. Before each search, the marked nodes are brought
// up to date, tier by tier.
#pragma once
#include "core/context.cuh"

namespace event_queue {

// Tier 0 is the keys. The tiers above it lie one after another in `node`.
GENERIC int tier_size(const Context& c, int tier) { return ((c.size() - 1) >> (5 * tier)) + 1; }

GENERIC int tier_start(const Context& c, int tier) {
  int start = 0;
  for (int below = 1; below < tier; ++below) start += tier_size(c, below);
  return start;
}

GENERIC int top_tier(const Context& c) {
  int tier = 1;
  while (tier_size(c, tier) > 32) ++tier;
  return tier;
}

// This lane's child of a node on `tier`.
GENERIC Key child_key(const Context& c, int tier, int node) {
  const int child = 32 * node + c.team.lane() % 32;
  if (child >= tier_size(c, tier - 1)) return NEVER;
  return tier == 1 ? c.key()[child] : c.node()[tier_start(c, tier - 1) + child];
}

// Odd and even tiers take turns with two lists.
GENERIC List node_list(const Context& c, int tier) {
  return List(c.team, NODE_COUNTER, c.node_lists().from(tier % 2 ? 0 : tier_size(c, 1)));
}

GENERIC Share<int> by_warp(const Context& c, int count) {
  return {c.team.lane() / 32, count, c.team.size() / 32};
}

GENERIC void mark(Context& c, int tier, int node) {
  if (!c.team.exchange(c.node_marked()[tier_start(c, tier) + node], 1)) node_list(c, tier).push(node);
}

GENERIC void forget(Context& c) { c.unsaved.stale = true; }

GENERIC bool concerns(const Context&, Key) { return true; }

GENERIC void moved(Context& c, int unit, Key) {
  if (!c.unsaved.stale) mark(c, 1, unit / 32);
}

GENERIC void refresh(Context& c) {
  const int top = top_tier(c);
  for (int tier = 1; tier <= top; ++tier) {
    List marked = node_list(c, tier);
    const int count = marked.close(), start = tier_start(c, tier);
    for (int k : by_warp(c, c.unsaved.stale ? tier_size(c, tier) : count)) {
      const int node = c.unsaved.stale ? k : marked.items[k];
      const Key first = reduce_in_warp(child_key(c, tier, node), [](Key a, Key b) { return smaller(a, b); });
      if (c.team.lane() % 32) continue;
      c.node()[start + node] = first;
      c.node_marked()[start + node] = 0;
      if (tier < top && !c.unsaved.stale) mark(c, tier + 1, node / 32);
    }
    c.spend_together(32 * i64(count));
  }
  c.team.sync();
  c.unsaved.stale = false;
}

GENERIC Key earliest(Context& c, Key) {
  refresh(c);
  return reduce_in_warp(child_key(c, top_tier(c) + 1, 0), [](Key a, Key b) { return smaller(a, b); });
}

// Descends from the root into every node that holds a due key.
GENERIC void take_due(Context& c, List& due) {
  // Since the call of `earliest`.
  constexpr bool KEYS_MAY_HAVE_MOVED = MEAN_FIELD || SEARCHES || (LAZY && STIMULI);
  if (c.unsaved.stale || KEYS_MAY_HAVE_MOVED) refresh(c);
  const int root = top_tier(c) + 1;
  for (int tier = root, count = 1; tier; --tier) {
    List children = tier == 1 ? due : node_list(c, tier - 1);
    for (int k : by_warp(c, count)) {
      const int node = tier == root ? 0 : node_list(c, tier).items[k];
      children.push_if(child_key(c, tier, node) <= c.limit, 32 * node + c.team.lane() % 32);
    }
    if (tier > 1) count = children.close();
  }
  c.team.sync();
}

}  // namespace event_queue
