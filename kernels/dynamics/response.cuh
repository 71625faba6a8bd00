// What a summed instantaneous pulse does to a unit.
#pragma once
#include "dynamics/rise.cuh"

namespace response {

// Whether it makes no difference how far beyond the threshold a pulse lifts a unit.
constexpr bool EXCESS_IS_LOST =
    !RULES && !RETAINS && !DRAWN_THRESHOLDS && !PROPORTIONAL && (!ONE_BY_ONE || !IN_FLIGHT);

// Solves dx/ds = x^p over a pulse, in the variable y with x = y^e.
template <class Number>
INLINE Number power(Number y, Number pulse, Number p, Number e) {
  const auto stays = y <= 0 && p > 1;
  // A linear bound on y^(e (1 - p)) proves for many units that they cross, without working out either power.
  const auto crosses =
      EXCESS_IS_LOST && p < 1 && y < ONE && (ONE - y) * larger(e * (1 - p), 1.0) <= (1 - p) * pulse;
  const auto by_powers = [&]() {
    const Number base = maths::pow(y * GRAIN, e * (1 - p)) + (1 - p) * (pulse * GRAIN);
    // The flow may reach infinity, or zero, within the pulse.
    const auto escapes = base <= 0 && p > 1;
    return maths::pow(where(escapes, 1e6, base), 1 / where(escapes, e, e * (1 - p))) * ONE;
  };
  const Number moved = where_needed(p != 1 && !stays && !crosses, by_powers, where(crosses, ONE, y));
  return where_needed(p == 1, [&]() { return y * maths::exp(pulse * GRAIN / e); }, moved);
}

constexpr bool ADDS = !POWER_RESPONSE && !TABLE_RESPONSE && !LEAKY_RESPONSE && !PHASE_RESPONSE;
// Whether an impulse needs an exponential. Most pulses have the size of the last one, so the last impulse is
// remembered.
constexpr bool REMEMBERS = LEAKY_RESPONSE || SCALED_PHASE_RESPONSE || (ADDS && RISE_IS<Log>);
constexpr bool IS_SUM = ADDS && !REMEMBERS && rise::IS_STATE;  // The new level is the old one plus the pulse.

NUMERIC Impulse<Number> impulse_of(const Context& c, Number pulse) {
  // The leaky response adds effect * (the rate dx/ds at the start of the pulse).
  if constexpr (LEAKY_RESPONSE)
    return {pulse, pulse * maths::exprel(-c.point->response_leak * (pulse * GRAIN)), 0};
  if constexpr (!SCALED_PHASE_RESPONSE) return {pulse, Curve::effect(c, pulse), 0};
  const auto critical = [&]() { return rise::level_of(c, ONE - pulse); };
  return {pulse, Curve::effect(c, pulse), where_needed(pulse > 0 && pulse < ONE, critical, Number(-2 * FAR))};
}

NUMERIC Number added(const Context& c, Number level, Impulse<Number> pulse) {
  if constexpr (Curve::ADDS) return Curve::added(c, level, pulse.effect);
  return rise::level_of(c, rise::state_of(c, level) + pulse.size);
}

NUMERIC Number scaled_phase(const Context& c, Number level, Impulse<Number> pulse, Number drive) {
  const auto scaled = [&]() {
    const Number phase = rise::phase_of(c, level, drive) / rise::phase_of(c, pulse.critical, drive) * ONE;
    return rise::level_at_phase(c, phase, drive);
  };
  const auto scales = level < pulse.critical;
  if constexpr (RISE_IS<Log> || RISE_IS<Linear>) return where(scales, scaled(), added(c, level, pulse));
  return where_needed(scales, scaled, where_needed(!scales, [&]() { return added(c, level, pulse); }, level));
}

// A unit beyond the threshold is at the phase 1.
NUMERIC Number phase_shifted(const Context& c, Number level, Number pulse, Number drive) {
  const Number phase = rise::phase_of(c, smaller(level, ONE), drive);
  Number shifted = phase + pulse * pieces::find(c, pieces::RESPONSE, phase).value;
  if constexpr (RISE_IS<Log>)  // A log unit's phase cannot go below the point where x is minus infinity.
    shifted = where(c.point->log_origin > 0, larger(shifted, -c.point->log_origin), shifted);
  if constexpr (Curve::LEVEL_IS_PHASE) return shifted;
  const auto has_phase = phase >= -FAR / 1e100;  // A unit that has stalled has none.
  return where_needed(has_phase, [&]() { return rise::level_at_phase(c, shifted, drive); }, level);
}

NUMERIC Number unbounded(const Context& c, Number level, Impulse<Number> pulse, Number drive) {
  const auto& p = *c.point;
  if constexpr (SCALED_PHASE_RESPONSE) {
    return scaled_phase(c, level, pulse, drive);
  } else if constexpr (PHASE_RESPONSE) {
    return phase_shifted(c, level, pulse.size, drive);
  } else if constexpr (POWER_RESPONSE && RISE_IS<Power>) {
    return power<Number>(level, pulse.size, p.response_exponent, p.shape);
  } else if constexpr (ADDS) {
    return added(c, level, pulse);
  } else {
    const Number x = rise::state_of(c, level);
    if constexpr (POWER_RESPONSE)
      return rise::level_of(c, power<Number>(x, pulse.size, p.response_exponent, 1));
    if constexpr (TABLE_RESPONSE) return rise::level_of(c, pieces::follow_response(c, x, pulse.size));
    const Number rate = p.response_drive - p.response_leak * (x * GRAIN);
    return rise::level_of(c, larger(-FAR, x + rate * pulse.effect));
  }
}

NUMERIC Number capped(const Context& c, Number pulse) {
  return UNCLAMPED ? pulse : smaller(larger(pulse, -c.point->cap), c.point->cap);
}

// The level after a pulse that is already capped. The floor is applied here.
NUMERIC Number after(const Context& c, Number level, Impulse<Number> pulse, Number drive) {
  const Number moved = unbounded(c, level, pulse, drive);
  return UNCLAMPED ? moved : larger(moved, smaller(level, c.stored.floor_level));
}

GENERIC Impulse<double> remembered(const Context& c, double pulse) {
  pulse = capped(c, pulse);
  if constexpr (!REMEMBERS) return impulse_of(c, pulse);
  if (pulse != c.memo.size) c.memo = impulse_of(c, pulse);
  return c.memo;
}

GENERIC double apply(const Context& c, double level, double pulse, double drive) {
  return after(c, level, remembered(c, pulse), drive);
}

// For a pulse that is an affine map of the level: the gap to the threshold becomes gap * (1 + stretch) -
// lift.
struct Affine {
  double stretch, lift;
};

GENERIC Affine affine(const Context& c, double pulse) {
  const auto& p = *c.point;
  const double effect = remembered(c, pulse).effect;
  if constexpr (RISE_IS<Log>) return {effect, effect * (ONE + p.log_origin)};
  if constexpr (LEAKY_RESPONSE)
    return {-p.response_leak * (effect * GRAIN), (p.response_drive - p.response_leak) * effect};
  return {0, effect};
}

GENERIC void start(Context& c) {
  c.memo = {};
  once(c.team,
       [&]() { c.stored.floor_level = c.point->floor > -FAR ? rise::level_of(c, c.point->floor) : -FAR; });
}

}  // namespace response
