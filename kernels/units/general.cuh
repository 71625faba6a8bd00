// Units of any kind. Each keeps its level at the key `since` when it was last touched, and its key is that of
// its next firing. A refractory unit is one whose `since` lies ahead. Under alpha currents a key starts as a
// bound, and the root search is left to the few units whose bound comes due. So does that of a unit whose
// tied pulses are being summed in a window.
#pragma once
#include "model/alpha.cuh"
#include "model/initial.cuh"
#include "model/response.cuh"
#include "units/bounds.cuh"
#include "core/keys.cuh"
#include "units/touched.cuh"

namespace units {

constexpr double UNSOLVED = -FAR;
// A key is then that of the next kick, if that comes before the firing.
constexpr bool KICKS_ARE_INSTANTS = KICKS && BY_INSTANTS;

GENERIC double pulse_unit(const Context& c) { return c.point->pulse_unit; }

GENERIC void set_clock(Context& c, Key clock) {
  keys::set_clock(c, clock);
  if constexpr (WARPED) c.fade = 1 / c.gain;
}

GENERIC bool needs_rebase(const Context& c) { return c.clock > c.point->rebase_ticks; }

// `tails` holds two counts of slow resets for each unit: those that drain it, and those that will from now
// on.
GENERIC int& draining_tails(const Context& c, int unit) { return c.tails()[2 * i64(unit)]; }
GENERIC int& coming_tails(const Context& c, int unit) { return c.tails()[2 * i64(unit) + 1]; }

// The drive with the currents that are constant until the unit is next touched.
GENERIC double steady_drive(const Context& c, int unit) {
  const auto& p = *c.point;
  double drive = drive_of(c, unit);
  if constexpr (SQUARE) drive += double(c.current()[unit]) * (1 / (p.pulse_unit * p.width));
  if constexpr (SLOW_RESET) drive -= draining_tails(c, unit) * (p.reset_tail / p.reset_width);
  return drive;
}

GENERIC alpha::Trajectory trajectory(const Context& c, int unit) {
  return {c.level()[unit], steady_drive(c, unit), c.point->leak, c.point->width,
          alpha::of(c, unit).at(c.since()[unit], c.point->width)};
}

GENERIC bool is_held(const Context& c, int unit) { return REFRACTORY && c.since()[unit] > c.limit; }
GENERIC bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.limit; }

GENERIC double flowed(const Context& c, double level, double drive, Key since) {
  // A release that ties with the present leaves no rounding, which a curve that starts upright would magnify.
  const double elapsed =
      REFRACTORY ? only_above(c.clock - since, c.limit - c.clock) : larger(c.clock - since, 0.0);
  if constexpr (WARPED)
    return larger(-FAR, level + (drive - c.point->leak * (level * GRAIN)) * (elapsed * c.fade));
  return RISE_IS<Leaky> && elapsed == 0 ? level : Curve::flow(c, level, drive, elapsed);
}

// At the key `since`, with the pulses that have tied there.
GENERIC double last_level(const Context& c, int unit) {
  if constexpr (SUMS_TIES)
    if (RARELY(c.tied_sum()[unit] != 0))
      return response::apply(c, c.level()[unit], c.tied_sum()[unit], drive_of(c, unit));
  return c.level()[unit];
}

GENERIC double level_now(const Context& c, int unit, double level) {
  const double since = c.since()[unit];
  // A unit that is due now is at the threshold, whatever the rounding. In a window its pulse settles that.
  if ((BY_INSTANTS || !INSTANTANEOUS) && RARELY(at_threshold(c, unit))) return larger(level, ONE);
  if constexpr (ALPHA)
    return c.clock > since ? trajectory(c, unit).state((c.clock - since) / c.point->width) : level;
  return flowed(c, level, steady_drive(c, unit), since);
}

// What a unit's level lacks of x, for a threshold of its own.
GENERIC double shift_of(const Context& c, int unit) { return threshold_of(c, unit) - ONE; }

GENERIC double state(const Context& c, int unit) {
  const double level = level_now(c, unit, last_level(c, unit));
  return DRAWN_THRESHOLDS ? level + shift_of(c, unit) : rise::state_of(c, level);
}

GENERIC Key solve(const Context& c, int unit) {
  Key& solved = c.solved()[unit];
  if (solved == UNSOLVED)
    solved = smaller(c.since()[unit] + alpha::time_to_threshold(trajectory(c, unit)), NEVER);
  return solved;
}

// The next firing if no further pulse comes. Under alpha currents, a key that is not later.
GENERIC Key due(const Context& c, int unit) {
  const double level = c.level()[unit], since = c.since()[unit], drive = steady_drive(c, unit);
  if constexpr (ALPHA) {
    c.solved()[unit] = level >= ONE - TIE ? c.clock : UNSOLVED;
    if (level >= ONE - TIE) return c.clock;
    const double bound = since + alpha::least_time_to_threshold(trajectory(c, unit));
    return RARELY(bound <= c.limit) ? solve(c, unit)
                                    : smaller(bound, NEVER);  // a key that is due is the truth
  }
  const double rate = RISE_IS<Leaky> ? drive - c.point->leak : drive;
  if ((!Curve::LEVEL_IS_PHASE && !WARPED) || ((RETAINS || DRAWN_THRESHOLDS) && REFRACTORY) ||
      RARELY(rate <= 0)) {
    if (level >= ONE - TIE) return c.clock;
    if (!WARPED || rate <= 0) return smaller(since + Curve::time_to_threshold(c, level, drive), NEVER);
  }
  // Whether a pulse has lifted the unit cannot be predicted, so that is no branch.
  const double gap = only_above(ONE - level, TIE);
  return keys::if_ever(c, since + (WARPED ? gap * (keys::gain_at(c, since) * (1 / rate)) : gap / rate));
}

GENERIC Key or_kick(const Context& c, int unit, Key key) {
  if constexpr (KICKS_ARE_INSTANTS) return smaller(key, c.kicks().next(unit));
  return key;
}

GENERIC void schedule(Context& c, int unit) { c.key()[unit] = or_kick(c, unit, due(c, unit)); }

// Applies a unit's tied pulses, whatever the clock, and returns its true key.
GENERIC Key settle_ties(Context& c, int unit) {
  if constexpr (SUMS_TIES) {
    if (RARELY(c.key()[unit] == c.since()[unit])) {
      c.level()[unit] = last_level(c, unit), c.tied_sum()[unit] = 0;
      if (c.level()[unit] < ONE - TIE) schedule(c, unit);
    }
  }
  return c.key()[unit];
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  set_clock(c, rebased(c.clock));
  for (int unit : c.units()) {
    settle_ties(c, unit);
    bool awaits_kick = false;
    if constexpr (KICKS_ARE_INSTANTS) awaits_kick = c.key()[unit] == c.kicks().next(unit);
    c.key()[unit] = rebased(c.key()[unit]);
    c.since()[unit] = larger(rebased(c.since()[unit]), LONG_AGO);
    if constexpr (ALPHA)
      alpha::of(c, unit).time -= rebased.time, c.solved()[unit] = rebased(c.solved()[unit]);
    if constexpr (KICKS) c.kicks().shift(c, unit, rebased.time);
    if constexpr (KICKS_ARE_INSTANTS)
      c.key()[unit] = or_kick(c, unit, awaits_kick ? due(c, unit) : c.key()[unit]);
  }
}

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  response::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    c.level()[unit] = DRAWN_THRESHOLDS ? level - shift_of(c, unit) : level;
    c.since()[unit] = 0;
    if constexpr (SUMS_TIES) c.tied_sum()[unit] = 0;
    if constexpr (SQUARE) c.current()[unit] = 0;
    if constexpr (ALPHA) alpha::of(c, unit).set({0, 0}, 0);
    if constexpr (SLOW_RESET) draining_tails(c, unit) = coming_tails(c, unit) = 0;
    if constexpr (KICKS) c.kicks().begin(c, unit);
    if constexpr (SPECTRUM)
      c.shadow_level()[unit] = c.level()[unit],
      c.lifted_by()[unit] = c.level()[unit] > ONE + TIE ? tangents::A_KICK : tangents::ITSELF;
    schedule(c, unit);
  });
}

// Whether the currents have grown so far that firing accelerates without end.
GENERIC bool is_flooded(const Context& c, int unit) {
  if constexpr (SQUARE) return double(c.current()[unit]) / c.point->pulse_unit > c.point->state_limit;
  if constexpr (ALPHA) return alpha::of(c, unit).jumping() * c.point->width > c.point->state_limit;
  return false;
}

// It loses 1 whatever its threshold, and may then get a new one.
GENERIC rise::Reset<double> reset_at_own_threshold(Context& c, int unit) {
  const auto& p = *c.point;
  const double level = c.level()[unit], excess = (level > ONE + TIE ? level : ONE) + shift_of(c, unit) - ONE;
  const double bounded = smaller(excess, p.state_limit);
  c.drawn_thresholds().renew(c, unit);
  return {p.retain * bounded + p.reset_tail - shift_of(c, unit), 1 + bounded * GRAIN,
          (RETAINS || PROPORTIONAL) && excess > bounded};
}

// Resets a unit, and returns its state before that as a multiple of 1.
GENERIC double reset(Context& c, int unit, bool& diverged) {
  rise::Reset<double> reset = rise::reset_from(c, c.level()[unit]);
  if constexpr (DRAWN_THRESHOLDS) reset = reset_at_own_threshold(c, unit);
  diverged |= reset.diverged || is_flooded(c, unit);
  c.level()[unit] = reset.level;
  c.since()[unit] = c.clock;
  if constexpr (REFRACTORY) c.since()[unit] = keys::after(c, c.point->refractory_ticks);
  if constexpr (SLOW_RESET) ++coming_tails(c, unit), ++draining_tails(c, unit);
  schedule(c, unit);
  return reset.height;
}

// Brings a unit up to the present, and applies a pulse and a kick. A square current's pulse is a whole number
// of `steps`.
GENERIC void take_pulse(Context& c, int unit, double pulse, i64 steps, double kick) {
  const double jump = !INSTANTANEOUS ? kick : KICKS || GIVEN_KICKS ? pulse + kick : pulse;
  const auto jumped = [&](double level) {
    if constexpr (!DRAWN_THRESHOLDS) return response::apply(c, level, jump, drive_of(c, unit));
    return response::apply(c, level + shift_of(c, unit), jump, drive_of(c, unit)) - shift_of(c, unit);
  };
  const auto move_to = [&](double level) {
    c.level()[unit] = jump != 0 ? jumped(level) : level;
    c.since()[unit] = c.clock;
  };
  if constexpr (SPECTRUM)
    kick != 0 ? tangents::jump<false>(c, unit, kick, tangents::A_KICK) : tangents::bring_up<false>(c, unit);
  bool has_moved = false;
  if constexpr (ALPHA) {
    if ((has_moved = c.since()[unit] < c.clock && !at_threshold(c, unit))) {  // both in one lapse
      const alpha::Trajectory now = trajectory(c, unit).after((c.clock - c.since()[unit]) / c.point->width);
      move_to(now.start);
      alpha::of(c, unit).set(now.current, c.clock);
    }
  }
  if (!has_moved && !is_held(c, unit)) move_to(level_now(c, unit, c.level()[unit]));
  if constexpr (SPECTRUM) c.shadow_level()[unit] = c.level()[unit];
  if constexpr (SQUARE) c.current()[unit] += steps;
  if constexpr (ALPHA) alpha::of(c, unit).add_pulse(pulse, c.clock, c.point->width);
  if constexpr (SLOW_RESET) draining_tails(c, unit) = coming_tails(c, unit);
  schedule(c, unit);
}

// In windows.

// Whether a unit reaches the threshold before a key.
GENERIC bool fires_before(Context& c, int unit, Key key) {
  if constexpr (ALPHA) return c.key()[unit] < key && (c.key()[unit] = solve(c, unit)) < key;
  return c.key()[unit] < key && settle_ties(c, unit) < key;
}

GENERIC bool may_fire_before(Context& c, int unit, Key key) { return fires_before(c, unit, key); }
GENERIC bool will_fire(Context& c, int unit) { return fires_before(c, unit, NEVER); }

GENERIC void hit(Context& c, int unit, double size, double kick = 0) {
  // In synchrony a unit gets all its pulses at one key, and all but the first then cost an addition.
  if constexpr (SUMS_TIES) {
    if (RARELY(c.since()[unit] >= c.clock) || RARELY(at_threshold(c, unit))) {
      if (c.since()[unit] == c.clock && size != 0)
        return c.tied_sum()[unit] += size, void(c.key()[unit] = c.clock);
      settle_ties(c, unit);
    }
  }
  if constexpr (ALPHA)
    if (at_threshold(c, unit)) c.key()[unit] = solve(c, unit);
  take_pulse(c, unit, size, i64(size * pulse_unit(c)), kick);
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  if constexpr (BY_WINDOWS)
    hit(c, unit, 0);
  else
    take_pulse(c, unit, 0, 0, 0);
  take_pulse(c, unit, 0, 0, change());
  event_queue::moved(c, unit, c.key()[unit]);
}

// From instant to instant.

GENERIC Key next_firing(Context& c, Key arrival) {
  if constexpr (!ALPHA) {
    return event_queue::earliest(c, arrival);
  } else {
    // Bounds within a tie of the instant are solved too, so that none is taken for a firing.
    const auto reach = [&](Key instant) { return instant + 2 * c.point->time_tie; };
    return bounds::first_firing(
        c, arrival, reach, [&](int unit) { return c.solved()[unit] = or_kick(c, unit, solve(c, unit)); });
  }
}

GENERIC void take_due(Context& c, List& reached) { touched::add_due(c, reached); }

GENERIC double fire(Context& c, int unit, List& reached, bool& diverged) {
  const double height = reset(c, unit, diverged);
  if (RARELY(at_threshold(c, unit)))
    touched::add(c, unit, reached);
  else
    event_queue::moved(c, unit, c.key()[unit]);
  return height;
}

GENERIC void receive(Context& c, int unit, i64 amount, List& reached) {
  c.team.add(c.pulse_sum()[unit], amount);
  touched::add(c, unit, reached);
}

template <class Context, class UnitAt>
INLINE void end_tails(Context& c, int count, UnitAt unit_at, List& reached) {
  for (int k : share(c.team, count))
    c.team.add(coming_tails(c, unit_at(k)), -1), touched::add(c, unit_at(k), reached);
}

// Returns the sum of those that are due.
GENERIC double take_kicks(Context& c, int unit) {
  double sum = 0;
  if constexpr (KICKS) {
    if (c.key()[unit] == c.kicks().next(unit)) c.key()[unit] = NEVER;  // so it is not taken for a firing
    while (c.kicks().next(unit) <= c.limit) sum += c.kicks().take(c, unit);
  }
  return sum;
}

// Applies the sum of each unit's pulses once.
GENERIC void settle(Context& c, List& reached) {
  touched::settle(c, reached, [&](int unit) {
    const i64 sum = c.pulse_sum()[unit];
    c.pulse_sum()[unit] = 0;
    take_pulse(c, unit, double(sum) * c.point->pulse_step, sum, take_kicks(c, unit));
  });
}

}  // namespace units
