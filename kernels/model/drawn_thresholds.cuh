// A drawn threshold for each linear unit. The unit's level is x - (threshold - 1), so it is ONE at that
// threshold.
#pragma once
#include "core/context.cuh"

struct DrawnThresholds : DrawnThresholdsState {
  // Thresholds are rounded to whole grains, which keeps sums exact.
  GENERIC double drawn(const Context& c, int unit, u64 firings) const {
    return maths::round_down(ONE * draw(draws, draws_values, c.seed(), DRAW_THRESHOLD, unit, firings) + 0.5);
  }
  INLINE double of(int unit) const { return thresholds[unit]; }

  GENERIC void start_unit(const Context& c, int unit) const { thresholds[unit] = drawn(c, unit, 0); }
  GENERIC void renew(const Context& c, int unit) const {
    if constexpr (REDRAWN_THRESHOLD) thresholds[unit] = drawn(c, unit, c.redraws().count_of(unit));
  }
  template <class Context, class Put>
  INLINE void write_unit(const Context& c, int unit, Put put) const {
    put(drawn(c, unit, 0) / ONE);
  }
};
