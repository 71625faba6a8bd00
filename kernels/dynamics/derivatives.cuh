// The derivatives of the flow and of the responses, for tangent vectors. A unit's tangent is the change of
// its phase on log, power and table curves. Otherwise it is the change of x.
#pragma once
#include "dynamics/response.cuh"

namespace derivatives {

constexpr bool IN_PHASE = !RISE_IS<Linear> && !RISE_IS<Leaky> && !RISE_IS<Quadratic>;
// A power curve's slope is infinite or 0 at the reset, so it is taken one tie above the reset.
constexpr double LEAST = TIE;

template <class Ratio>
INLINE double length_of(Ratio v) {
  return v.top * v.top + v.bottom * v.bottom;
}

GENERIC double velocity(const Context& c, double level, double drive) {
  if constexpr (RISE_IS<Quadratic>) {
    const auto v = Quadratic::potential(smaller(level, ONE));
    return (v.top * v.top + drive * (v.bottom * v.bottom)) / (maths::PI * length_of(v));
  }
  if constexpr (IN_PHASE) return CAN_STALL && drive < 0 && level <= 0 ? 0 : drive;
  return drive - c.point->leak * (level * GRAIN);
}

// The factor by which the free flow from one level to another multiplies a tangent. The clock must not be
// warped.
GENERIC double of_flow(const Context& c, double from, double to, double drive, double time) {
  if constexpr (RISE_IS<Quadratic>) {
    const auto v = Quadratic::potential(from), by = Quadratic::tangent(drive, time * GRAIN);
    const Quadratic::Ratio<double> later = {v.top * by.bottom + drive * v.bottom * by.top,
                                            v.bottom * by.bottom - v.top * by.top};
    return (by.bottom * by.bottom + drive * (by.top * by.top)) * length_of(v) /
           larger(length_of(later), 1 / FAR);
  }
  if constexpr (RISE_IS<Leaky>) return maths::exp(-c.point->leak * (time * GRAIN));
  return IN_PHASE && CAN_STALL && from > 0 && to <= 0 ? 0 : 1;
}

// The factor on a tangent between two levels, if the change of x stays the same.
GENERIC double at_equal_states(const Context& c, double from, double to) {
  if constexpr (RISE_IS<Log> || RISE_IS<FarLog>)
    return maths::exp(c.point->shape * ((rise::state_of(c, to) - rise::state_of(c, from)) * GRAIN));
  if constexpr (RISE_IS<Power>)
    return maths::pow(larger(from, LEAST) / larger(to, LEAST), c.point->shape - 1);
  if constexpr (RISE_IS<Table>)
    return pieces::find(c, pieces::RISE, from).slope / pieces::find(c, pieces::RISE, to).slope;
  return 1;
}

// The factor on a tangent between two levels, if the change of the phase stays the same.
GENERIC double at_equal_phases(const Context& c, double from, double to, double drive) {
  return IN_PHASE || RISE_IS<Linear> ? 1 : velocity(c, to, drive) / velocity(c, from, drive);
}

// d(later) / dx, for a response that is a flow of x.
GENERIC double in_states(const Context& c, double x, double later, double pulse) {
  const auto& p = *c.point;
  if constexpr (LEAKY_RESPONSE) return maths::exp(-p.response_leak * (pulse * GRAIN));
  if constexpr (POWER_RESPONSE)
    return p.response_exponent == 1 ? maths::exp(pulse * GRAIN)
                                    : maths::pow(larger(later, 0.0) / larger(x, LEAST), p.response_exponent);
  if constexpr (TABLE_RESPONSE) {
    const auto from = pieces::find(c, pieces::RESPONSE, x), to = pieces::find(c, pieces::RESPONSE, later);
    return from.from == to.from || from.value == 0 ? maths::exp(from.slope * pulse) : to.value / from.value;
  }
  return 1;
}

GENERIC double of_unbounded_pulse(const Context& c, double from, double to, double pulse, double drive) {
  if constexpr (PHASE_RESPONSE) {
    const double phase = rise::phase_of(c, smaller(from, ONE), drive);
    if (phase < -FAR / 1e100) return 1;
    return (1 + pulse * pieces::find(c, pieces::RESPONSE, phase).slope) * at_equal_phases(c, from, to, drive);
  }
  if constexpr (SCALED_PHASE_RESPONSE)
    if (const double critical = response::remembered(c, pulse).critical; from < critical)
      return ONE / rise::phase_of(c, critical, drive) * at_equal_phases(c, from, to, drive);
  if constexpr (RISE_IS<Quadratic>) {
    const auto v = Quadratic::potential(from);
    return length_of(v) / length_of(Quadratic::Ratio<double>{v.top + pulse * GRAIN * v.bottom, v.bottom});
  }
  if constexpr (response::ADDS && RISE_IS<Log>) return 1 + response::remembered(c, pulse).effect;
  return in_states(c, rise::state_of(c, from), rise::state_of(c, to), pulse) * at_equal_states(c, from, to);
}

struct Jump {
  double level, slope;
};

GENERIC Jump of_pulse(const Context& c, double level, double pulse, double drive) {
  const double moved = response::unbounded(c, level, response::remembered(c, pulse), drive);
  const double lowest = smaller(level, c.stored.floor_level);
  if (RARELY(moved <= lowest)) return {lowest, level < c.stored.floor_level ? 1.0 : 0.0};
  return {moved, of_unbounded_pulse(c, level, moved, pulse, drive)};
}

}  // namespace derivatives
