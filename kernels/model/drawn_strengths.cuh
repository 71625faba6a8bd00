// A drawn factor on all pulses of each sender.
#pragma once
#include "core/context.cuh"

struct DrawnStrengths : DrawnStrengthsState {
  GENERIC void start_unit(const Context& c, int unit) const {
    factors[unit] = draw(draws, c.seed(), DRAW_STRENGTH, unit);
  }
  GENERIC void on_emission(const Context&, int unit, NoTime, double& strength) const {
    strength *= factors[unit];
  }
  template <class Context, class Put>
  INLINE void write_unit(const Context&, int unit, Put put) const {
    put(factors[unit]);
  }
};
