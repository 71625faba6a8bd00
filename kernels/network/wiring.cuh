// A slot's table of a drawn network's links, by sender. It is made in pieces, between which a launch may end.
// A snapshot leaves it out, since a slot that finds another network in its table draws its own again.
#pragma once
#include "network/recipes.cuh"

namespace wiring {

enum Stage { CLEAR, PLACE, COUNT, ADD_UP, FILL, DONE };
// What the array `wiring` holds. The realization counts from 1, so that 0 is none.
enum { SEED, REALIZATION, STAGE, CURSOR };

GENERIC bool is_ours(const Context& c) {
  return c.wiring()[SEED] == recipes::seed(c).seed &&
         c.wiring()[REALIZATION] == recipes::seed(c).realization + 1;
}
GENERIC bool is_done(const Context& c) { return is_ours(c) && c.wiring()[STAGE] == DONE; }

// First how many links a sender has, then where they start, and once they are filled in, where they end.
GENERIC int& mark_of(const Context& c, int sender) { return c.drawn_start()[sender + 1]; }

GENERIC void clear(Context& c, int unit) {
  mark_of(c, unit) = 0;
  if constexpr (WEIGHTED) c.in_degree()[unit] = 0;
  if constexpr (GEOMETRIC) c.cells()[unit] = 0;
}

GENERIC void count(Context& c, int unit) {
  recipes::draw_links(c, unit, {0, 1}, [&](int source, int target) {
    c.team.add(mark_of(c, source), 1);
    if constexpr (WEIGHTED) c.team.add(c.in_degree()[target], 1);
  });
}

// The total so far waits behind the last mark.
GENERIC void add_up(Context& c, Piece piece) {
  int total = piece.begin ? mark_of(c, c.size()) : 0;
  for (i64 first = piece.begin; first < piece.end; first += c.team.size()) {
    const int unit = int(first) + c.team.lane();
    const Sums links = c.team.sums(unit < piece.end ? mark_of(c, unit) : 0);
    if (unit < piece.end) mark_of(c, unit) = total + links.before;
    total += links.total;
  }
  once(c.team, [&]() { mark_of(c, c.size()) = total; });
}

GENERIC void fill(Context& c, int unit) {
  const Array<int> offsets = c.drawn_offset();
  recipes::draw_links(c, unit, {0, 1}, [&](int source, int target) {
    offsets[c.team.add(mark_of(c, source), 1)] = target - source;
  });
}

template <class Context>
INNER_LOOP void go_on(Context& c) {
  const int stage = is_ours(c) ? int(c.wiring()[STAGE]) : CLEAR;
  const i64 begin = is_ours(c) ? c.wiring()[CURSOR] : 0;
  const i64 work = stage == COUNT || stage == FILL ? 1 + i64(c.launch.recipe.mean_degree) / 8 : 1;
  const Piece piece = {begin, smaller(begin + larger(4096 / work, i64(1)) * (SOLO ? 1 : 32), c.launch.size)};
  if (stage == ADD_UP) add_up(c, piece);
  for (int unit : c.units(piece)) {
    if (stage == CLEAR) clear(c, unit);
    if constexpr (GEOMETRIC)
      if (stage == PLACE) recipes::place(c, unit);
    if (stage == COUNT) count(c, unit);
    if (stage == FILL) fill(c, unit);
  }
  c.spend_together((piece.end - piece.begin) * work);
  once(c.team, [&]() {
    c.wiring()[SEED] = recipes::seed(c).seed, c.wiring()[REALIZATION] = recipes::seed(c).realization + 1;
    c.wiring()[STAGE] = stage + (piece.end == c.size()), c.wiring()[CURSOR] = piece.end % c.size();
  });
}

}  // namespace wiring
