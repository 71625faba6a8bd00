// The lazy storage, for any `Dynamics`. A unit is brought up to date only when something happens to it. It
// keeps its level as of the key `since`, and its key is that of its next firing. A refractory unit is one
// whose `since` lies ahead.
//
// In two cases a key is only a bound until it comes due: where the crossing takes a search, and while a
// unit's tied pulses are being summed in a window.
#pragma once
#include "dynamics/dynamics.cuh"
#include "model/initial.cuh"
#include "storage/bounds.cuh"
#include "storage/touched.cuh"

namespace units {

constexpr double UNSOLVED = -FAR;
// A unit's key is then that of its next shot of noise, if that comes before its firing.
constexpr bool SHOTS_ARE_INSTANTS = NOISE && BY_INSTANTS;

GENERIC double pulse_unit(const Context& c) { return c.point->pulse_unit; }
GENERIC void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }
GENERIC bool needs_rebase(const Context& c) { return c.clock > c.point->rebase_ticks; }
GENERIC bool is_held(const Context& c, int unit) { return REFRACTORY && c.since()[unit] > c.limit; }
GENERIC bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.limit; }

// Currents flow on while a unit is refractory, so they are followed in memory by a key of their own.
GENERIC Array<double> currents_of(const Context& c, int unit) {
  return c.currents().from(i64(unit) * (CURRENTS + CURRENTS_FLOW));
}
GENERIC Key& currents_since(const Context& c, int unit) { return currents_of(c, unit)[CURRENTS]; }

GENERIC double shift_of(const Context& c, int unit) { return threshold_of(c, unit) - ONE; }

GENERIC State<double> stored_state(const Context& c, int unit) {
  State<double> state = {c.level()[unit], drive_of(c, unit), shift_of(c, unit)};
  if constexpr (CURRENTS > 0)
    UNROLLED for (int k = 0; k < CURRENTS; ++k) state.currents[k] = currents_of(c, unit)[k];
  return state;
}

GENERIC void store_currents(const Context& c, int unit, const State<double>& state) {
  if constexpr (CURRENTS > 0)
    UNROLLED for (int k = 0; k < CURRENTS; ++k) currents_of(c, unit)[k] = state.currents[k];
}

// The stored level, with the currents as they are at a key.
GENERIC State<double> with_currents_at(const Context& c, int unit, Key key) {
  if constexpr (CURRENTS_FLOW)
    if (key != currents_since(c, unit))
      return Dynamics::advance_held(c, stored_state(c, unit), key - currents_since(c, unit));
  return stored_state(c, unit);
}

GENERIC State<double> state_at_since(const Context& c, int unit) {
  return with_currents_at(c, unit, c.since()[unit]);
}

// Takes a state from the key `since` to the present.
GENERIC State<double> advanced(const Context& c, const State<double>& state, Key since) {
  // A release that ties with the present counts as no time at all. A curve that starts upright would
  // otherwise magnify the rounding.
  const double ticks = REFRACTORY && !CURRENTS_FLOW ? only_above(c.clock - since, c.limit - c.clock)
                                                    : larger(c.clock - since, 0.0);
  return Dynamics::advance(c, state, Dynamics::lapse_of(c, ticks), ticks);
}

// A unit that is due now is at the threshold, whatever the rounding. In a window, its jump settles that.
GENERIC bool is_due_now(const Context& c, int unit) {
  return (BY_INSTANTS || !INSTANTANEOUS) && RARELY(at_threshold(c, unit));
}

// The present level of a unit that had this one at `since`.
GENERIC double level_now(const Context& c, int unit, double level) {
  if (is_due_now(c, unit)) return larger(level, ONE);
  if (CURRENTS_FLOW && c.clock <= c.since()[unit]) return level;
  State<double> state = state_at_since(c, unit);
  state.level = level;
  return advanced(c, state, c.since()[unit]).level;
}

// The level at `since`, after the pulses that have tied there.
GENERIC double last_level(const Context& c, int unit) {
  if constexpr (SUMS_TIES)
    if (RARELY(c.tied_sum()[unit] != 0)) return Dynamics::jump(c, stored_state(c, unit), c.tied_sum()[unit]);
  return c.level()[unit];
}

GENERIC double state(const Context& c, int unit) {
  State<double> state = stored_state(c, unit);
  state.level = level_now(c, unit, last_level(c, unit));
  return Dynamics::x_of(c, state);
}

GENERIC Key solve(const Context& c, int unit) {
  Key& solved = c.solved()[unit];
  if (solved == UNSOLVED) solved = Dynamics::search(c, state_at_since(c, unit), c.since()[unit]);
  return solved;
}

// The key of the next firing if no further pulse comes, or a bound on it. A key that is due is never a bound.
GENERIC Key due(const Context& c, int unit) {
  const auto safe_key = [&]() { return Dynamics::safe_key(c, state_at_since(c, unit), c.since()[unit]); };
  if constexpr (SEARCHES) {
    if (c.level()[unit] >= ONE - TIE) return c.solved()[unit] = c.clock;
    const Key bound = safe_key();
    c.solved()[unit] = UNSOLVED;
    return RARELY(bound <= c.limit) ? solve(c, unit) : smaller(bound, NEVER);
  }
  return safe_key();
}

GENERIC Key or_shot(const Context& c, int unit, Key key) {
  if constexpr (SHOTS_ARE_INSTANTS) return smaller(key, c.noise().next(unit));
  return key;
}

GENERIC void schedule(Context& c, int unit) { c.key()[unit] = or_shot(c, unit, due(c, unit)); }

// Applies a unit's tied pulses, wherever the clock stands, and returns its true key.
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
    bool awaits_shot = false;
    if constexpr (SHOTS_ARE_INSTANTS) awaits_shot = c.key()[unit] == c.noise().next(unit);
    c.key()[unit] = rebased(c.key()[unit]);
    c.since()[unit] = larger(rebased(c.since()[unit]), LONG_AGO);
    if constexpr (CURRENTS_FLOW) currents_since(c, unit) = rebased(currents_since(c, unit));
    if constexpr (SEARCHES) c.solved()[unit] = rebased(c.solved()[unit]);
    if constexpr (NOISE) c.noise().shift(c, unit, rebased.time);
    if constexpr (SHOTS_ARE_INSTANTS)
      c.key()[unit] = or_shot(c, unit, awaits_shot ? due(c, unit) : c.key()[unit]);
  }
  event_queue::rescale(c, rebased.shrink);
}

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  Dynamics::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    c.level()[unit] = DRAWN_THRESHOLDS ? level - shift_of(c, unit) : level;
    c.since()[unit] = 0;
    store_currents(c, unit, {});
    if constexpr (CURRENTS_FLOW) currents_since(c, unit) = 0;
    if constexpr (SUMS_TIES) c.tied_sum()[unit] = 0;
    if constexpr (NOISE) c.noise().begin(c, unit);
    if constexpr (SPECTRUM)
      c.shadow_level()[unit] = c.level()[unit],
      c.lifted_by()[unit] = c.level()[unit] > ONE + TIE ? tangents::A_KICK : tangents::ITSELF;
    schedule(c, unit);
  });
}

// Resets a unit, and returns the height from which it fired.
GENERIC double reset(Context& c, int unit, bool& diverged) {
  const Fired<double> fired = Dynamics::on_firing(c, stored_state(c, unit), true);
  diverged |= fired.diverged;
  if constexpr (DRAWN_THRESHOLDS) c.drawn_thresholds().renew(c, unit);
  c.level()[unit] = DRAWN_THRESHOLDS ? fired.state.level - shift_of(c, unit) : fired.state.level;
  c.since()[unit] = REFRACTORY ? keys::after(c, c.point->refractory_ticks) : c.clock;
  if constexpr (FIRING_CHANGES_CURRENTS) store_currents(c, unit, fired.state);
  schedule(c, unit);
  return fired.height;
}

GENERIC State<double> state_now(const Context& c, int unit) {
  if (CURRENTS_FLOW && c.since()[unit] < c.clock && !is_due_now(c, unit))
    return advanced(c, state_at_since(c, unit), c.since()[unit]);  // One lapse serves level and currents.
  State<double> state = with_currents_at(c, unit, c.clock);
  if (!is_held(c, unit)) state.level = level_now(c, unit, state.level);
  return state;
}

// Brings a unit up to the present, and applies a sum of pulses and a kick or shot.
GENERIC void take_pulse(Context& c, int unit, Input<double> pulse, double kick) {
  if constexpr (SPECTRUM)
    kick != 0 ? tangents::jump<false>(c, unit, kick, tangents::A_KICK) : tangents::bring_up<false>(c, unit);
  State<double> state = state_now(c, unit);
  if (!is_held(c, unit)) {
    const double jump = !INSTANTANEOUS ? kick : NOISE || KICKS ? pulse.size + kick : pulse.size;
    c.level()[unit] = jump != 0 ? Dynamics::jump(c, state, jump) : state.level;
    c.since()[unit] = c.clock;
  }
  if constexpr (SPECTRUM) c.shadow_level()[unit] = c.level()[unit];
  if constexpr (!INSTANTANEOUS) state = Dynamics::on_pulse(c, state, pulse);
  if constexpr (TAILS) {
    state = Dynamics::on_tails_end(state, double(c.ended_tails()[unit]));
    c.ended_tails()[unit] = 0;
  }
  store_currents(c, unit, state);
  if constexpr (CURRENTS_FLOW) currents_since(c, unit) = c.clock;
  schedule(c, unit);
}

// For the loop over windows.

GENERIC bool fires_before(Context& c, int unit, Key key) {
  if constexpr (SEARCHES) return c.key()[unit] < key && (c.key()[unit] = solve(c, unit)) < key;
  return c.key()[unit] < key && settle_ties(c, unit) < key;
}

GENERIC bool may_fire_before(Context& c, int unit, Key key) { return fires_before(c, unit, key); }
GENERIC bool will_fire(Context& c, int unit) { return fires_before(c, unit, NEVER); }

GENERIC void hit(Context& c, int unit, double size, double kick = 0) {
  // In synchrony a unit gets all its pulses at one key, and all but the first then cost one addition each.
  if constexpr (SUMS_TIES) {
    if (RARELY(c.since()[unit] >= c.clock) || RARELY(at_threshold(c, unit))) {
      if (c.since()[unit] == c.clock && size != 0)
        return c.tied_sum()[unit] += size, void(c.key()[unit] = c.clock);
      settle_ties(c, unit);
    }
  }
  if constexpr (SEARCHES)
    if (at_threshold(c, unit)) c.key()[unit] = solve(c, unit);
  take_pulse(c, unit, {size, i64(size * pulse_unit(c))}, kick);
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  if constexpr (BY_WINDOWS)
    hit(c, unit, 0);
  else
    take_pulse(c, unit, {}, 0);
  take_pulse(c, unit, {}, change());
  event_queue::moved(c, unit, c.key()[unit]);
}

// For the loop over instants.

GENERIC Key next_firing(Context& c, Key arrival) {
  if constexpr (!SEARCHES) {
    return event_queue::earliest(c, arrival);
  } else {
    // Bounds within a tie of the instant are solved too, so that none is taken for a firing.
    const auto reach = [&](Key instant) { return instant + 2 * c.point->time_tie; };
    return bounds::first_firing(
        c, arrival, reach, [&](int unit) { return c.solved()[unit] = or_shot(c, unit, solve(c, unit)); });
  }
}

GENERIC void take_due(Context& c, List& reached) { touched::add_due(c, reached); }

// Any pulse puts its target on the list of touched units, so one that waits for its turn needs no mark.
GENERIC void hold_back(Context&, int) {}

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
    c.team.add(c.ended_tails()[unit_at(k)], 1), touched::add(c, unit_at(k), reached);
}

// Returns the sum of the unit's shots that are due.
GENERIC double take_shots(Context& c, int unit) {
  double sum = 0;
  if constexpr (NOISE) {
    if (c.key()[unit] == c.noise().next(unit)) c.key()[unit] = NEVER;  // That key was no firing.
    while (c.noise().next(unit) <= c.limit) sum += c.noise().take(c, unit);
  }
  return sum;
}

// Applies the sum of each unit's pulses once.
GENERIC void settle(Context& c, List& reached) {
  touched::settle(c, reached, [&](int unit) {
    const i64 sum = c.pulse_sum()[unit];
    c.pulse_sum()[unit] = 0;
    take_pulse(c, unit, {double(sum) * c.point->pulse_step, sum}, take_shots(c, unit));
  });
}

}  // namespace units
