// Each unit's last few firing times, in absolute units of time.
#pragma once
#include "core/clock.cuh"

namespace history {

INLINE int depth(const Context& c) { return int(c.launch.history_depth); }

// The ring of one unit. Its count runs up to twice the depth and then steps back by the depth, so that one
// byte holds both the place in the ring and whether any firing has been overwritten.
struct Firings {
  Array<double> ring;
  int count, depth;
  INLINE int kept() const { return smaller(count, depth); }
  INLINE double& entry(int place) const { return ring[place < depth ? place : place - depth]; }
  // The firing `back` before the latest, for back < kept.
  INLINE double ago(int back) const { return entry(count - 1 - back); }
  // The time that the `cycle` firings up to that one took, or FAR if there were not so many.
  INLINE double span(int cycle, int back = 0) const {
    return back + cycle < kept() ? ago(back) - ago(back + cycle) : FAR;
  }
};

INLINE Firings of(const Context& c, int unit) {
  return {c.history().from(i64(unit) * depth(c)), c.history_count()[unit], depth(c)};
}

INLINE void note(Context& c, int unit, double time) {
  const Firings firings = of(c, unit);
  firings.entry(firings.count) = time;
  c.history_count()[unit] = u8(firings.count + 1 == 2 * depth(c) ? depth(c) : firings.count + 1);
}

// The longest of the units' latest intervals, once each has one.
INLINE double longest_interval(const Context& c) {
  if (!HISTORY) return not_a_number();
  double longest = 0;
  for (int unit : c.units()) longest = larger(longest, of(c, unit).span(1));
  longest = team_max(c.team, longest);
  return longest < FAR ? longest : not_a_number();
}

}  // namespace history
