// Synchrony within a span of time.
#pragma once
#include "observers/history.cuh"

namespace spread {

// One unit that is late is enough to say no. Of those that are, the last to have fired is likely to stay so
// for longest, so it is watched, and a pass over all is rare.
INLINE bool have_all_fired(Context& c) {
  const double earliest = c.now.time - (c.point->spread + slack(c, 2 * ONE * c.now.time)) / ONE;
  const auto last_firing = [&](int unit) {
    const history::Firings firings = history::of(c, unit);
    return firings.kept() ? firings.ago(0) : -FAR;
  };
  if (last_firing(int(c.ledger.watched)) < earliest) return false;
  double latest = -FAR;
  int late = -1;
  for (int unit : c.units())
    if (const double time = last_firing(unit); latest <= time && time < earliest) latest = time, late = unit;
  late = team_max(c.team, latest == team_max(c.team, latest) ? late : -1);
  once(c.team, [&]() { c.ledger.watched = larger(late, 0); });
  return late < 0;
}

}  // namespace spread
