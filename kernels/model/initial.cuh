// A realization's own draws: its drives and its initial state.
#pragma once
#include "core/keys.cuh"
#include "model/rise.cuh"

GENERIC double drive_of(const Context& c, int unit) {
  if constexpr (DRAWN_DRIVES) return c.drawn_drive()[unit];
  if constexpr (UNEQUAL_DRIVES && !DRAWN_DRIVES) return c.launch.drives[unit];
  return c.point->drive;
}

// Draws the drives of some units, and keeps track of the highest.
GENERIC void draw_drives(Context& c, Piece piece) {
  double highest = -FAR;
  for (int unit : c.units(piece)) {
    if constexpr (DRAWN_DRIVES)
      c.drawn_drive()[unit] = draw(c.launch.drive_draws, c.seed(), DRAW_DRIVE, unit);
    highest = larger(highest, drive_of(c, unit));
  }
  highest = team_max(c.team, highest);
  once(c.team,
       [&]() { c.stored.highest_drive = piece.begin ? larger(c.stored.highest_drive, highest) : highest; });
}

// Writes the first levels of some units. Draws are whole grains, which keeps linear models exact.
template <class Context, class Store>
INLINE void draw_initial_levels(Context& c, Piece piece, Store store) {
  const Seed seed = c.seed();
  const int first = int(piece.begin / 4), end = int(piece.end);
  const bool is_phase = c.launch.initial_is_phase;
  const auto start = [&](int unit, double value) {
    store(unit, is_phase ? rise::level_at_phase(c, value, drive_of(c, unit)) : rise::level_of(c, value));
  };
  if (c.launch.initial) {
    const i64 row = seed.realization - c.launch.first_realization;
    for (int unit : c.units(piece)) start(unit, c.launch.initial[row * c.launch.initial_stride + unit]);
  } else {
    const double low = c.point->low, range = c.point->high - low;
    for (int block : share(c.team, (end + 3) / 4 - first).from(first)) {
      Words words = philox(seed, DRAW_INITIAL, 0, block);
      for (int unit = 4 * block; unit < smaller(4 * block + 4, end); ++unit) {
        start(unit, low + maths::round_down(unit_interval(words.a) * range));
        words = {words.b, words.c, words.d, 0};
      }
    }
  }
  c.team.sync();
}
