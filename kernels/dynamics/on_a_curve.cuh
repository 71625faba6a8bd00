// A unit that follows its rise curve, under a drive that is constant from one event to the next. Its flow and
// its crossing have closed forms. `Self` is the struct that derives from this one and adds its currents.
#pragma once
#include "dynamics/derivatives.cuh"
#include "dynamics/state.cuh"

template <class Self>
struct OnACurve {
  static constexpr bool JUMP_IS_SUM = response::IS_SUM, REMEMBERS = response::REMEMBERS;
  static constexpr bool RULES_OUT = Curve::RULES_OUT;
  static constexpr int TAIL_COUNT = CURRENTS ? CURRENTS - 1 : 0;  // its place among the currents

  GENERIC static void start(Context& c) { response::start(c); }

  GENERIC static double x_of(const Context& c, const State<double>& state) {
    return DRAWN_THRESHOLDS ? state.level + state.shift : rise::state_of(c, state.level);
  }

  // The drive plus those currents of pulses that stay constant until the next event.
  NUMERIC static Number driven(const Context&, const State<Number>& state) { return state.drive; }

  NUMERIC static Number steady_drive(const Context& c, const State<Number>& state) {
    const Number drive = Self::driven(c, state);
    if constexpr (SLOW_RESET) return drive - state.currents[TAIL_COUNT] * c.point->tail_rate;
    return drive;
  }

  // The flow.

  // Where all units are alike and rise evenly (STEADY), a lapse takes a level to level * kept + added.
  template <class Time>
  struct Lapse {
    Time ticks, per_tempo, kept, added;
  };

  template <class Context, class Time>
  INLINE static Lapse<Time> lapse_of(const Context& c, Time ticks) {
    Lapse<Time> lapse = {ticks, 1, 1, ticks};
    if constexpr (WARPED && !STEADY) lapse.per_tempo = keys::per_tempo(c);
    if constexpr (WARPED && STEADY) {
      const Time share = ticks / c.tempo, lost = share * c.point->tempo_per_tick;
      lapse.kept = 1 - lost, lapse.added = share + ONE * lost;
    }
    return lapse;
  }

  template <class Context, class Number, class Time>
  INLINE static Number flowed(const Context& c, const State<Number>& state, const Lapse<Time>& lapse,
                              Number free) {
    const Number level = state.level, drive = steady_drive(c, state);
    if constexpr (STEADY) return WARPED ? level * lapse.kept + lapse.added : level + lapse.added;
    if constexpr (WARPED)
      return larger(-FAR, level + (drive - c.point->leak * (level * GRAIN)) * (free * lapse.per_tempo));
    if (RISE_IS<Leaky> && !any(free != 0)) return level;  // This spares an exponential.
    return Curve::flow(c, level, drive, free);
  }

  template <class Context, class Number, class Time>
  INLINE static State<Number> advance(const Context& c, State<Number> state, const Lapse<Time>& lapse,
                                      Number free) {
    state.level = flowed(c, state, lapse, free);
    return state;
  }

  // The crossing.

  NUMERIC static Number speed_at_threshold(const Context& c, const State<Number>& state) {
    return steady_drive(c, state) - c.point->leak;
  }

  GENERIC static Key safe_key(const Context& c, const State<double>& state, Key since) {
    const double level = state.level, drive = steady_drive(c, state);
    const double rate = RISE_IS<Leaky> ? drive - c.point->leak : drive;
    constexpr bool RISES_EVENLY = Curve::LEVEL_IS_PHASE || WARPED;  // in ticks of the clock
    constexpr bool MAY_BE_HELD_ABOVE_THRESHOLD = (RETAINS || DRAWN_THRESHOLDS) && REFRACTORY;
    if (!RISES_EVENLY || MAY_BE_HELD_ABOVE_THRESHOLD || RARELY(rate <= 0)) {
      if (level >= ONE - TIE) return c.clock;
      if (!WARPED || rate <= 0) return smaller(since + Curve::time_to_threshold(c, level, drive), NEVER);
    }
    // A processor cannot predict whether a pulse has lifted the unit, so that is tested without a branch.
    const double gap = only_above(ONE - level, TIE);
    return keys::if_ever(c, since + (WARPED ? gap * (keys::tempo_at(c, since) * (1 / rate)) : gap / rate));
  }

  NUMERIC static Number safe_step(const Context& c, const State<Number>& state, Number start) {
    if constexpr (STEADY) return (ONE - state.level) * keys::tempo(c);
    if constexpr (!WARPED) return Curve::time_to_threshold(c, state.level, steady_drive(c, state));
    const Number rate = speed_at_threshold(c, state);
    return where(rate > 0, (ONE - state.level) * keys::tempo_at(c, start) / rate, FAR);
  }

  // If RULES_OUT is set: no unit below this level can fire within the time.
  template <class Context, class Rise = Curve>
  INLINE static double too_low_for(const Context&, double time, double highest_drive) {
    return Rise::too_low_for(time, highest_drive);
  }

  // Events.

  GENERIC static double jump(const Context& c, const State<double>& state, double size) {
    if constexpr (!DRAWN_THRESHOLDS) return response::apply(c, state.level, size, state.drive);
    return response::apply(c, state.level + state.shift, size, state.drive) - state.shift;
  }

  // The same in the lanes that `hears` marks. If REMEMBERS is set, `memo` keeps the costly part of the last
  // jump, as three numbers that lie `apart` places from one another.
  NUMERIC static Number jump(const Context& c, const State<Number>& state, Number size, MaskOf<Number> hears,
                             Number* memo, int apart) {
    if constexpr (JUMP_IS_SUM && UNCLAMPED) return state.level + only(hears, size);
    hears = hears && size != 0;
    if (!any(hears)) return state.level;
    size = response::capped(c, size);
    if (REMEMBERS && RARELY(any(hears && size != *memo))) {
      const Impulse<Number> fresh = response::impulse_of(c, where(hears, size, *memo));
      memo[0] = fresh.size, memo[apart] = fresh.effect, memo[2 * apart] = fresh.critical;
    }
    const Impulse<Number> impulse =
        REMEMBERS ? Impulse<Number>{memo[0], memo[apart], memo[2 * apart]} : response::impulse_of(c, size);
    return where(hears, response::after(c, state.level, impulse, state.drive), state.level);
  }

  // A firing subtracts 1 from x, whatever the unit's threshold.
  GENERIC static rise::Reset<double> reset_at_own_threshold(const Context& c, const State<double>& state) {
    const auto& p = *c.point;
    const double excess = (state.level > ONE + TIE ? state.level : ONE) + state.shift - ONE;
    const double bounded = smaller(excess, p.state_limit);
    return {p.retain * bounded + p.reset_tail, 1 + bounded * GRAIN, excess > bounded};
  }

  // A kind of current supplies `charge`, the rise that its pulses have yet to cause. Beyond a limit on that,
  // firing accelerates without end.
  NUMERIC static Fired<Number> on_firing(const Context& c, State<Number> state, MaskOf<Number> fires) {
    rise::Reset<Number> reset = rise::reset_from(c, only(fires, state.level));
    if constexpr (DRAWN_THRESHOLDS) reset = reset_at_own_threshold(c, state);
    MaskOf<Number> diverged = false;
    if constexpr (PROPORTIONAL || RETAINS) diverged = reset.diverged;
    if constexpr (!INSTANTANEOUS)
      diverged = diverged || (fires && Self::charge(c, state) > c.point->state_limit);
    constexpr bool RESETS_TO_ZERO = !RETAINS && !SLOW_RESET && !DRAWN_THRESHOLDS;
    state.level = RESETS_TO_ZERO ? only(!fires, state.level) : where(fires, reset.level, state.level);
    if constexpr (SLOW_RESET) state.currents[TAIL_COUNT] += only(fires, Number(1));
    return {state, reset.height, diverged};
  }

  template <class Number>
  INLINE static State<Number> on_tails_end(State<Number> state, Number count) {
    state.currents[TAIL_COUNT] -= count;
    return state;
  }

  // Tangent vectors. A map changes vector k, whose entry for the level is rows(0, k), followed by those for
  // the currents.

  GENERIC static double velocity(const Context& c, const State<double>& state) {
    return derivatives::velocity(c, state.level, state.drive);
  }

  // For the flow from a state at the key `since` to the level that it has reached now.
  GENERIC static auto flow_map(const Context& c, const State<double>& state, Key since, double reached) {
    const double kept = WARPED ? keys::tempo_at(c, since) / keys::tempo(c)
                               : derivatives::of_flow(c, state.level, reached, state.drive, c.clock - since);
    return [=](auto rows, int k) { rows(0, k) *= kept; };
  }

  GENERIC static derivatives::Jump jump_map(const Context& c, const State<double>& state, double size) {
    const derivatives::Jump to = derivatives::of_pulse(c, state.level + state.shift, size, state.drive);
    return {to.level - state.shift, to.slope};
  }

  // These are called only where the flag beside them is set. A kind of current that sets it defines them.
  NUMERIC static State<Number> on_pulse(const Context&, State<Number>, Input<Number>);  // CURRENTS
  GENERIC static auto pulse_map(const Context&, double size, bool is_held);  // CURRENTS, under SPECTRUM
  GENERIC static State<double> advance_held(const Context&, const State<double>&, double);  // CURRENTS_FLOW
  GENERIC static auto currents_map(const Context&, double ticks);  // CURRENTS_FLOW, under SPECTRUM
  GENERIC static Key search(const Context&, const State<double>&, Key since);  // SEARCHES
  GENERIC static bool surely_fires(const Context&, double drive);              // SEARCHES
};

// Every pulse is an instantaneous jump.
struct Jumps : OnACurve<Jumps> {};
