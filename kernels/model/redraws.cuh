// What is drawn anew at each firing goes by the count of the unit's firings.
#pragma once
#include "model/initial.cuh"

struct Redraws : RedrawsState {
  INLINE u64 count_of(int unit) const { return firings[unit]; }
  // A firing emits with the draws from before it.
  INLINE u64 before_this(int unit) const { return firings[unit] - 1; }

  GENERIC void start_unit(const Context&, int unit) const { firings[unit] = 0; }
  GENERIC void on_firing(const Context& c, int unit, NoTime) const {
    ++firings[unit];
    if constexpr (REDRAWN_DRIVE) renew_drive(c, unit);
  }
};
