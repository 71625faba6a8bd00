// The stop rule `locked`. Each time unit 0 fires, it tests cycles of 1, 2, ... firings, up to the longest
// allowed.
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

  // A cycle's streak is the time since which its lengths have agreed, with the shortest and the longest of
  // them. Most streaks break at every test, and those are not stored.
  enum { SINCE, SHORTEST, LONGEST, STREAK };

  // `beats` holds unit 0's latest firing times as of the last test, the newest first. beats[k] is negated if
  // the streak of the cycle of k firings broke at that test.
  template <class Number>
  struct Cycle {
    int firings;
    Number start, end;
    Number last_period, last_test;
    MaskOf<Number> broke;  // at the last test
    INLINE Number period() const { return end - start; }
  };

  GENERIC void start(const Context&) const {
    for (int back : Share<int>{0, int(longest_cycle) + 1, 1}) beats[back] = back ? -FAR : -1;
  }

  // The range of the lengths of all units' latest cycles. It reaches FAR if some unit has not fired for
  // longer than a period.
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

  // A network that approaches a lock from alternate sides looks like a cycle of two firings long before the
  // cycle of one is within the tolerance. This detects such a false longer cycle.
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

  // Extends a cycle's streak, or breaks it. Returns whether it has lasted long enough to confirm the lock.
  NUMERIC MaskOf<Number> has_held(Context& c, MaskOf<Number> lanes, Cycle<Number> cycle,
                                  Number tolerance) const {
    const Number time = cycle.end, period = cycle.period(), previous = cycle.last_period;
    Number& beat = at<Number>(beats, cycle.firings);
    auto fits = lanes && magnitude(period - previous) <= tolerance;
    if (!any(fits)) return once(c.team, [&]() { beat = where(lanes, -cycle.start, beat); }), false;
    const auto streak = [&](int part) -> Number& {
      return at<Number>(streaks, STREAK * (cycle.firings - 1) + part);
    };
    const Number since = where(cycle.broke, cycle.last_test, streak(SINCE));
    const Range<Number> seen = {where(cycle.broke, previous, streak(SHORTEST)),
                                where(cycle.broke, previous, streak(LONGEST))};
    const Range<Number> latest = latest_cycles(c, fits, cycle.firings, time, period, tolerance);
    const Range<Number> both = seen.with(latest);
    fits = fits && both.width() <= tolerance;
    once(c.team, [&]() {
      beat = where(fits, cycle.start, where(lanes, -cycle.start, beat)), streak(SINCE) = since;
      streak(SHORTEST) = where(fits, both.shortest, seen.shortest);
      streak(LONGEST) = where(fits, both.longest, seen.longest);
    });
    const Number held = time - since,
                 window = in_lanes(c, least_window) + longest_drawn_delay(c) + 1.5 * period;
    fits = fits && held > window + tolerance;
    if (!any(fits)) return false;
    const auto is_settled =
        latest.with({previous, previous}).width() <= resolvable(SETTLED * tolerance, time);
    const auto is_last_chance = time + period + tolerance > c.point->max_time / ONE;
    return fits && (is_settled || held >= PATIENCE * window + tolerance || is_last_chance);
  }

  // In the second pass, each firing whose cycle differs from the period moves the convergence time up to that
  // firing.
  template <class Context, class UnitAt>
  INLINE void after_replayed(Context& c, int count, UnitAt unit_at) const {
    const double tolerance = resolvable(asked_tolerance, c.stored.end_time);
    double latest = 0;
    for (int k : share(c.team, count))
      if (const auto firings = c.history().of(unit_at(k));
          magnitude(firings.span(found_cycle) - c.stored.period) > tolerance)
        latest = larger(latest, firings.ago(0));
    latest = team_max(c.team, latest);
    if (c.leads()) c.stored.convergence_time = larger(c.stored.convergence_time, latest);
  }

  // The convergence time is the last firing whose cycle differed from the period. If the history no longer
  // reaches back that far, the realization is run a second time with the period known. That needs no further
  // memory.
  GENERIC void date_convergence(Context& c, int cycle, double period) const {
    const double tolerance = resolvable(asked_tolerance, c.history().last(0));
    double last_off = 0, unknown_before = 0;
    for (int unit : c.units()) {
      const auto firings = c.history().of(unit);
      const int cycles_kept = int(firings.kept()) - cycle;
      int back = 0, end = firings.newest(), start = firings.before(end, cycle);
      const auto is_on_period = [&]() {
        return magnitude(firings.ring[end] - firings.ring[start] - period) <= tolerance;
      };
      for (; back < cycles_kept && is_on_period(); ++back)
        end = firings.before(end, 1), start = firings.before(start, 1);
      // A unit's first firings complete no cycle, and so count as differing from the period.
      const bool is_known = back < cycles_kept || firings.count < firings.depth;
      last_off = larger(last_off, only(is_known, firings.ring[end]));
      unknown_before = larger(unknown_before, only(!is_known, firings.ring[end]));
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
    const Number last_test = at<Number>(beats, 0);
    once(c.team, [&]() { at<Number>(beats, 0) = where(lanes, time, last_test); });
    // If unit 0 has fired once since the last test, the beats only shift by one place. That spares reading
    // the history.
    const bool moves_on =
        !any(lanes && firings.count > 1 && (firings.ago(1) != last_test || time == last_test));
    Number newer = last_test;
    for (int count = 1; count <= longest_cycle && any(lanes = lanes && firings.count > count); ++count) {
      const Number beat = at<Number>(beats, count), start = moves_on ? newer : firings.ago(count);
      newer = magnitude(beat);
      const Cycle<Number> cycle = {count, start, time, last_test - newer, last_test, bits_of(beat) < 0};
      const Number period = cycle.period();
      for_slots(c, has_held(c, lanes, cycle, tolerance), [&](auto& own, int lane) {
        if (own.locking().confirm(own, count, in_lane(period, lane))) in_lane(lanes, lane) = 0;
      });
    }
  }

  GENERIC bool confirm(Context& c, int cycle, double period) const {
    if (repeats_a_shorter_cycle(c, cycle, period)) return false;
    once(c.team, [&]() { found_cycle = cycle, c.stored.period = period; });
    end_with(c, CONVERGED);
    return date_convergence(c, cycle, period), true;
  }
};
