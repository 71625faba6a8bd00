// Kicks in a window. A unit gets its own only once a pulse or the edge makes them matter.
#pragma once
#include "units/units.cuh"

namespace noise {

// One that fires first is refractory for the rest of the window, and the kicks that it misses are dropped
// later.
GENERIC void catch_up(Context& c, int unit, Key until) {
  while (c.kicks().next(unit) < until && !RARELY(units::fires_before(c, unit, c.kicks().next(unit)))) {
    units::set_clock(c, c.kicks().next(unit));
    const double kick = c.kicks().take(c, unit);
    if (!units::is_held(c, unit)) units::hit(c, unit, 0, kick);
  }
}

// For a pulse that is taken in order.
GENERIC void prepare(Context& c, int unit, Key arrival) {
  if constexpr (KICKS_IN_ADVANCE) c.kicks_in_advance().prepare(c, unit, arrival);
  catch_up(c, unit, arrival);
}

GENERIC void close_window(Context& c, Key edge) {
  for (int unit : c.units()) {
    if constexpr (KICKS_IN_ADVANCE)
      if (!RARELY(c.kicks_in_advance().close(c, unit))) continue;
    catch_up(c, unit, edge);
  }
  c.team.sync();
}

}  // namespace noise
