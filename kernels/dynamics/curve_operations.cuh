// What formulas can do with a built-in rise or response. Formulas count x, phases and pulses in the model's
// units, and a level is in grains.
#pragma once
#include "dynamics/derivatives.cuh"
#include "dynamics/operations.cuh"

namespace curve {

// A curve's functions take no NaN, since a table would look it up.
template <class Number, class Function>
INLINE Number if_finite(Number x, Function function) {
  const auto is_finite = formula::is_finite(x);
  return where(is_finite, function(only(is_finite, x)), x);
}

NUMERIC Number x_of(const Context& c, Number level) {
  return if_finite(level, [&](Number own) { return rise::state_of(c, own) / ONE; });
}
NUMERIC Number level_of(const Context& c, Number x) {
  return if_finite(x, [&](Number own) { return rise::level_of(c, own * ONE); });
}
NUMERIC Number phase_at(const Context& c, Number level, Number drive) {
  return if_finite(level, [&](Number own) { return rise::phase_of(c, own, drive) / ONE; });
}
NUMERIC Number level_at(const Context& c, Number phase, Number drive) {
  return if_finite(phase, [&](Number own) { return rise::level_at_phase(c, own * ONE, drive); });
}

NUMERIC Number phase_of(const Context& c, Number x, Number drive) {
  return phase_at(c, level_of(c, x), drive);
}
NUMERIC Number state_at(const Context& c, Number phase, Number drive) {
  return x_of(c, level_at(c, phase, drive));
}

NUMERIC Number responded(const Context& c, Number x, Number size, Number drive) {
  const Impulse<Number> impulse = response::impulse_of(c, response::capped(c, size * ONE));
  return x_of(
      c, if_finite(level_of(c, x), [&](Number level) { return response::after(c, level, impulse, drive); }));
}

// Derivatives. With formulas, a unit's tangent is always the change of x.

// The slope of x against the phase.
GENERIC double rise_slope(const Context& c, double x, double drive) {
  const auto& p = *c.point;
  const double level = level_of(c, x);
  if (!formula::is_finite(level)) return level;
  if constexpr (RISE_IS<Log> || RISE_IS<FarLog>) return p.log_span / p.shape * maths::exp(-p.shape * x);
  if constexpr (RISE_IS<Power>)
    return p.shape * maths::pow(larger(level, derivatives::LEAST) * GRAIN, p.shape - 1);
  if constexpr (RISE_IS<Table>) return pieces::find(c, pieces::RISE, level).slope;
  if constexpr (RISE_IS<Linear>) return 1;
  return derivatives::velocity(c, level, drive) * rise::period(c, drive) * GRAIN;
}

GENERIC double velocity(const Context& c, double level, double drive) {
  const double own = derivatives::velocity(c, level, drive);
  return derivatives::IN_PHASE ? own * rise_slope(c, x_of(c, level), drive) : own;
}

GENERIC double flow_slope(const Context& c, double from, double to, double drive, double ticks) {
  return derivatives::of_flow(c, from, to, drive, ticks) / derivatives::at_equal_states(c, from, to);
}

GENERIC double response_slope(const Context& c, double x, double size, double drive) {
  const double level = level_of(c, x);
  const derivatives::Jump to = derivatives::of_pulse(c, level, size * ONE, drive);
  return to.slope / derivatives::at_equal_states(c, level, to.level);
}

}  // namespace curve
