// What the engines that keep each unit by itself show of them.
#pragma once
#include UNITS_FILE

namespace engine {

// Calls see(unit, state) for all, at a time before the next instant. Looking changes nothing.
template <class See>
INLINE void for_each_state(Context& c, double time, See see) {
  const Now now = c.now;
  if (time > local_now(c)) units::set_clock(c, keys::at(c, time));
  for (int unit : c.units()) see(unit, units::state(c, unit));
  c.now = now;
}

}  // namespace engine
