// The eager storage, for any `Dynamics`. All units stand at the same time, and all take every step. That
// suits vectors: a `Number` is one unit of several realizations in lockstep, or several units of one
// realization in a pass.
//
// The clock may be `ahead` of the levels. Units that are ALIKE differ in their levels alone, so the highest
// fires first. If they are STEADY too, a tick is a fixed rise, and sums of decimals stay exact.
#pragma once
#include "core/clock.cuh"
#include "dynamics/dynamics.cuh"
#include "model/initial.cuh"

namespace units {

// The level at which a unit has arrived at the threshold. Where the crossing takes a search, the steps go on
// until only rounding is left.
GENERIC auto arrival_level(const Context& c) { return SEARCHES ? ONE - TIE / 512 : c.point->due_level; }

// A unit's state, with a level that the caller may have changed.
NUMERIC State<Number> state_with(const Context& c, int unit, Number level) {
  State<Number> state = {level, c.point->drive, 0};
  if constexpr (UNEQUAL_DRIVES) state.drive = at<Number>(c.own_drive(), unit);
  if constexpr (CURRENTS > 0)
    UNROLLED for (int k = 0; k < CURRENTS; ++k) state.currents[k] =
        at<Number>(c.currents(), CURRENTS * unit + k);
  return state;
}

template <class Number, class Context>
INLINE State<Number> stored_state(const Context& c, int unit) {
  return state_with<Context, Number>(c, unit, at<Number>(c.level(), unit));
}

NUMERIC void store_currents(const Context& c, int unit, const State<Number>& state) {
  if constexpr (CURRENTS > 0)
    UNROLLED for (int k = 0; k < CURRENTS; ++k) at<Number>(c.currents(), CURRENTS * unit + k) =
        state.currents[k];
}

template <class Number, class Context>
INLINE MaskOf<Number> is_free(const Context& c, int unit) {
  if constexpr (REFRACTORY) return at<Number>(c.since(), unit) <= c.limit;
  return true;
}

// A unit's state after a lapse that ends at the clock.
template <class Number, class Context, class Lapse>
INLINE State<Number> advanced(const Context& c, int unit, const Lapse& lapse) {
  Number free = lapse.ticks;
  if constexpr (REFRACTORY) {
    // A release that ties with the present counts as no time at all. A curve that starts upright would
    // otherwise magnify the rounding. In a search, a release ends a step, and so ties with the next one's
    // start.
    const Number since = at<Number>(c.since(), unit), tie = c.limit - c.clock;
    const auto was_held = since > c.clock - lapse.ticks + (SEARCHES ? tie : 0);
    free = where(was_held, only_above(c.clock - since, tie), free);
  }
  return Dynamics::advance(c, stored_state<Number>(c, unit), lapse, free);
}

// Takes a unit's currents through a lapse, and returns its new level for the caller to store.
template <class Number, class Context, class Lapse>
INLINE Number flow(const Context& c, int unit, const Lapse& lapse) {
  const State<Number> state = advanced<Number>(c, unit, lapse);
  if constexpr (CURRENTS_FLOW) store_currents(c, unit, state);
  return state.level;
}

// A unit that would reach the threshold within a tie is put on it, before any pulse acts.
NUMERIC Number snapped(const Context& c, int unit, Number level, MaskOf<Number> is_instant = true) {
  Number due = c.point->due_level;
  if constexpr (CURRENTS > 0)
    due = smaller(due, ONE - Dynamics::speed_at_threshold(c, state_with(c, unit, level)) * c.point->time_tie);
  return where(is_instant && level >= due, larger(level, ONE), level);
}

// The ticks until a unit fires if no pulse comes. In a search, the length of its next step.
NUMERIC Number wait_of(const Context& c, int unit, Number level) {
  Number start = c.clock;
  if constexpr (REFRACTORY) start = larger(start, at<Number>(c.since(), unit));
  const Number wait = Dynamics::safe_step(c, state_with(c, unit, level), start);
  if constexpr (!REFRACTORY) return wait;
  return SEARCHES ? where(is_free<Number>(c, unit), wait, start - c.clock) : (start - c.clock) + wait;
}

// Finds the wait for the next firing, from the units that it is shown one by one.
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
    if constexpr (NEGATIVE_LEAK) found = where(keys::tempo_at(c, c.clock + found) > 0, found, FAR);
    return only(top < arrival_level(c), found);
  }
};

// The level after an instantaneous pulse, in the lanes that `hears` marks.
NUMERIC Number jumped(const Context& c, int unit, Number level, Number pulse, MaskOf<Number> hears,
                      Number* memo, int apart) {
  return Dynamics::jump(c, state_with(c, unit, level), pulse, hears && is_free<Number>(c, unit), memo, apart);
}

NUMERIC void start_current(const Context& c, int unit, Number pulse) {
  store_currents(c, unit, Dynamics::on_pulse(c, stored_state<Number>(c, unit), Input<Number>{pulse}));
}

NUMERIC void end_own_tails(const Context& c, int unit, Number count) {
  store_currents(c, unit, Dynamics::on_tails_end(stored_state<Number>(c, unit), count));
}

// Resets the lanes that fire, and returns the heights from which they did.
NUMERIC Number reset(const Context& c, int unit, Number& level, MaskOf<Number> fires,
                     MaskOf<Number>& diverged) {
  const Fired<Number> fired = Dynamics::on_firing(c, state_with(c, unit, level), fires);
  level = fired.state.level, diverged = diverged || fired.diverged;
  if constexpr (FIRING_CHANGES_CURRENTS) store_currents(c, unit, fired.state);
  if constexpr (REFRACTORY) {
    Number& since = at<Number>(c.since(), unit);
    since = where(fires, c.clock + keys::tempo(c) * c.point->refractory_ticks, since);
  }
  return fired.height;
}

GENERIC void set_clock(Context& c, Key clock) { c.ahead += clock - c.clock, keys::set_clock(c, clock); }

GENERIC double state(const Context& c, int unit) {
  return Dynamics::x_of(c, c.ahead > 0 ? advanced<double>(c, unit, Dynamics::lapse_of(c, c.ahead))
                                       : stored_state<double>(c, unit));
}

GENERIC void start(Context& c, Piece piece) {
  keys::set_clock(c, 0), c.ahead = 0;
  Dynamics::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    c.level()[unit] = level >= c.point->due_level ? larger(level, ONE) : level;
    store_currents(c, unit, State<double>{});
    if constexpr (UNEQUAL_DRIVES) c.own_drive()[unit] = drive_of(c, unit);
    if constexpr (REFRACTORY) c.since()[unit] = LONG_AGO;
    if constexpr (ABSORBS_IN_PASSES) c.fired_in()[unit] = -1;
  });
}

// Brings all units up to the clock, as they must be before the drive of any changes.
GENERIC void catch_up(Context& c) {
  const auto lapse = Dynamics::lapse_of(c, c.ahead);
  if (c.ahead > 0)
    for (int unit : c.units()) c.level()[unit] = snapped(c, unit, flow<double>(c, unit, lapse));
  c.ahead = 0;
}

// Here a kick joins the sum of a unit's pulses, so only the drive is left to change.
template <class Context, class Change>
INLINE void stimulate(Context&, int, Change change) {
  change();
}

// Brings the units up to the clock, and sets that back.
GENERIC void rebase(Context& c, keys::Rebase rebased) {
  const auto lapse = Dynamics::lapse_of(c, c.ahead);
  for (int unit : c.units()) {
    c.level()[unit] = flow<double>(c, unit, lapse);
    if constexpr (REFRACTORY)
      c.since()[unit] = c.since()[unit] > c.limit ? rebased(c.since()[unit]) : LONG_AGO;
    if constexpr (ABSORBS_IN_PASSES) c.fired_in()[unit] = -1;
  }
  keys::set_clock(c, rebased(c.clock)), c.ahead = 0;
}

}  // namespace units
