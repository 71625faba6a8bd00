// The stop rule `periodic`, after Brent's method for finding a cycle. The network's state is saved as an
// anchor. Each time one watched unit fires, the state is compared with that anchor. The anchor is renewed at
// ever longer intervals.
//
// The comparison comes a little after the firing, since units that approach synchrony may fire on either side
// of it.
#pragma once
#include "observers/history.cuh"

struct Periodic : PeriodicState {
  // A return to the anchor must be this much closer than any miss. Otherwise the network may still be
  // approaching a shorter cycle.
  static constexpr double CLEARLY = 1e-4;

  GENERIC double tolerance(const Context& c) const { return resolvable(asked_tolerance, c.time); }

  // How long a firing has effects that the states do not show.
  GENERIC double memory(const Context& c) const { return least_window + refractory + longest_drawn_delay(c); }

  GENERIC void start(const Context& c) const {
    if (!c.replaying) watched = 0, renewal = returns = 0;
    fired = FAR;
  }

  GENERIC double time_of_comparison(const Context& c) const {
    return local_time(c, fired * ONE) + wait * ONE;
  }
  GENERIC void rebase(const Context& c) const {
    due = fired < FAR ? keys::at(c, time_of_comparison(c)) : NEVER;
  }
  GENERIC void next_time(const Context&, Key& first) const { first = smaller(first, due); }

  // Gives one more number to compare, made from the unit's recent firings. It stands for its pulses in flight
  // and its refractory period.
  template <class Context, class Visit>
  INLINE void for_each_variable(const Context& c, int unit, double time, Visit visit) const {
    double sum = 0;
    const auto firings = c.history().of(unit);
    for (int back = 0; back < firings.kept(); ++back)
      sum += larger(memory(c) - (time - firings.ago(back)), 0.0);
    visit(sum);
  }

  // Whether the network has returned to the anchor, and the cycle is yet to be confirmed.
  GENERIC bool is_promising(const Context& c) const {
    return returns > 0 && c.time <= last_return + period + 2 * tolerance(c) &&
           (returns < 2 || last_return - anchored < memory(c));
  }

  GENERIC void after_instant(Context& c, double time) const {
    if (!c.replaying && time >= renewal && !is_promising(c)) {
      int first = c.size();
      for (int unit : c.units()) first = has_fired_now(c, unit) ? smaller(first, unit) : first;
      first = team_min(c.team, first);
      // Towards the end of the run the anchor is renewed more often again, so that a cycle which begins late
      // is found too.
      const double next = smaller(2 * time + time_scale, (time + c.point->max_time / ONE) / 2);
      once(c.team, [&]() { watched = first, renewal = next, returns = -1; });
    }
    if (has_fired_now(c, watched)) once(c.team, [&]() { fired = time, rebase(c); });
  }

  // Returns the network's distance from the anchor, as a time. If there is no anchor yet, the present state
  // becomes it.
  template <class Context, class ForEachState>
  INLINE double compare(Context& c, ForEachState for_each_state) const {
    double distance = 0;
    for_each_state(time_of_comparison(c), [&](int unit, double state) {
      i64 place = i64(unit) * COMPARED;
      const auto meet = [&](double value) {
        if (returns < 0) anchor[place] = value;
        distance = larger(distance, magnitude(value - anchor[place++]));
      };
      meet(state * GRAIN * time_scale);
      hooks::for_each_variable(c, unit, fired + wait, meet);
    });
    c.spend_together(c.size());
    return team_max(c.team, distance);
  }

  GENERIC bool confirms(const Context& c, double distance) const {
    const double rounding = resolvable(2 * c.point->time_tie / ONE, c.time);
    return returns > 0 && fired - anchored >= memory(c) &&
           magnitude(fired - last_return - period) <= 2 * tolerance(c) &&
           distance <= larger(CLEARLY * nearest_miss, rounding);
  }

  // Once a cycle is confirmed, the realization runs a second time, until it first meets the anchor. That is
  // its convergence time.
  template <class Context, class ForEachState>
  INLINE void on_time(Context& c, Key time, ForEachState for_each_state) const {
    if (time != due) return;
    const double distance = compare(c, for_each_state);
    const bool is_back = distance <= tolerance(c), ends = is_back && (c.replaying || confirms(c, distance));
    once(c.team, [&]() {
      if (c.replaying) {
        if (is_back) c.stored.convergence_time = fired;
      } else if (returns < 0) {
        anchored = last_return = fired, nearest_miss = FAR, returns = 0;
      } else if (is_back) {
        period = fired - last_return, last_return = fired, ++returns;
        if (ends)
          c.stored.period = period, c.stored.convergence_time = anchored, c.stored.replay_until = fired;
      } else {
        nearest_miss = smaller(nearest_miss, distance);
      }
      fired = FAR, rebase(c);
    });
    if (ends) end_with(c, CONVERGED);
  }
};
