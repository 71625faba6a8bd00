// The free flow of a unit along its curve, and its reset.
#pragma once
#include "model/curves.cuh"

namespace rise {

constexpr bool IS_STATE = RISE_IS<Linear> || RISE_IS<Leaky> || RISE_IS<FarLog>;

// The ends are exact on every curve.
GENERIC double state_of(const Context& c, double level) {
  return IS_STATE || level == 0 || level == ONE ? level : Curve::state_of(c, level);
}
GENERIC double level_of(const Context& c, double x) {
  return IS_STATE || x == 0 || x == ONE ? x : Curve::level_of(c, x);
}

GENERIC double period(const Context& c, double drive) { return Curve::time_to_threshold(c, 0, drive); }

GENERIC bool has_phase(const Context& c, double drive) {
  return Curve::LEVEL_IS_PHASE || RISE_IS<FarLog> || period(c, drive) < FAR;
}

// Phases are in grains too: ONE is a natural period.
GENERIC double phase_of(const Context& c, double level, double drive) {
  if (Curve::LEVEL_IS_PHASE) return level;
  if constexpr (RISE_IS<FarLog>) return Log::level_of(c, level);
  return ONE - ONE * Curve::time_to_threshold(c, level, drive) / period(c, drive);
}

GENERIC double level_at_phase(const Context& c, double phase, double drive) {
  if (Curve::LEVEL_IS_PHASE || phase == ONE) return phase;
  if constexpr (RISE_IS<FarLog>) return Log::state_of(c, phase);
  if (!RISE_IS<Leaky> && phase > ONE) return ONE;
  return Curve::flow(c, 0, drive, phase * GRAIN * period(c, drive));
}

struct Reset {
  double level;
  double height;  // the state before, as a multiple of the threshold
  bool diverged;
};

GENERIC Reset reset_from(const Context& c, double level) {
  const auto& p = *c.point;
  const double excess = (PROPORTIONAL || RETAINS) && level > ONE + TIE ? state_of(c, level) - ONE : 0;
  const double bounded = smaller(excess, p.state_limit);
  double x = 0;
  if constexpr (RETAINS) x = p.retain * bounded;
  if constexpr (SLOW_RESET) x += p.reset_tail;
  return {RETAINS || SLOW_RESET ? level_of(c, x) : 0, PROPORTIONAL ? 1 + bounded * GRAIN : 1,
          (PROPORTIONAL || RETAINS) && excess > bounded};
}

}  // namespace rise
