// The `locked` stop rule, tested at each firing of unit 0 for every number of firings to a cycle.
#pragma once
#include "observers/history.cuh"

namespace lock {

// A lock is confirmed once its cycles agree this much better than the tolerance, so that the reported period
// is the limit of a gradual approach and not a point on the way.
constexpr double SETTLED = 1.0 / 256;
// Cycles that stay within the tolerance, but never settle, are confirmed after this many windows.
constexpr double PATIENCE = 64;

// The range of cycle lengths seen without a break since some time.
struct Streak {
  double &since, &shortest, &longest, &previous;
  INLINE void restart(double time, double period) const {
    since = time, shortest = longest = previous = period;
  }
};

INLINE Streak streak(const Context& c, int cycle) {
  const Array<double> at = c.streaks().from(4 * (cycle - 1));
  return {at[0], at[1], at[2], at[3]};
}

INLINE void start(Context& c, Piece piece) {
  for (int unit : c.units(piece)) c.history_count()[unit] = 0;
  for (int k : share(c.team, int(c.launch.longest_cycle))) streak(c, k + 1).restart(0, FAR);
}

// Absolute times cannot be told apart beyond their last bits.
INLINE double resolvable(double tolerance, double time) { return larger(tolerance, time * 0x1p-50); }

struct Range {
  double shortest, longest;
};

// The range of all units' latest cycles. It is as wide as can be if a unit has fallen behind.
INLINE Range latest_cycles(Context& c, int cycle, double time, double period, double tolerance) {
  Range range = {period, period};
  for (int unit : c.units()) {
    const history::Firings firings = history::of(c, unit);
    double length = firings.span(cycle);
    if (length < FAR && time - firings.ago(0) > period + tolerance) length = FAR;
    range = {smaller(range.shortest, length), larger(range.longest, length)};
    if (range.longest - range.shortest > tolerance) break;
  }
  return {team_min(c.team, range.shortest), team_max(c.team, range.longest)};
}

// An approach that alternates looks like a double cycle long before the single one is within the tolerance.
INLINE bool repeats_a_shorter_cycle(Context& c, int cycle, double period) {
  for (int shorter = 1; shorter < cycle; ++shorter) {
    if (cycle % shorter) continue;
    double misfit = 0;
    for (int unit : c.units())
      misfit = larger(misfit, magnitude(history::of(c, unit).span(shorter) - period * shorter / cycle));
    if (team_max(c.team, misfit) <= square_root(c.point->tolerance * period)) return true;
  }
  return false;
}

INLINE bool is_confirmed(Context& c, int cycle, double time, double period, double tolerance) {
  const Streak run = streak(c, cycle);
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
  const double window = c.point->lock_window + (DISORDER ? c.ledger.longest_drawn_delay : 0) + 1.5 * period;
  const bool last_chance = time + period + tolerance > c.point->max_time / ONE;
  if (held <= window + tolerance) return false;
  if (change > resolvable(SETTLED * tolerance, time) && held < PATIENCE * window + tolerance && !last_chance)
    return false;
  return !repeats_a_shorter_cycle(c, cycle, period);
}

// Whether a firing counts against the convergence time.
INLINE bool is_off_period(const Context& c, const history::Firings& firings, int back) {
  const double length = firings.span(int(c.ledger.cycle), back);
  return magnitude(length - c.ledger.period) > resolvable(c.point->tolerance, c.ledger.end_time);
}

// Notes a firing. On a second pass, returns its time if it counts against the convergence time, and otherwise
// 0.
INLINE double note(Context& c, int unit, double time) {
  history::note(c, unit, time);
  return !PERIODIC && c.now.replaying && is_off_period(c, history::of(c, unit), 0) ? time : 0;
}

// Takes the latest time that `note` gave each lane.
INLINE void postpone_convergence(Context& c, double time) {
  if (PERIODIC || !c.now.replaying) return;
  time = team_max(c.team, time);
  if (c.leads()) c.ledger.convergence_time = larger(c.ledger.convergence_time, time);
}

// Finds the last firing that was off the period. If the history no longer reaches back to it, the
// realization is run once more with the period known, which needs no memory.
INLINE void date_convergence(Context& c) {
  const int cycle = int(c.ledger.cycle);
  double last_off = 0, unknown_before = 0;
  for (int unit : c.units()) {
    const history::Firings firings = history::of(c, unit);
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
    c.ledger.convergence_time = last_off;
    if (unknown_before > last_off) c.ledger.replay_until = unknown_before;
  });
}

INLINE void check(Context& c) {
  const history::Firings firings = history::of(c, 0);
  const double time = firings.ago(0), tolerance = resolvable(c.point->tolerance, time);
  for (int cycle = 1; cycle <= smaller(int(c.launch.longest_cycle), firings.kept() - 1); ++cycle) {
    const double period = time - firings.ago(cycle);
    if (!is_confirmed(c, cycle, time, period, tolerance)) continue;
    once(c.team, [&]() { c.ledger.cycle = cycle, c.ledger.period = period; });
    end_with(c, CONVERGED);
    return date_convergence(c);
  }
}

}  // namespace lock
