// The stop rule `synchrony` with a spread: all units have fired within a span of time. With ROUNDS,
// that must hold several times in a row.
#pragma once
#include "observers/history.cuh"

struct Spread : SpreadState {
  GENERIC void start(const Context&) const { watched = held = 0; }

  // A unit is late if its last firing came before `earliest`, and one late unit is enough to rule out
  // synchrony. The late unit that fired last is likely to stay late for longest. So only that one is watched,
  // and a pass over all units is rare.
  GENERIC bool is_none_late(Context& c, double earliest) const {
    if (c.history().last(watched) < earliest) return false;
    double latest = -FAR;
    int late = -1;
    for (int unit : c.units())
      if (const double time = c.history().last(unit); latest <= time && time < earliest)
        latest = time, late = unit;
    late = team_max(c.team, latest == team_max(c.team, latest) ? late : -1);
    once(c.team, [&]() { watched = larger(late, 0); });
    return late < 0;
  }

  // A round that follows another begins with the first firing after it, so that no firing lies between the
  // two.
  GENERIC void count_rounds(Context& c, double now, double earliest) const {
    once(c.team, [&]() {
      if (held) opened = smaller(opened, now), held *= opened >= earliest;
    });
    if (!is_none_late(c, held ? opened : earliest)) return;
    once(c.team, [&]() { first_held = held++ ? first_held : now, opened = FAR; });
    if (held < wanted) return;
    end_in_synchrony(c);
    once(c.team, [&]() { c.stored.convergence_time = first_held; });
  }

  NUMERIC void after_instant(Context& c, MaskOf<Number> lanes, Number now) const {
    const Number earliest = now - (in_lanes(c, span) + slack(c, 2 * ONE * now)) / ONE;
    if constexpr (ROUNDS) {
      return for_slots(c, lanes, [&](auto& own, int lane) {
        own.spread().count_rounds(own, in_lane(now, lane), in_lane(earliest, lane));
      });
    } else if constexpr (IN_LOCKSTEP) {
      for (int unit = 0; unit < c.size() && any(lanes); ++unit)
        lanes = lanes && c.history().template last<Number>(unit) >= earliest;
    } else {
      lanes = is_none_late(c, earliest);
    }
    for_slots(c, lanes, [](auto& own, int) { end_in_synchrony(own); });
  }
};
