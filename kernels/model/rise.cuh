// The free flow of a unit along its curve, and its reset.
#pragma once
#include "model/curves.cuh"

namespace rise {

constexpr bool IS_STATE = RISE_IS<Linear> || RISE_IS<Leaky> || RISE_IS<FarLog>;

// The ends are exact on every curve.
INLINE double state_of(const Context& c, double level) {
  return IS_STATE || level == 0 || level == ONE ? level : Curve::state_of(c, level);
}
INLINE double level_of(const Context& c, double x) {
  return IS_STATE || x == 0 || x == ONE ? x : Curve::level_of(c, x);
}

INLINE double period(const Context& c, double drive) { return Curve::time_to_threshold(c, 0, drive); }

INLINE bool has_phase(const Context& c, double drive) {
  return Curve::LEVEL_IS_PHASE || RISE_IS<FarLog> || period(c, drive) < FAR;
}

// Phases are in grains too: ONE is a natural period.
INLINE double phase_of(const Context& c, double level, double drive) {
  if (Curve::LEVEL_IS_PHASE) return level;
  if (RISE_IS<FarLog>) return Log::level_of(c, level);
  return ONE - ONE * Curve::time_to_threshold(c, level, drive) / period(c, drive);
}

INLINE double level_at_phase(const Context& c, double phase, double drive) {
  if (Curve::LEVEL_IS_PHASE || phase == ONE) return phase;
  if (RISE_IS<FarLog>) return Log::state_of(c, phase);
  if (!RISE_IS<Leaky> && phase > ONE) return ONE;
  return Curve::flow(c, 0, drive, phase * GRAIN * period(c, drive));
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
