// A realization's own draws: its drives and its initial state.
#pragma once
#include "core/keys.cuh"
#include "dynamics/rise.cuh"

// A unit's drive after so many firings, without what the stimuli add.
GENERIC double own_drive(const Context& c, int unit, u64 firings) {
  if constexpr (DRAWN_DRIVES)
    return draw(c.launch.drive_draws, c.launch.drive_draws_values, c.seed(), DRAW_DRIVE, unit, firings);
  if constexpr (DRIVE_STAGES) return point_at(c, 0)->drive;
  return UNEQUAL_DRIVES && (!DRIVE_STEPS || c.launch.drives) ? c.launch.drives[unit] : c.point->drive;
}

GENERIC double drive_of(const Context& c, int unit) {
  if constexpr (KEEPS_DRIVES) return c.unit_drive()[unit];
  if constexpr (DRIVE_STAGES) return point_at(c, c.stored.next_stage)->drive;
  return own_drive(c, unit, 0);
}

// Works out a unit's drive again, after a firing has redrawn it or a stimulus has stepped it.
GENERIC void renew_drive(const Context& c, int unit) {
  u64 firings = 0;
  if constexpr (REDRAWN_DRIVE) firings = c.redraws().count_of(unit);
  double drive = own_drive(c, unit, firings);
  if constexpr (DRIVE_STEPS) drive += c.stimuli().total(c.stimuli().DRIVE, unit);
  if constexpr (KEEPS_DRIVES) c.unit_drive()[unit] = drive;
  if constexpr (KEEPS_DRIVES && AT_ONE_TIME) c.own_drive()[unit] = drive;
}

GENERIC double threshold_of(const Context& c, int unit) {
  if constexpr (DRAWN_THRESHOLDS) return c.drawn_thresholds().of(unit);
  return ONE;
}

// Draws the drives of some units, and keeps track of the highest that any will have.
GENERIC void draw_drives(Context& c, Piece piece) {
  double highest = REDRAWN_DRIVE ? c.point->drive_bound : -FAR;
  for (int unit : c.units(piece)) {
    const double drive = own_drive(c, unit, 0);
    if constexpr (KEEPS_DRIVES) c.unit_drive()[unit] = drive;
    highest = larger(highest, drive + c.point->most_added_drive);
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
      // Lanes start so often that the call would show.
      Words words =
          IN_VECTORS ? philox_in_line(seed, DRAW_INITIAL, 0, block) : philox(seed, DRAW_INITIAL, 0, block);
      for (int unit = 4 * block; unit < smaller(4 * block + 4, end); ++unit) {
        start(unit, low + maths::round_down(unit_interval(words.a) * range));
        words = {words.b, words.c, words.d, 0};
      }
    }
  }
  c.team.sync();
}
