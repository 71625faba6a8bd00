// The `periodic` stop rule, after Brent's search for a cycle. The network is noted as an anchor, and compared
// with that whenever the watched unit has fired. The anchor is renewed after ever longer times.
//
// It looks a little after that firing, since units that approach synchrony may fire on either side of it.
#pragma once
#include "engines/states.cuh"
#include "engines/targets.cuh"
#include "observers/lock.cuh"

namespace periodic {

// A return must be this much closer than any miss, or it may be an approach to a shorter cycle.
constexpr double CLEARLY = 1e-4;

INLINE double tolerance(const Context& c) { return lock::resolvable(c.point->tolerance, c.now.time); }

// How long a firing has effects that the states do not show.
INLINE double memory(const Context& c) {
  return c.point->lock_window + c.point->refractory + (DISORDER ? c.ledger.longest_drawn_delay : 0);
}

// Stands for a unit's pulses in flight, and for its refractory period.
INLINE double trace(const Context& c, int unit, double time) {
  double sum = 0;
  const history::Firings firings = history::of(c, unit);
  for (int back = 0; back < smaller(firings.kept(), int(c.launch.longest_cycle)); ++back)
    sum += larger(memory(c) - (time - firings.ago(back)), 0.0);
  return sum;
}

// Whether the anchor has been met, and is yet to be confirmed.
INLINE bool is_promising(const Context& c) {
  const Recurrence& search = c.ledger.recurrence;
  return search.returns > 0 && c.now.time <= search.last_return + search.period + 2 * tolerance(c) &&
         (search.returns < 2 || search.last_return - search.anchored < memory(c));
}

// After an instant with firings.
INLINE void note_instant(Context& c) {
  Recurrence& search = c.ledger.recurrence;
  const double time = c.now.time;
  if (!c.now.replaying && time >= search.renewal && !is_promising(c)) {
    int first = c.size();
    for (int unit : c.units()) first = network::has_fired_now(c, unit) ? smaller(first, unit) : first;
    first = team_min(c.team, first);
    // Towards the end the anchors come closer again, so that a cycle which is entered late is found too.
    const double renewal = smaller(2 * time + c.point->time_scale, (time + c.point->max_time / ONE) / 2);
    once(c.team, [&]() { c.ledger.watched = first, search.renewal = renewal, search.returns = -1; });
  }
  if (network::has_fired_now(c, int(c.ledger.watched)))
    once(c.team, [&]() { search.fired = time, localize_look(c); });
}

// Returns how far the network is from the anchor, as a time. If there is none yet, it becomes the anchor.
INLINE double compare(Context& c) {
  const Recurrence& search = c.ledger.recurrence;
  double distance = 0;
  engine::for_each_state(c, time_of_look(c), [&](int unit, double state) {
    const double own[2] = {state * GRAIN * c.point->time_scale,
                           trace(c, unit, search.fired + c.point->comparison_delay)};
#pragma unroll
    for (int k = 0; k < 2; ++k) {
      double& noted = c.anchor()[2 * i64(unit) + k];
      if (search.returns < 0) noted = own[k];
      distance = larger(distance, magnitude(own[k] - noted));
    }
  });
  c.spend_together(c.size());
  return team_max(c.team, distance);
}

INLINE bool confirms(const Context& c, double distance) {
  const Recurrence& search = c.ledger.recurrence;
  const double rounding = lock::resolvable(2 * c.point->time_tie / ONE, c.now.time);
  return search.returns > 0 && search.fired - search.anchored >= memory(c) &&
         magnitude(search.fired - search.last_return - search.period) <= 2 * tolerance(c) &&
         distance <= larger(CLEARLY * search.nearest_miss, rounding);
}

// A confirmed cycle is run once more from the start, to the first time that it meets the anchor.
INLINE void look(Context& c) {
  Recurrence& search = c.ledger.recurrence;
  const double distance = compare(c);
  const bool is_back = distance <= tolerance(c), ends = is_back && (c.now.replaying || confirms(c, distance));
  once(c.team, [&]() {
    if (c.now.replaying) {
      if (is_back) c.ledger.convergence_time = search.fired;
    } else if (search.returns < 0) {
      search.anchored = search.last_return = search.fired, search.nearest_miss = FAR, search.returns = 0;
    } else if (is_back) {
      search.period = search.fired - search.last_return, search.last_return = search.fired, ++search.returns;
      if (ends)
        c.ledger.period = search.period, c.ledger.convergence_time = search.anchored,
        c.ledger.replay_until = search.fired;
    } else {
      search.nearest_miss = smaller(search.nearest_miss, distance);
    }
    search.fired = FAR, localize_look(c);
  });
  c.now.step = FIND_INSTANT;
  if (ends) end_with(c, CONVERGED);
}

}  // namespace periodic
