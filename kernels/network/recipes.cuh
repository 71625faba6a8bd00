// How one unit draws its links, where each realization has its own network. Each kind of network calls
// link(source, target) for each of them.
#pragma once
#include "core/context.cuh"
#include "network/shuffle.cuh"

namespace recipes {

// The bits above a realization's number count the draws that were not connected.
GENERIC Seed seed(const Context& c) {
  u64 owner = c.launch.recipe.redraw ? c.seed().realization : 0;
  if constexpr (CONNECTED) owner |= u64(c.stored.failed_draws) << REALIZATION_BITS;
  return {c.point->seed, owner};
}
GENERIC Words words(const Context& c, int round, int unit) {
  return philox(seed(c), DRAW_LINKS, round, unit);
}

// Calls visit(other) for distinct random units from `first` to `end`. The unit that chooses is left out.
template <class Visit>
INLINE void choose_others(Words words, int unit, int first, int end, int wanted, Turns turns, Visit visit) {
  const bool is_among = first <= unit && unit < end;
  const int skipped = is_among ? unit - first : end;
  for_each_pick(words, wanted, end - first - is_among, turns,
                [&](int pick) { visit(first + pick + (pick >= skipped)); });
}

// If there are too few excitatory senders to choose from, inhibitory ones make up the number, and the
// reverse.
template <class Context, class Link>
INLINE void incoming(const Context& c, int unit, Turns turns, Link link) {
  const int first = int(c.launch.recipe.first_inhibitory), degree = int(c.launch.recipe.degree);
  const int inhibitory =
      smaller(larger(int(c.launch.recipe.inhibitory_degree), degree - (first - (unit < first))),
              c.size() - first - (unit >= first));
  for (int kind : Share<int>{0, CHANNELS, 1})
    choose_others(words(c, kind, unit), unit, kind ? first : 0, kind ? c.size() : first,
                  kind ? inhibitory : degree - inhibitory, turns, [&](int source) { link(source, unit); });
}

GENERIC int drawn_degree(const Context& c, Words own) {
  return int(c.launch.recipe.degree) + first_where(int(c.launch.chance_count), [&](int k) {
           return c.launch.degree_chances[k] > unit_interval(own.d);
         });
}

template <class Context, class Link>
INLINE void outgoing(const Context& c, int unit, Turns turns, Link link) {
  const Words own = words(c, 0, unit);
  choose_others(own, unit, 0, c.size(), drawn_degree(c, own), turns, [&](int target) { link(unit, target); });
}

GENERIC int ahead(const Context& c, int unit, int steps) {
  return unit + steps - (unit + steps >= c.size() ? c.size() : 0);
}

// Seen as a ring, each unit chooses among the half of the units ahead of it, so each pair gets exactly one
// chance. For two opposite units, a draw decides which one chooses.
template <class Context, class Link>
INLINE void mutual(const Context& c, int unit, Turns turns, Link link) {
  const Words own = words(c, 0, unit);
  const auto both_ways = [&](int other) { link(unit, other), link(other, unit); };
  for_each_pick(own, drawn_degree(c, own), (c.size() - 1) / 2, turns,
                [&](int pick) { both_ways(ahead(c, unit, 1 + pick)); });
  if (c.size() % 2 == 0 && unit < c.size() / 2 && unit_interval(words(c, 1, unit).a) < c.launch.recipe.chance)
    both_ways(unit + c.size() / 2);
}

template <class Context, class Link>
INLINE void shortcuts(const Context& c, int unit, Turns turns, Link link) {
  const auto& recipe = c.launch.recipe;
  const int near = int(recipe.neighbours);
  for (int k : turns.of(2 * near)) link(unit, ahead(c, unit, k < near ? 1 + k : c.size() - 2 * near + k));
  const int wanted = int(recipe.degree) +
                     (recipe.with_one_more && Shuffle(words(c, 1, 0), c.size())(unit) < recipe.with_one_more);
  if (wanted)
    for_each_pick(words(c, 0, unit), wanted, c.size() - 1 - 2 * near, turns,
                  [&](int pick) { link(unit, ahead(c, unit, near + 1 + pick)); });
}

// A rewired link gets a new end in the half of the ring ahead, so no two units can choose each other.
template <class Context, class Link>
INLINE void rewired(const Context& c, int unit, Link link) {
  const int near = int(c.launch.recipe.neighbours);
  const int available = (c.size() - 1) / 2 - near + (c.size() % 2 == 0 && unit < c.size() / 2);
  const Shuffle far(words(c, 0, unit), available);
  Words chances = {};
  for (int k = 0, moved = 0; k < near; ++k) {
    chances = k % 4 ? Words{chances.b, chances.c, chances.d, 0} : words(c, 1 + k / 4, unit);
    const bool moves = unit_interval(chances.a) < c.launch.recipe.chance && moved < available;
    const int other = ahead(c, unit, 1 + (moves ? near + far(moved++) : k));
    link(unit, other), link(other, unit);
  }
}

// For each unit, `positions` holds two coordinates of 31 bits and the next unit in the same cell. That unit
// is counted from 1, so that 0 ends the list.
GENERIC Array<int> position(const Context& c, int unit) { return c.positions().from(3 * i64(unit)); }
GENERIC int cell_along(const Context& c, int coordinate) {
  return int(coordinate * c.launch.recipe.cells >> 31);
}

GENERIC void place(const Context& c, int unit) {
  const Words own = words(c, 0, unit);
  const int x = int(own.a >> 33), y = int(own.b >> 33);
  position(c, unit)[0] = x, position(c, unit)[1] = y;
  position(c, unit)[2] =
      c.team.exchange(c.cells()[cell_along(c, x) * c.launch.recipe.cells + cell_along(c, y)], unit + 1);
}

GENERIC i64 squared_gap(const Context& c, i64 a, i64 b) {
  const i64 gap = larger(a - b, b - a),
            shortest = c.launch.recipe.periodic ? smaller(gap, (i64(1) << 31) - gap) : gap;
  return shortest * shortest;
}

template <class Context, class Link>
INLINE void geometric(const Context& c, int unit, Link link) {
  const int cells = int(c.launch.recipe.cells), x = position(c, unit)[0], y = position(c, unit)[1];
  for (int k : Share<int>{0, cells > 1 ? 9 : 1, 1}) {
    const int row = (cell_along(c, x) + k / 3 + cells - 1) % cells,
              column = (cell_along(c, y) + k % 3 + cells - 1) % cells;
    for (int other = c.cells()[row * cells + column] - 1; other >= 0; other = position(c, other)[2] - 1)
      if (other != unit &&
          squared_gap(c, x, position(c, other)[0]) + squared_gap(c, y, position(c, other)[1]) <=
              c.launch.recipe.reach)
        link(unit, other);
  }
}

template <class Context, class Link>
INLINE void draw_links(const Context& c, int unit, Turns turns, Link link) {
  if constexpr (INCOMING) incoming(c, unit, turns, link);
  if constexpr (OUTGOING) outgoing(c, unit, turns, link);
  if constexpr (MUTUAL) mutual(c, unit, turns, link);
  if constexpr (SHORTCUTS) shortcuts(c, unit, turns, link);
  if constexpr (REWIRED) rewired(c, unit, link);
  if constexpr (GEOMETRIC) geometric(c, unit, link);
}

}  // namespace recipes
