// What a summed instantaneous pulse does to a unit.
#pragma once
#include "model/rise.cuh"

namespace response {

// dx/ds = x^p
INLINE double power(double x, double pulse, double p) {
  if (p == 1) return x * maths::exp(pulse * GRAIN);
  if (x <= 0 && p > 1) return x;
  const double base = maths::pow(x * GRAIN, 1 - p) + (1 - p) * (pulse * GRAIN);
  if (base <= 0) return p > 1 ? 1e6 * ONE : 0;  // the flow reaches infinity, or zero, within the pulse
  return maths::pow(base, 1 / (1 - p)) * ONE;
}

// dx/ds = r(x), with r linear between the knots, solved exactly piece by piece.
// The table's rows are the knots, r at each, and the pulse that it takes to cross each piece (FAR if r has a
// zero).
INLINE double tabulated(const Context& c, double x, double pulse) {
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
      slope = (rate[k + 1] - rate[k]) / (knot[k + 1] - knot[k]);
    }
  }
  return x + r * pulse * maths::exprel(slope * pulse);
}

INLINE double added(const Context& c, double level, double pulse) {
  if (RISE != RISE_LOG) return rise::level_of(c, rise::state_of(c, level) + pulse);
  // On the log curve, adding to x is an affine map of the phase.
  return level + maths::expm1(c.point->b * (pulse * GRAIN)) * (level + ONE / c.point->log_span);
}

INLINE double scaled_phase(const Context& c, double level, double pulse, double drive) {
  if (pulse <= 0 || pulse >= ONE) return added(c, level, pulse);
  const double critical = rise::level_of(c, ONE - pulse);
  if (level >= critical) return added(c, level, pulse);
  const double phase = rise::phase_of(c, level, drive) / rise::phase_of(c, critical, drive) * ONE;
  return rise::level_at_phase(c, phase, drive);
}

INLINE double unbounded(const Context& c, double level, double pulse, double drive) {
  if (RESPONSE == RESPONSE_ADDITIVE) return added(c, level, pulse);
  if (RESPONSE == RESPONSE_SCALED_PHASE) return scaled_phase(c, level, pulse, drive);
  const Point& p = *c.point;
  const double x = rise::state_of(c, level);
  if (RESPONSE == RESPONSE_LEAKY)
    return rise::level_of(c, leaky_flow(x, p.response_drive, p.response_leak, pulse));
  if (RESPONSE == RESPONSE_POWER) return rise::level_of(c, power(x, pulse, p.response_exponent));
  return rise::level_of(c, tabulated(c, x, pulse));
}

// The level after a pulse, with the cap and the floor.
INLINE double apply(const Context& c, double level, double pulse, double drive) {
  pulse = smaller(larger(pulse, -c.point->cap), c.point->cap);
  return larger(unbounded(c, level, pulse, drive), smaller(level, c.ledger.floor_level));
}

}  // namespace response
