// The free flow of a unit along its curve, and its reset.
#pragma once
#include "dynamics/curves.cuh"

namespace rise {

constexpr bool IS_STATE = RISE_IS<Linear> || RISE_IS<Leaky> || RISE_IS<FarLog>;

// These two convert between a level and x. The reset and the threshold convert exactly on every curve.
NUMERIC Number state_of(const Context& c, Number level) {
  if constexpr (IS_STATE) return level;
  return where_needed(level != 0 && level != ONE, [&]() { return Curve::state_of(c, level); }, level);
}
NUMERIC Number level_of(const Context& c, Number x) {
  if constexpr (IS_STATE) return x;
  return where_needed(x != 0 && x != ONE, [&]() { return Curve::level_of(c, x); }, x);
}

NUMERIC Number period(const Context& c, Number drive) {
  return Curve::time_to_threshold(c, Number(0), drive);
}

GENERIC bool has_phase(const Context& c, double drive) {
  return Curve::LEVEL_IS_PHASE || RISE_IS<FarLog> || period(c, drive) < FAR;
}

// Phases are in grains too: ONE is a natural period.
NUMERIC Number phase_of(const Context& c, Number level, Number drive) {
  if constexpr (Curve::LEVEL_IS_PHASE) return level;
  if constexpr (RISE_IS<FarLog>) return Log::level_of(c, level);
  return ONE - ONE * Curve::time_to_threshold(c, level, drive) / period(c, drive);
}

NUMERIC Number level_at_phase(const Context& c, Number phase, Number drive) {
  if constexpr (Curve::LEVEL_IS_PHASE) return phase;
  const auto level = [&]() {
    if constexpr (RISE_IS<FarLog>) return Log::state_of(c, phase);
    return Curve::flow(c, Number(0), drive, phase * GRAIN * period(c, drive));
  };
  return where_needed(RISE_IS<Quadratic> ? phase < ONE : phase != ONE, level, Number(ONE));
}

template <class Number>
struct Reset {
  Number level;
  Number height;  // x before the reset, with the threshold as 1
  MaskOf<Number> diverged;
};

NUMERIC Reset<Number> reset_from(const Context& c, Number level) {
  const auto& p = *c.point;
  if constexpr (!PROPORTIONAL && !RETAINS && !SLOW_RESET) return {0, 1, false};
  const auto beyond = [&]() { return state_of(c, level) - ONE; };
  const Number excess = PROPORTIONAL || RETAINS ? where_needed(level > ONE + TIE, beyond, Number(0)) : 0;
  const Number bounded = smaller(excess, p.state_limit);
  Number x = 0;
  if constexpr (RETAINS) x = p.retain * bounded;
  if constexpr (SLOW_RESET) x += p.reset_tail;
  return {RETAINS || SLOW_RESET ? level_of(c, x) : 0, PROPORTIONAL ? 1 + bounded * GRAIN : 1,
          excess > bounded};
}

}  // namespace rise
