// A realization's own draws: its disorder and its initial state.
#pragma once
#include "machinery/keys.cuh"
#include "model/rise.cuh"

INLINE double drive_of(const Context& c, int unit) {
  if (!UNEQUAL_DRIVES) return c.point->drive;
  if (DISORDER && c.launch.drive_disorder.kind) return c.drawn_drive()[unit];
  return c.launch.drives[unit];
}

INLINE double strength_of(const Context& c, int unit) {
  return STRENGTHS && DISORDER && c.launch.strength_disorder.kind ? c.drawn_strength()[unit] : 1;
}

INLINE void draw_all(Context& c, const Distribution& from, Purpose purpose, Array<double> into, i64 count,
                     double scale) {
  if (!from.kind) return;
  for (i64 k : share(c.team, count)) into[k] = scale * draw(from, c.seed(), purpose, k);
  c.budget -= count;
}

INLINE void draw_disorder(Context& c) {
  draw_all(c, c.launch.drive_disorder, DRAW_DRIVE, c.drawn_drive(), c.size(), 1);
  draw_all(c, c.launch.strength_disorder, DRAW_STRENGTH, c.drawn_strength(), c.size(), 1);
  draw_all(c, c.launch.delay_disorder, DRAW_DELAY, c.drawn_delay(), c.launch.delay_count, ONE);
  double longest = 0;
  for (i64 k : share(c.team, c.launch.delay_count)) {
    longest = larger(longest, c.drawn_delay()[k]);
    c.drawn_delay()[k] = keys::span(c, c.drawn_delay()[k]);
  }
  longest = team_max(c.team, longest);
  once(c.team, [&]() { c.ledger.longest_drawn_delay = longest / ONE; });
}

// Writes every unit's first level. Draws are whole grains, which keeps linear models exact.
template <class Store>
INLINE void draw_initial_levels(Context& c, Store store) {
  const Seed seed = c.seed();
  const int size = c.size();
  const bool is_phase = c.launch.initial_is_phase;
  const auto start = [&](int unit, double value) {
    store(unit, is_phase ? rise::level_at_phase(c, value, drive_of(c, unit)) : rise::level_of(c, value));
  };
  if (c.launch.initial) {
    const i64 row = seed.realization - c.launch.first_realization;
    for (int unit : c.units()) start(unit, c.launch.initial[row * c.launch.initial_stride + unit]);
  } else {
    const double low = c.point->low, range = c.point->high - low;
    for (int block : share(c.team, (size + 3) / 4)) {
      Words words = philox(seed, DRAW_INITIAL, 0, block);
      for (int unit = 4 * block; unit < smaller(4 * block + 4, size); ++unit) {
        start(unit, low + maths::round_down(unit_interval(words.a) * range));
        words = {words.b, words.c, words.d, 0};
      }
    }
  }
  c.team.sync();
  c.budget -= c.size();
}
