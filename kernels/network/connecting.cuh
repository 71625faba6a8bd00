// For network.connected: a realization draws networks until one is connected, whatever the links' directions.
// One lane tests each, by merging the sets of linked units.
#pragma once
#include "network/recipes.cuh"

namespace connecting {

GENERIC int root_of(const Context& c, int unit) {
  const Array<int> parents = c.parents();
  while (parents[unit] != unit) unit = parents[unit] = parents[parents[unit]];
  return unit;
}

// Into how many pieces the present draw falls.
GENERIC int count_pieces(const Context& c) {
  for (int unit = 0; unit < c.size(); ++unit) {
    c.parents()[unit] = unit;
    if constexpr (GEOMETRIC) c.cells()[unit] = 0;
  }
  if constexpr (GEOMETRIC)
    for (int unit = 0; unit < c.size(); ++unit) recipes::place(c, unit);
  int pieces = c.size();
  for (int unit = 0; unit < c.size() && pieces > 1; ++unit)
    recipes::draw_links(c, unit, {0, 1}, [&](int source, int target) {
      const int first = root_of(c, source), second = root_of(c, target);
      c.parents()[larger(first, second)] = smaller(first, second), pieces -= first != second;
    });
  return pieces;
}

// Realizations that share their network need not search for it again.
GENERIC void start(Context& c) {
  auto& stored = c.stored;
  const u64 owner = 1 + (c.launch.recipe.redraw ? c.seed().realization : 0);
  if (stored.searched_seed == c.point->seed && stored.searched_for == owner) return;
  stored.searched_seed = c.point->seed, stored.searched_for = owner;
  stored.failed_draws = stored.extra_pieces = stored.is_connected = 0;
}

// As `is_hopeless` in gpusync/plan/recipes.py.
GENERIC bool is_hopeless(const Context& c) {
  const double draws = double(c.stored.failed_draws), pieces = double(c.stored.extra_pieces);
  return draws >= c.launch.most_draws ||
         pieces - 4 * square_root(pieces) > c.launch.most_extra_pieces * draws;
}

// Tests one draw. Returns false if the search is hopeless, which the host then reports.
GENERIC bool try_a_draw(Context& c) {
  once(c.team, [&]() {
    if (c.stored.is_connected) return;
    if (is_hopeless(c)) return void(claim(&c.launch.counters->hopeless, 1));
    const int extra = count_pieces(c) - 1;
    c.stored.is_connected = !extra, c.stored.failed_draws += extra > 0, c.stored.extra_pieces += extra;
  });
  c.spend_together(c.size() * i64(1 + c.launch.links_per_row));
  return c.stored.is_connected || !c.team.any(c.leads() && c.team.peek(c.launch.counters->hopeless));
}

}  // namespace connecting
