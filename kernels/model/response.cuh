// What a summed instantaneous pulse does to a unit.
#pragma once
#include "model/rise.cuh"

namespace response {

// Whether a unit that is lifted to the threshold fires next, and to the same effect however far it was
// lifted.
constexpr bool EXCESS_IS_LOST = !RETAINS && !PROPORTIONAL && (!ONE_BY_ONE || !IN_FLIGHT);

// dx/ds = x^p, in terms of y, where x = y^e.
INLINE double power(double y, double pulse, double p, double e) {
  if (p == 1) return y * maths::exp(pulse * GRAIN / e);
  if (y <= 0 && p > 1) return y;
  // By a straight line under y^(e (1 - p)), many a unit is seen to cross without either power.
  if (EXCESS_IS_LOST && p < 1 && y < ONE && (ONE - y) * larger(e * (1 - p), 1.0) <= (1 - p) * pulse)
    return ONE;
  const double base = maths::pow(y * GRAIN, e * (1 - p)) + (1 - p) * (pulse * GRAIN);
  // The flow may reach infinity, or zero, within the pulse.
  if (base <= 0) return p > 1 ? maths::pow(1e6, 1 / e) * ONE : 0;
  return maths::pow(base, 1 / (e * (1 - p))) * ONE;
}

// dx/ds = r(x), with r linear between the knots, solved exactly piece by piece.
// The table's rows are the knots, r at each, and the pulse that it takes to cross each piece (FAR if r has a
// zero).
GENERIC double tabulated(const Context& c, double x, double pulse) {
  const int count = int(c.launch.response_knots);
  const double *knot = c.launch.response_table, *rate = knot + count, *crossing = rate + count;
  int k = piece_of(knot, count, x);
  double slope = (rate[k + 1] - rate[k]) / (knot[k + 1] - knot[k]), r = rate[k] + (x - knot[k]) * slope;
  if (r == 0) return x;
  const int up = r * pulse > 0, last = up ? count - 2 : 0, step = up ? 1 : -1;
  const double sign = pulse > 0 ? 1 : -1;
  if (k != last && rate[k + up] * r > 0) {
    const double steady = (knot[k + up] - x) / r;
    double left = magnitude(pulse) - magnitude(steady * maths::logrel(slope * steady));
    if (left > 0) {
      for (k += step; k != last && crossing[k] < left; k += step) left -= crossing[k];
      x = knot[k + 1 - up], r = rate[k + 1 - up], pulse = sign * left;
      if (knot[k + 1] == knot[k]) return x;  // a jump that turns x back
      slope = (rate[k + 1] - rate[k]) / (knot[k + 1] - knot[k]);
    }
  }
  return x + r * pulse * maths::exprel(slope * pulse);
}

// The leaky response adds this many times its rate at the start.
GENERIC double leaky_share(const Context& c, double pulse) {
  return c.memo.of(pulse, [&]() { return pulse * maths::exprel(-c.point->response_leak * (pulse * GRAIN)); });
}

GENERIC double added(const Context& c, double level, double pulse) {
  return Curve::ADDS ? Curve::added(c, level, pulse) : rise::level_of(c, rise::state_of(c, level) + pulse);
}

GENERIC double scaled_phase(const Context& c, double level, double pulse, double drive) {
  if (pulse <= 0 || pulse >= ONE) return added(c, level, pulse);
  const double critical = rise::level_of(c, ONE - pulse);
  if (level >= critical) return added(c, level, pulse);
  const double phase = rise::phase_of(c, level, drive) / rise::phase_of(c, critical, drive) * ONE;
  return rise::level_at_phase(c, phase, drive);
}

// The table's rows are the phases and Z at each. A unit beyond the threshold is at the phase 1.
GENERIC double phase_shifted(const Context& c, double level, double pulse, double drive) {
  const int count = int(c.launch.response_knots);
  const double *knot = c.launch.response_table, phase = rise::phase_of(c, smaller(level, ONE), drive);
  if (phase < -FAR / 1e100) return level;  // it has stalled, and has no phase
  const double shifted = phase + pulse * interpolate(knot, knot + count, count, phase);
  if constexpr (RISE_IS<Log>)  // whose phase has an end, where x is minus infinity
    if (c.point->log_origin > 0) return rise::level_at_phase(c, larger(shifted, -c.point->log_origin), drive);
  return rise::level_at_phase(c, shifted, drive);
}

GENERIC double unbounded(const Context& c, double level, double pulse, double drive) {
  if constexpr (SCALED_PHASE_RESPONSE) return scaled_phase(c, level, pulse, drive);
  if constexpr (PHASE_RESPONSE) return phase_shifted(c, level, pulse, drive);
  const auto& p = *c.point;
  if constexpr (POWER_RESPONSE && RISE_IS<Power>) return power(level, pulse, p.response_exponent, p.shape);
  if constexpr (POWER_RESPONSE)
    return rise::level_of(c, power(rise::state_of(c, level), pulse, p.response_exponent, 1));
  if constexpr (TABLE_RESPONSE) return rise::level_of(c, tabulated(c, rise::state_of(c, level), pulse));
  if constexpr (LEAKY_RESPONSE) {
    const double x = rise::state_of(c, level), rate = p.response_drive - p.response_leak * (x * GRAIN);
    return rise::level_of(c, larger(-FAR, x + rate * leaky_share(c, pulse)));
  }
  return added(c, level, pulse);
}

GENERIC double capped(const Context& c, double pulse) {
  return smaller(larger(pulse, -c.point->cap), c.point->cap);
}

// The level after a pulse, with the cap and the floor.
GENERIC double apply(const Context& c, double level, double pulse, double drive) {
  return larger(unbounded(c, level, capped(c, pulse), drive), smaller(level, c.stored.floor_level));
}

// Where a pulse is an affine map of the level, it takes the gap to the threshold to gap (1 + stretch) - lift.
struct Affine {
  double stretch, lift;
};

GENERIC Affine affine(const Context& c, double pulse) {
  const auto& p = *c.point;
  pulse = capped(c, pulse);
  if constexpr (RISE_IS<Log>) return {Log::stretch(c, pulse), Log::stretch(c, pulse) * (ONE + p.log_origin)};
  if constexpr (LEAKY_RESPONSE) {
    const double share = leaky_share(c, pulse);
    return {-p.response_leak * (share * GRAIN), (p.response_drive - p.response_leak) * share};
  }
  return {0, pulse};
}

GENERIC void start(Context& c) {
  c.memo = {};
  once(c.team,
       [&]() { c.stored.floor_level = c.point->floor > -FAR ? rise::level_of(c, c.point->floor) : -FAR; });
}

}  // namespace response
