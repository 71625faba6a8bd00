// Units that all stand at the same time, and all take every step. That suits vectors: a `Number` is one unit
// of several realizations in lockstep, or several units of one in a dense pass.
//
// The clock may be `ahead` of the levels. Units that are ALIKE differ in their levels alone, so the highest
// fires first. If they are STEADY too, a tick is a fixed rise, and sums of decimals stay exact.
#pragma once
#include "core/clock.cuh"
#include "model/alpha.cuh"
#include "model/initial.cuh"
#include "model/response.cuh"

#define OF_UNITS                         \
  template <class Number, class Context> \
  INLINE

namespace dense {

// Under alpha currents the threshold is approached in steps, until only rounding is left.
GENERIC auto arrival_level(const Context& c) { return ALPHA ? ONE - TIE / 512 : c.point->due_level; }

OF_UNITS Number drive(const Context& c, int unit) {
  if constexpr (UNEQUAL_DRIVES) return at<Number>(c.own_drive(), unit);
  return c.point->drive;
}

// Square pulses are summed without rounding, so that nothing is left once all have ended.
OF_UNITS maths::SumOf<Number> flowing(const Context& c, int unit) {
  return {at<Number>(c.currents(), 2 * unit), at<Number>(c.currents(), 2 * unit + 1)};
}
OF_UNITS alpha::CurrentOf<Number> current(const Context& c, int unit) {
  return {at<Number>(c.currents(), 2 * unit), at<Number>(c.currents(), 2 * unit + 1)};
}
NUMERIC void set_currents(const Context& c, int unit, Number first, Number second) {
  at<Number>(c.currents(), 2 * unit) = first, at<Number>(c.currents(), 2 * unit + 1) = second;
}

// The drive with the currents that are constant until the next instant.
OF_UNITS Number steady_drive(const Context& c, int unit) {
  Number sum = drive<Number>(c, unit);
  if constexpr (SQUARE) sum += flowing<Number>(c, unit).total() * c.point->per_width;
  if constexpr (SLOW_RESET) sum -= at<Number>(c.tails(), unit) * c.point->tail_rate;
  return sum;
}

// x' at the threshold, for linear and leaky units.
OF_UNITS Number push(const Context& c, int unit) {
  const Number steady = steady_drive<Number>(c, unit) - c.point->leak;
  if constexpr (ALPHA) return steady + current<Number>(c, unit).value;
  return steady;
}

OF_UNITS MaskOf<Number> is_free(const Context& c, int unit) {
  if constexpr (REFRACTORY) return at<Number>(c.since(), unit) <= c.limit;
  return true;
}

// The time up to the clock, and what it does to any unit.
template <class Time>
struct Lapse {
  Time ticks, fade, kept, added;
  Time widths;
  alpha::LapseOf<Time> by;
};

template <class Context, class Time>
INLINE Lapse<Time> lapse_of(const Context& c, Time ticks) {
  const auto& p = *c.point;
  Lapse<Time> lapse = {ticks, 1, 1, ticks, 0, {}};
  if constexpr (WARPED && !STEADY) lapse.fade = 1 / c.gain;
  if constexpr (WARPED && STEADY) {
    const Time share = ticks / c.gain, lost = share * p.gain_per_tick;
    lapse.kept = 1 - lost, lapse.added = share + ONE * lost;
  }
  if constexpr (ALPHA) {
    lapse.widths = ticks * p.per_width;
    lapse.by = alpha::lapse_of(p.leak * (p.width * GRAIN), lapse.widths);
  }
  return lapse;
}

template <class Number, class Context, class Time>
INLINE Number flowed(const Context& c, int unit, const Lapse<Time>& lapse) {
  const Number level = at<Number>(c.level(), unit);
  if constexpr (STEADY) return WARPED ? level * lapse.kept + lapse.added : level + lapse.added;
  const Number drive = steady_drive<Number>(c, unit), rate = drive - c.point->leak * (level * GRAIN);
  Number free = lapse.ticks;
  if constexpr (REFRACTORY) {
    // A release that ties with the present leaves no rounding, which a curve that starts upright would
    // magnify.
    const Number since = at<Number>(c.since(), unit), tie = c.limit - c.clock;
    free = where(since > c.clock - lapse.ticks + (ALPHA ? tie : 0), only_above(c.clock - since, tie), free);
  }
  if constexpr (ALPHA) {  // where a release ends a step
    const Number rise = (rate * lapse.by.steady + lapse.by.charge(current<Number>(c, unit))) * c.point->width;
    return level + (REFRACTORY ? only(free > 0, rise) : rise);
  }
  if constexpr (WARPED) return larger(-FAR, level + rate * (free * lapse.fade));
  return Curve::flow(c, level, drive, free);
}

// A unit that would reach the threshold within a tie is on it, whatever a pulse then does.
NUMERIC Number snapped(const Context& c, int unit, Number level, MaskOf<Number> is_instant = true) {
  Number due = c.point->due_level;
  if constexpr (!INSTANTANEOUS || SLOW_RESET)
    due = smaller(due, ONE - push<Number>(c, unit) * c.point->time_tie);
  return where(is_instant && level >= due, larger(level, ONE), level);
}

// The ticks to a unit's firing if no pulse comes. Under alpha currents, a time that is not later.
NUMERIC Number wait_of(const Context& c, int unit, Number level) {
  const auto& p = *c.point;
  if constexpr (STEADY) return (ONE - level) * keys::gain(c);
  Number start = c.clock, wait;
  if constexpr (REFRACTORY) start = larger(start, at<Number>(c.since(), unit));
  if constexpr (ALPHA) {
    wait =
        alpha::safe_time(ONE - level, push<Number>(c, unit), p.leak, p.per_width, current<Number>(c, unit));
    return where(is_free<Number>(c, unit), wait, start - c.clock);
  } else if constexpr (WARPED) {
    const Number rate = push<Number>(c, unit);
    wait = where(rate > 0, (ONE - level) * keys::gain_at(c, start) / rate, FAR);
  } else {
    wait = Curve::time_to_threshold(c, level, steady_drive<Number>(c, unit));
  }
  return REFRACTORY ? (start - c.clock) + wait : wait;
}

// What the units that have been seen say of the next firing.
template <class Number>
struct Outlook {
  Number top = -FAR, least_wait = FAR;
  GENERIC void see(const Context& c, int unit, Number level) {
    top = larger(top, level);
    if constexpr (!ALIKE) least_wait = smaller(least_wait, wait_of(c, unit, level));
  }
  GENERIC Number wait(const Context& c) const {
    Number found = least_wait;
    if constexpr (ALIKE) found = wait_of(c, 0, top);
    if constexpr (NEGATIVE_LEAK) found = where(keys::gain_at(c, c.clock + found) > 0, found, FAR);
    return only(top < arrival_level(c), found);
  }
};

// The level after an instantaneous pulse, for the lanes that `hears`.
// `memo` holds the three numbers of the last impulse, `apart` from one another.
NUMERIC Number jumped(const Context& c, int unit, Number level, Number pulse, MaskOf<Number> hears,
                      Number* memo, int apart) {
  hears = hears && is_free<Number>(c, unit);
  if constexpr (response::IS_SUM && UNCLAMPED) return level + only(hears, pulse);
  hears = hears && pulse != 0;
  if (!any(hears)) return level;
  pulse = response::capped(c, pulse);
  if (response::REMEMBERS && RARELY(any(hears && pulse != *memo))) {
    const Impulse<Number> fresh = response::impulse_of(c, where(hears, pulse, *memo));
    memo[0] = fresh.size, memo[apart] = fresh.effect, memo[2 * apart] = fresh.critical;
  }
  const Impulse<Number> impulse = response::REMEMBERS ? Impulse<Number>{memo[0], memo[apart], memo[2 * apart]}
                                                      : response::impulse_of(c, pulse);
  return where(hears, response::after(c, level, impulse, drive<Number>(c, unit)), level);
}

// Resets the lanes that fire, and returns their states before that as a multiple of the threshold.
NUMERIC Number reset(const Context& c, int unit, Number& level, MaskOf<Number> fires,
                     MaskOf<Number>& diverged) {
  const auto& p = *c.point;
  const auto reset = rise::reset_from(c, only(fires, level));
  level = RETAINS || SLOW_RESET ? where(fires, reset.level, level) : only(!fires, level);
  Number charge = 0;  // beyond a limit, firing accelerates without end
  if constexpr (SQUARE) charge = flowing<Number>(c, unit).value;
  if constexpr (ALPHA) charge = at<Number>(c.currents(), 2 * unit + !EXPONENTIAL) * p.width;
  if constexpr (!INSTANTANEOUS) diverged = diverged || (fires && charge > p.state_limit);
  if constexpr (PROPORTIONAL || RETAINS) diverged = diverged || reset.diverged;
  if constexpr (REFRACTORY) {
    Number& since = at<Number>(c.since(), unit);
    since = where(fires, c.clock + keys::gain(c) * p.refractory_ticks, since);
  }
  if constexpr (SLOW_RESET) at<Number>(c.tails(), unit) += only(fires, Number(1));
  return reset.height;
}

}  // namespace dense

namespace units {

GENERIC void set_clock(Context& c, Key clock) { c.ahead += clock - c.clock, keys::set_clock(c, clock); }

GENERIC double state(const Context& c, int unit) {
  const bool has_moved = c.ahead > 0;
  return rise::state_of(
      c, has_moved ? dense::flowed<double>(c, unit, dense::lapse_of(c, c.ahead)) : c.level()[unit]);
}

GENERIC void start(Context& c, Piece piece) {
  keys::set_clock(c, 0), c.ahead = 0;
  response::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    c.level()[unit] = level >= c.point->due_level ? larger(level, ONE) : level;
    if constexpr (UNEQUAL_DRIVES) c.own_drive()[unit] = drive_of(c, unit);
    if constexpr (REFRACTORY) c.since()[unit] = LONG_AGO;
    if constexpr (!INSTANTANEOUS) dense::set_currents(c, unit, 0.0, 0.0);
    if constexpr (SLOW_RESET) c.tails()[unit] = 0;
    if constexpr (ABSORBS_IN_PASSES) c.fired_in()[unit] = -1;
  });
}

// All units stand at one time, so all must be brought up to the clock before the drive of any changes.
GENERIC void catch_up(Context& c) {
  const auto lapse = dense::lapse_of(c, c.ahead);
  if (c.ahead > 0)
    for (int unit : c.units())
      c.level()[unit] = dense::snapped(c, unit, dense::flowed<double>(c, unit, lapse));
  c.ahead = 0;
}

// Their kicks come with the sums of the pulses.
template <class Context, class Change>
INLINE void stimulate(Context&, int, Change change) {
  change();
}

// Brings the levels up to the clock, and sets that back.
GENERIC void rebase(Context& c, keys::Rebase rebased) {
  const auto lapse = dense::lapse_of(c, c.ahead);
  for (int unit : c.units()) {
    c.level()[unit] = dense::flowed<double>(c, unit, lapse);
    if constexpr (ALPHA) {
      const alpha::Current later = dense::current<double>(c, unit).after(lapse.widths, lapse.by.fade);
      dense::set_currents(c, unit, later.value, later.growth);
    }
    if constexpr (REFRACTORY)
      c.since()[unit] = c.since()[unit] > c.limit ? rebased(c.since()[unit]) : LONG_AGO;
    if constexpr (ABSORBS_IN_PASSES) c.fired_in()[unit] = -1;
  }
  keys::set_clock(c, rebased(c.clock)), c.ahead = 0;
}

}  // namespace units
