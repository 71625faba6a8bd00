// A realization's own draws: its disorder and its initial state.
#pragma once
#include "core/keys.cuh"
#include "model/rise.cuh"

INLINE double drive_of(const Context& c, int unit) {
  if (!UNEQUAL_DRIVES) return c.point->drive;
  if (DISORDER && c.launch.drive_disorder.kind) return c.drawn_drive()[unit];
  return c.launch.drives[unit];
}

INLINE double strength_of(const Context& c, int unit) {
  return STRENGTHS && DISORDER && c.launch.strength_disorder.kind ? c.drawn_strength()[unit] : 1;
}

// Draws what belongs to some of the units and of the links, and keeps track of the extremes.
INLINE void draw_disorder(Context& c, Piece piece) {
  const Launch& launch = c.launch;
  double longest = 0, highest = -FAR;
  for (int unit : c.units(piece)) {
    if (DISORDER && launch.drive_disorder.kind)
      c.drawn_drive()[unit] = draw(launch.drive_disorder, c.seed(), DRAW_DRIVE, unit);
    if (DISORDER && launch.strength_disorder.kind)
      c.drawn_strength()[unit] = draw(launch.strength_disorder, c.seed(), DRAW_STRENGTH, unit);
    highest = larger(highest, drive_of(c, unit));
  }
  for (i64 k : share(c.team, DISORDER ? smaller(piece.end, launch.delay_count) - piece.begin : 0)) {
    const double delay = ONE * draw(launch.delay_disorder, c.seed(), DRAW_DELAY, piece.begin + k);
    longest = larger(longest, delay / ONE);
    c.drawn_delay()[piece.begin + k] = keys::span(c, delay);
  }
  longest = team_max(c.team, longest), highest = team_max(c.team, highest);
  once(c.team, [&]() {
    c.ledger.longest_drawn_delay = larger(c.ledger.longest_drawn_delay, longest);
    c.ledger.highest_drive = larger(c.ledger.highest_drive, highest);
  });
}

// Writes the first levels of some units. Draws are whole grains, which keeps linear models exact.
template <class Store>
INLINE void draw_initial_levels(Context& c, Piece piece, Store store) {
  const Seed seed = c.seed();
  const int end = int(piece.end);
  const bool is_phase = c.launch.initial_is_phase;
  const auto start = [&](int unit, double value) {
    store(unit, is_phase ? rise::level_at_phase(c, value, drive_of(c, unit)) : rise::level_of(c, value));
  };
  if (c.launch.initial) {
    const i64 row = seed.realization - c.launch.first_realization;
    for (int unit : c.units(piece)) start(unit, c.launch.initial[row * c.launch.initial_stride + unit]);
  } else {
    const double low = c.point->low, range = c.point->high - low;
    for (int block : Share<int>{int(piece.begin / 4) + c.team.lane(), (end + 3) / 4, c.team.size()}) {
      Words words = philox(seed, DRAW_INITIAL, 0, block);
      for (int unit = 4 * block; unit < smaller(4 * block + 4, end); ++unit) {
        start(unit, low + maths::round_down(unit_interval(words.a) * range));
        words = {words.b, words.c, words.d, 0};
      }
    }
  }
  c.team.sync();
}
