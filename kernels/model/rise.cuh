// The free flow of a unit. Its "level" is the variable in which that flow is simplest: the state x for linear
// and leaky units, and the phase for the others. Both reach the threshold at ONE.
#pragma once
#include "machinery/context.cuh"

// The last knot at or below `value`, kept off the end so that the outer pieces extend beyond the table.
INLINE int piece_of(const double* knots, int count, double value) {
  int low = 0;
  for (int high = count - 1; high - low > 1;) {
    const int middle = (low + high) / 2;
    if (knots[middle] <= value)
      low = middle;
    else
      high = middle;
  }
  return low;
}

INLINE double interpolate(const double* from, const double* to, int count, double value) {
  const int k = piece_of(from, count, value);
  return to[k] + (value - from[k]) * ((to[k + 1] - to[k]) / (from[k + 1] - from[k]));
}

// x' = drive - leak x, followed for a time.
INLINE double leaky_flow(double x, double drive, double leak, double time) {
  return larger(-FAR, x + (drive - leak * (x * GRAIN)) * time * maths::exprel(-leak * (time * GRAIN)));
}

// The time that it takes from one state to a higher one, or FAR if it stalls on the way.
INLINE double leaky_time(double from, double to, double drive, double leak) {
  const double final_rate = drive - leak * (to / ONE);
  if (final_rate <= 0 || drive - leak * (from * GRAIN) <= 0) return FAR;
  const double steady_time = (to - from) / final_rate;
  return steady_time * maths::logrel(leak * (steady_time * GRAIN));
}

namespace rise {

constexpr bool LEVEL_IS_STATE = RISE == RISE_LINEAR || RISE == RISE_LEAKY;

INLINE double state_of(const Context& c, double level) {
  if (LEVEL_IS_STATE || level == 0 || level == ONE) return level;
  const Point& p = *c.point;
  if (RISE == RISE_LOG) return maths::log1p(p.log_span * (level * GRAIN)) / p.b * ONE;
  if (RISE == RISE_POWER) return maths::pow(level * GRAIN, p.exponent) * ONE;
  const int knots = int(c.launch.rise_knots);
  return interpolate(c.launch.rise_table, c.launch.rise_table + knots, knots, level);
}

INLINE double level_of(const Context& c, double x) {
  if (LEVEL_IS_STATE || x == 0 || x == ONE) return x;
  const Point& p = *c.point;
  if (RISE == RISE_LOG) return maths::expm1(p.b * (x * GRAIN)) / p.log_span * ONE;
  if (RISE == RISE_POWER) return maths::pow(x * GRAIN, 1 / p.exponent) * ONE;
  const int knots = int(c.launch.rise_knots);
  return interpolate(c.launch.rise_table + knots, c.launch.rise_table, knots, x);
}

INLINE double flow(const Context& c, double level, double drive, double time) {
  return RISE == RISE_LEAKY ? leaky_flow(level, drive, c.point->leak, time) : level + drive * time;
}

// The time to rise from one level to a higher one, or FAR if the flow stalls on the way.
INLINE double time_between(const Context& c, double from, double to, double drive) {
  if (RISE == RISE_LEAKY) return leaky_time(from, to, drive, c.point->leak);
  return drive > 0 ? (to - from) / drive : FAR;
}

// Whether a unit fires by itself, again and again.
INLINE bool oscillates(const Context& c, double drive) {
  return RISE != RISE_LEAKY || time_between(c, 0, ONE, drive) < FAR;
}

// Phases are in grains too: ONE is a natural period.
INLINE double phase_of(const Context& c, double level, double drive) {
  if (RISE != RISE_LEAKY) return level;
  return ONE - ONE * time_between(c, level, ONE, drive) / time_between(c, 0, ONE, drive);
}

INLINE double level_at_phase(const Context& c, double phase, double drive) {
  if (RISE != RISE_LEAKY || phase == ONE) return phase;
  return flow(c, 0, drive, phase * GRAIN * time_between(c, 0, ONE, drive));
}

struct Reset {
  double level;
  double height;  // the state before, as a multiple of the threshold
  bool diverged;
};

INLINE Reset reset_from(const Context& c, double level) {
  const Point& p = *c.point;
  const double excess = (PROPORTIONAL || RETAINS) && level > ONE + TIE ? state_of(c, level) - ONE : 0;
  const double bounded = smaller(excess, p.state_limit);
  return {RETAINS || SLOW_RESET ? level_of(c, p.retain * bounded + p.reset_tail) : 0,
          PROPORTIONAL ? 1 + bounded * GRAIN : 1,
          (PROPORTIONAL || (RETAINS && p.retain > 0)) && excess > bounded};
}

}  // namespace rise
