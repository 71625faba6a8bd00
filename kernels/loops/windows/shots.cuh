// Noise in a window. A unit takes its shots only when it gets a pulse, and at the window's end.
#pragma once
#include "storage/units.cuh"

namespace shots {

// Applies a unit's shots before a key, unless it fires first. It is then refractory for the rest of the
// window, and the shots that it misses are dropped later.
GENERIC void catch_up(Context& c, int unit, Key until) {
  while (c.noise().next(unit) < until && !RARELY(units::fires_before(c, unit, c.noise().next(unit)))) {
    units::set_clock(c, c.noise().next(unit));
    const double shot = c.noise().take(c, unit);
    if (!units::is_held(c, unit)) units::hit(c, unit, 0, shot);
  }
}

// Applies the shots that come before a pulse.
GENERIC void prepare(Context& c, int unit, Key arrival) {
  if constexpr (SHOTS_IN_ADVANCE) c.shots_in_advance().prepare(c, unit, arrival);
  catch_up(c, unit, arrival);
}

GENERIC void close_window(Context& c, Key end) {
  for (int unit : c.units()) {
    if constexpr (SHOTS_IN_ADVANCE)
      if (!RARELY(c.shots_in_advance().close(c, unit))) continue;
    catch_up(c, unit, end);
  }
  c.team.sync();
}

}  // namespace shots
