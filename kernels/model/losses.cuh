// Pulses that get lost, each by a draw of its own.
#pragma once
#include "core/context.cuh"

struct Losses : LossesState {
  GENERIC void start_unit(const Context&, int unit) const { firings[unit] = 0; }
  GENERIC void on_firing(const Context&, int unit, NoTime) const { ++firings[unit]; }
  INLINE u32 firings_of(int unit) const { return firings[unit]; }

  // Whether a pulse arrives. The draw is identified by the link's two ends, so it is the same however the
  // network is stored.
  GENERIC bool spares(const Context& c, int sender, u32 firing, i64 link, int target) const {
    const u64 twin = twins ? twins[link] : 0;
    return unit_interval(philox(c.seed(), DRAW_LOSS, twin << 32 | firing, u64(sender) << 32 | target).a) <
           probability;
  }
};
