// Synchrony within a span of time.
#pragma once
#include "observers/history.cuh"

struct Spread : SpreadState {
  GENERIC void start(const Context&) const { watched = 0; }

  // One unit that is late is enough to say no. Of those that are, the last to have fired is likely to stay so
  // for longest, so it is watched, and a pass over all is rare.
  template <class Context, class HasFired>
  INLINE void after_instant(Context& c, double now, HasFired) const {
    const double earliest = now - (span + slack(c, 2 * ONE * now)) / ONE;
    const auto last_firing = [&](int unit) {
      const Firings firings = c.history().of(unit);
      return firings.kept() ? firings.ago(0) : -FAR;
    };
    if (last_firing(watched) < earliest) return;
    double latest = -FAR;
    int late = -1;
    for (int unit : c.units())
      if (const double time = last_firing(unit); latest <= time && time < earliest)
        latest = time, late = unit;
    late = team_max(c.team, latest == team_max(c.team, latest) ? late : -1);
    once(c.team, [&]() { watched = larger(late, 0); });
    if (late < 0) end_in_synchrony(c);
  }
};
