// Alpha and exponential currents on a linear or leaky unit. The two currents of a state are the `value` and
// `growth` of alpha_paths.cuh, which has the mathematics. The clock is not warped, so a tick is a grain.
#pragma once
#include "dynamics/alpha_paths.cuh"
#include "dynamics/on_a_curve.cuh"

struct AlphaCurrents : OnACurve<AlphaCurrents> {
  enum { VALUE, GROWTH, STARTED_BY_PULSES = EXPONENTIAL ? VALUE : GROWTH };

  template <class Number>
  INLINE static alpha::CurrentOf<Number> current_of(const State<Number>& state) {
    return {state.currents[VALUE], state.currents[GROWTH]};
  }
  template <class Number>
  INLINE static State<Number> with_current(State<Number> state, alpha::CurrentOf<Number> current) {
    state.currents[VALUE] = current.value, state.currents[GROWTH] = current.growth;
    return state;
  }
  GENERIC static alpha::Trajectory path_of(const Context& c, const State<double>& state) {
    return {state.level, steady_drive(c, state), c.point->leak, c.point->width, current_of(state)};
  }
  // Where all units move at every step, a division would take much of that step.
  NUMERIC static Number over_width(const Context& c, Number value) {
    if constexpr (AT_ONE_TIME) return value * c.point->per_width;
    return value / c.point->width;
  }

  // The flow.

  template <class Time>
  struct Lapse {
    Time ticks, widths;
    alpha::LapseOf<Time> by;
  };

  template <class Context, class Time>
  INLINE static Lapse<Time> lapse_of(const Context& c, Time ticks) {
    const Time widths = over_width(c, ticks), membrane = c.point->leak * (c.point->width * GRAIN);
    if constexpr (AT_ONE_TIME)
      return {ticks, widths, alpha::lapse_of(membrane, widths)};
    else
      return {ticks, widths, alpha::lapse(membrane, widths)};
  }

  // A release from the refractory period must not fall inside the lapse: `free` is all of it, or 0.
  template <class Context, class Number, class Time>
  INLINE static State<Number> advance(const Context& c, State<Number> state, const Lapse<Time>& lapse,
                                      Number free) {
    const Number rate = steady_drive(c, state) - c.point->leak * (state.level * GRAIN);
    const Number rise = (rate * lapse.by.steady + lapse.by.charge(current_of(state))) * c.point->width;
    state.level = larger(-FAR, state.level + (REFRACTORY ? only(free > 0, rise) : rise));
    return with_current(state, current_of(state).after(lapse.widths, lapse.by.fade));
  }

  GENERIC static State<double> advance_held(const Context& c, const State<double>& state, double ticks) {
    return with_current(state, current_of(state).after(over_width(c, ticks)));
  }

  // The crossing.

  // Whether the drive alone proves that a unit will fire at some time, since all currents fade.
  GENERIC static bool surely_fires(const Context& c, double drive) {
    return !NEGATIVE_LEAK && drive > c.point->leak;
  }

  NUMERIC static Number speed_at_threshold(const Context& c, const State<Number>& state) {
    return steady_drive(c, state) - c.point->leak + state.currents[VALUE];
  }

  GENERIC static Key safe_key(const Context& c, const State<double>& state, Key since) {
    return since + alpha::least_time_to_threshold(path_of(c, state));
  }

  NUMERIC static Number safe_step(const Context& c, const State<Number>& state, Number) {
    return alpha::safe_time(ONE - state.level, speed_at_threshold(c, state), c.point->leak,
                            c.point->per_width, current_of(state));
  }

  GENERIC static Key search(const Context& c, const State<double>& state, Key since) {
    return smaller(since + alpha::time_to_threshold(path_of(c, state)), NEVER);
  }

  // Events.

  NUMERIC static Number charge(const Context& c, const State<Number>& state) {
    return state.currents[STARTED_BY_PULSES] * c.point->width;
  }

  NUMERIC static State<Number> on_pulse(const Context& c, State<Number> state, Input<Number> input) {
    state.currents[STARTED_BY_PULSES] += over_width(c, input.size);
    return state;
  }

  // Tangent vectors. Their entries for the currents are multiplied by the width, like a charge.

  GENERIC static double velocity(const Context& c, const State<double>& state) {
    return derivatives::velocity(c, state.level, state.drive + state.currents[VALUE]);
  }

  GENERIC static auto flow_map(const Context& c, const State<double>&, Key since, double) {
    const alpha::Lapse by = lapse_of(c, c.clock - since).by;
    return [=](auto rows, int k) {
      rows(0, k) = rows(0, k) * by.kept + by.charge({rows(1 + VALUE, k), rows(1 + GROWTH, k)});
    };
  }

  GENERIC static auto currents_map(const Context& c, double ticks) {
    const double widths = over_width(c, ticks), fade = maths::exp(-widths);
    return [=](auto rows, int k) {
      rows(1 + VALUE, k) = (rows(1 + VALUE, k) + rows(1 + GROWTH, k) * widths) * fade;
      rows(1 + GROWTH, k) *= fade;
    };
  }

  // A current that starts later by `lag` has had that much less time to act and to fade.
  GENERIC static auto pulse_map(const Context& c, double size, bool is_held) {
    const double rate = over_width(c, size) * c.point->lag_unit, felt = is_held ? 0 : rate;
    return [=](auto rows, int k, double lag) {
      if constexpr (EXPONENTIAL)
        rows(0, k) -= felt * lag, rows(1 + VALUE, k) += rate * lag;
      else
        rows(1 + VALUE, k) -= rate * lag, rows(1 + GROWTH, k) += rate * lag;
    };
  }
};
