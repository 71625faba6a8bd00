// Each unit's last few firing times, in absolute units of time.
#pragma once
#include "machinery/clock.cuh"

namespace history {

INLINE int depth(const Context& c) { return int(c.launch.history_depth); }

// A count runs up to twice the depth and then steps back by the depth, so that one byte holds both the place
// in the ring and whether any firing has been overwritten.
INLINE int kept(const Context& c, int unit) { return smaller(int(c.history_count()[unit]), depth(c)); }

INLINE double& entry(const Context& c, int unit, int count) {
  return c.history()[i64(unit) * depth(c) + (count < depth(c) ? count : count - depth(c))];
}

INLINE void note(Context& c, int unit, double time) {
  const int count = c.history_count()[unit];
  entry(c, unit, count) = time;
  c.history_count()[unit] = u8(count + 1 == 2 * depth(c) ? depth(c) : count + 1);
}

// The firing `back` before the latest, for back < kept.
INLINE double firing(const Context& c, int unit, int back) {
  return entry(c, unit, c.history_count()[unit] - 1 - back);
}

// The time that the `cycle` firings up to that one took, or FAR if there were not so many.
INLINE double span(const Context& c, int unit, int cycle, int back = 0) {
  return back + cycle < kept(c, unit) ? firing(c, unit, back) - firing(c, unit, back + cycle) : FAR;
}

// The longest of the units' latest intervals, once each has one.
INLINE double longest_interval(const Context& c) {
  if (!HISTORY) return not_a_number();
  double longest = 0;
  for (int unit : c.units()) longest = larger(longest, span(c, unit, 1));
  longest = team_max(c.team, longest);
  return longest < FAR ? longest : not_a_number();
}

}  // namespace history
