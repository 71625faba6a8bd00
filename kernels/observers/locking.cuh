// The `locked` stop rule, tested at each firing of unit 0 for every number of firings to a cycle.
#pragma once
#include "observers/history.cuh"

struct Locking : LockingState {
  // A lock is confirmed once its cycles agree this much better than the tolerance, so that the reported
  // period is the limit of a gradual approach and not a point on the way.
  static constexpr double SETTLED = 1.0 / 256;
  // Cycles that stay within the tolerance, but never settle, are confirmed after this many windows.
  static constexpr double PATIENCE = 64;

  // The range of cycle lengths seen without a break since some time.
  struct Streak {
    double &since, &shortest, &longest, &previous;
    INLINE void restart(double time, double period) const {
      since = time, shortest = longest = previous = period;
    }
  };

  INLINE Streak streak(int cycle) const {
    const Array<double> at = streaks.from(4 * (cycle - 1));
    return {at[0], at[1], at[2], at[3]};
  }

  GENERIC void start(const Context&) const {
    for (int cycle : Share<int>{1, int(longest_cycle) + 1, 1}) streak(cycle).restart(0, FAR);
  }

  struct Range {
    double shortest, longest;
  };

  // The range of all units' latest cycles. It is as wide as can be if a unit has fallen behind.
  GENERIC Range latest_cycles(Context& c, int cycle, double time, double period, double tolerance) const {
    Range range = {period, period};
    for (int unit : c.units()) {
      const Firings firings = c.history().of(unit);
      double length = firings.span(cycle);
      if (length < FAR && time - firings.ago(0) > period + tolerance) length = FAR;
      range = {smaller(range.shortest, length), larger(range.longest, length)};
      if (range.longest - range.shortest > tolerance) break;
    }
    return {team_min(c.team, range.shortest), team_max(c.team, range.longest)};
  }

  // An approach that alternates looks like a double cycle long before the single one is within the tolerance.
  GENERIC bool repeats_a_shorter_cycle(Context& c, int cycle, double period) const {
    for (int shorter = 1; shorter < cycle; ++shorter) {
      if (cycle % shorter) continue;
      double misfit = 0;
      for (int unit : c.units())
        misfit = larger(misfit, magnitude(c.history().of(unit).span(shorter) - period * shorter / cycle));
      if (team_max(c.team, misfit) <= square_root(asked_tolerance * period)) return true;
    }
    return false;
  }

  GENERIC bool is_confirmed(Context& c, int cycle, double time, double period, double tolerance) const {
    const Streak run = streak(cycle);
    const auto fits = [&](Range range) {
      return larger(run.longest, range.longest) - smaller(run.shortest, range.shortest) <= tolerance;
    };
    Range range = {period, period};
    if (fits(range)) range = latest_cycles(c, cycle, time, period, tolerance);
    if (!fits(range)) {
      once(c.team, [&]() { run.restart(time, period); });
      return false;
    }
    const double change = larger(range.longest, run.previous) - smaller(range.shortest, run.previous);
    once(c.team, [&]() {
      run.shortest = smaller(run.shortest, range.shortest), run.longest = larger(run.longest, range.longest);
      run.previous = period;
    });
    const double held = time - run.since;
    const double window = least_window + longest_drawn_delay(c) + 1.5 * period;
    const bool last_chance = time + period + tolerance > c.point->max_time / ONE;
    if (held <= window + tolerance) return false;
    if (change > resolvable(SETTLED * tolerance, time) && held < PATIENCE * window + tolerance &&
        !last_chance)
      return false;
    return !repeats_a_shorter_cycle(c, cycle, period);
  }

  // Whether a firing counts against the convergence time.
  GENERIC bool is_off_period(const Context& c, const Firings& firings, int back) const {
    const double length = firings.span(found_cycle, back);
    return magnitude(length - c.stored.period) > resolvable(asked_tolerance, c.stored.end_time);
  }

  // On a second pass, each firing that is off the period puts the convergence off.
  template <class Context, class UnitAt>
  INLINE void after_firings(Context& c, int count, UnitAt unit_at) const {
    if (!c.replaying) return;
    double latest = 0;
    for (int k : share(c.team, count))
      if (const Firings firings = c.history().of(unit_at(k)); is_off_period(c, firings, 0))
        latest = larger(latest, firings.ago(0));
    latest = team_max(c.team, latest);
    if (c.leads()) c.stored.convergence_time = larger(c.stored.convergence_time, latest);
  }

  // Finds the last firing that was off the period. If the history no longer reaches back to it, the
  // realization is run once more with the period known, which needs no memory.
  GENERIC void date_convergence(Context& c) const {
    const int cycle = found_cycle;
    double last_off = 0, unknown_before = 0;
    for (int unit : c.units()) {
      const Firings firings = c.history().of(unit);
      const int kept = firings.kept(), judged = kept < firings.depth ? kept : kept - cycle;
      int back = 0;
      while (back < judged && !is_off_period(c, firings, back)) ++back;
      if (back < judged)
        last_off = larger(last_off, firings.ago(back));
      else
        unknown_before = larger(unknown_before, firings.ago(judged));
    }
    last_off = team_max(c.team, last_off), unknown_before = team_max(c.team, unknown_before);
    once(c.team, [&]() {
      c.stored.convergence_time = last_off;
      if (unknown_before > last_off) c.stored.replay_until = unknown_before;
    });
  }

  GENERIC void after_first_unit(Context& c) const {
    const Firings firings = c.history().of(0);
    const double time = firings.ago(0), tolerance = resolvable(asked_tolerance, time);
    for (int cycle = 1; cycle <= smaller(int(longest_cycle), firings.kept() - 1); ++cycle) {
      const double period = time - firings.ago(cycle);
      if (!is_confirmed(c, cycle, time, period, tolerance)) continue;
      once(c.team, [&]() { found_cycle = cycle, c.stored.period = period; });
      end_with(c, CONVERGED);
      return date_convergence(c);
    }
  }
};
