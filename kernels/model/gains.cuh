// The factor that the stimuli put on each sender's pulses.
#pragma once
#include "core/context.cuh"

struct Gains : GainsState {
  GENERIC void start_unit(const Context&, int unit) const { factors[unit] = 1; }
  template <class Context, class Time, class Number>
  INLINE void on_emission(const Context&, MaskOf<Number>, int unit, Time, Number& strength) const {
    strength = strength * at<Number>(factors, unit);
  }
};
