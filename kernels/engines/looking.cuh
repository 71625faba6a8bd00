// What the engines that keep each unit by itself show of them.
#pragma once
#include "model/history.cuh"
#include UNITS_FILE

namespace engine {

// Writes all states at a time before the next instant. Looking changes nothing.
INLINE void write_states(Context& c, double time, i64* row) {
  const Now now = c.now;
  if (time > local_now(c)) units::set_clock(c, keys::at(c, time));
  for (int unit : c.units()) row[unit] = bits_of(units::state(c, unit) / ONE);
  c.now = now;
}

INLINE double longest_interval(const Context& c) { return history::longest_interval(c); }

}  // namespace engine
