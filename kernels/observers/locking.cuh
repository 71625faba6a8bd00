// The `locked` stop rule, tested at each firing of unit 0 for every number of firings to a cycle.
#pragma once
#include "observers/history.cuh"

struct Locking : LockingState {
  // A lock is confirmed once its cycles agree this much better than the tolerance, so that the reported
  // period is the limit of a gradual approach and not a point on the way.
  static constexpr double SETTLED = 1.0 / 256;
  // Cycles that stay within the tolerance, but never settle, are confirmed after this many windows.
  static constexpr double PATIENCE = 64;

  template <class Number>
  struct Range {
    Number shortest, longest;
    INLINE Range with(Range other) const {
      return {smaller(shortest, other.shortest), larger(longest, other.longest)};
    }
    INLINE Number width() const { return longest - shortest; }
  };

  // For each cycle, `streaks` holds the range of its lengths that has been seen without a break since some
  // time.
  enum { SINCE, SHORTEST, LONGEST, PREVIOUS, STREAK };

  GENERIC void start(const Context&) const {
    for (int cycle : Share<int>{0, int(longest_cycle), 1})
      streaks[STREAK * cycle + SHORTEST] = 0, streaks[STREAK * cycle + LONGEST] = FAR;
  }

  // The range of all units' latest cycles. It is as wide as can be if a unit has fallen behind.
  NUMERIC Range<Number> latest_cycles(Context& c, MaskOf<Number> lanes, int cycle, Number time, Number period,
                                      Number tolerance) const {
    Range<Number> range = {period, period};
    for (int unit : Share<int>{1 + c.team.lane(), c.size(), c.team.size()}) {
      const auto firings = c.history().template of<Number>(unit);
      const Number last = c.history().template last<Number>(unit);
      const Number length =
          where(firings.count > cycle && time - last <= period + tolerance, last - firings.ago(cycle), FAR);
      range = range.with({length, length});
      if (!PAIR && !any(lanes && range.width() <= tolerance)) break;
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

  // Goes on with a cycle's streak, or starts it anew. Returns whether it has held for long enough.
  NUMERIC MaskOf<Number> has_held(Context& c, MaskOf<Number> lanes, int cycle, Number time, Number period,
                                  Number tolerance) const {
    const auto streak = [&](int part) -> Number& { return at<Number>(streaks, STREAK * (cycle - 1) + part); };
    const Range<Number> seen = {streak(SHORTEST), streak(LONGEST)};
    const Number since = streak(SINCE), previous = streak(PREVIOUS);
    Range<Number> latest = {period, period}, kept = latest;
    auto fits = lanes && seen.with(latest).width() <= tolerance;
    const bool may_fit = any(fits);
    if (may_fit) {
      latest = latest_cycles(c, fits, cycle, time, period, tolerance);
      const Range<Number> both = seen.with(latest);
      fits = fits && both.width() <= tolerance;
      kept = {where(fits, both.shortest, period), where(fits, both.longest, period)};
    }
    once(c.team, [&]() {
      streak(SINCE) = where(lanes && !fits, time, since), streak(PREVIOUS) = where(lanes, period, previous);
      streak(SHORTEST) = where(lanes, kept.shortest, seen.shortest);
      streak(LONGEST) = where(lanes, kept.longest, seen.longest);
    });
    if (!may_fit) return false;
    const Number held = time - since,
                 window = in_lanes(c, least_window) + longest_drawn_delay(c) + 1.5 * period;
    fits = fits && held > window + tolerance;
    if (!any(fits)) return false;
    const auto is_settled =
        latest.with({previous, previous}).width() <= resolvable(SETTLED * tolerance, time);
    const auto is_last_chance = time + period + tolerance > c.point->max_time / ONE;
    return fits && (is_settled || held >= PATIENCE * window + tolerance || is_last_chance);
  }

  // Whether a firing counts against the convergence time.
  GENERIC bool is_off_period(const Context& c, const Firings<double>& firings, int back) const {
    const double length = firings.span(found_cycle, back);
    return magnitude(length - c.stored.period) > resolvable(asked_tolerance, c.stored.end_time);
  }

  // On a second pass, each firing that is off the period puts the convergence off.
  template <class Context, class UnitAt>
  INLINE void after_replayed(Context& c, int count, UnitAt unit_at) const {
    double latest = 0;
    for (int k : share(c.team, count))
      if (const auto firings = c.history().of(unit_at(k)); is_off_period(c, firings, 0))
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
      const auto firings = c.history().of(unit);
      const int kept = int(firings.kept()), judged = kept < firings.depth ? kept : kept - cycle;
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

  template <class Context, class Mask>
  INLINE void after_first_unit(Context& c, Mask lanes) const {
    using Number = typename Context::Number;
    if (!any(lanes)) return;
    const auto firings = c.history().template of<Number>(0);
    const Number time = c.history().template last<Number>(0),
                 tolerance = resolvable(in_lanes(c, asked_tolerance), time);
    for (int cycle = 1; cycle <= longest_cycle && any(lanes = lanes && firings.count > cycle); ++cycle) {
      const Number period = time - firings.ago(cycle);
      for_slots(c, has_held(c, lanes, cycle, time, period, tolerance), [&](auto& own, int lane) {
        if (own.locking().confirm(own, cycle, in_lane(period, lane))) in_lane(lanes, lane) = 0;
      });
    }
  }

  GENERIC bool confirm(Context& c, int cycle, double period) const {
    if (repeats_a_shorter_cycle(c, cycle, period)) return false;
    once(c.team, [&]() { found_cycle = cycle, c.stored.period = period; });
    end_with(c, CONVERGED);
    return date_convergence(c), true;
  }
};
