// A drawn factor on all pulses of each sender.
#pragma once
#include "core/context.cuh"

struct DrawnStrengths : DrawnStrengthsState {
  GENERIC void start_unit(const Context& c, int unit) const {
    factors[unit] = draw(draws, draws_values, c.seed(), DRAW_STRENGTH, unit);
  }
  GENERIC void on_emission(const Context& c, int unit, NoTime, double& strength) const {
    if constexpr (REDRAWN_STRENGTH)
      strength *= draw(draws, draws_values, c.seed(), DRAW_STRENGTH, unit, c.redraws().before_this(unit));
    else
      strength *= factors[unit];
  }
  template <class Context, class Put>
  INLINE void write_unit(const Context&, int unit, Put put) const {
    put(factors[unit]);
  }
};
