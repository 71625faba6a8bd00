// Disorder that is redrawn at each firing. Each draw is identified by the number of times that its unit has
// fired.
#pragma once
#include "model/initial.cuh"

struct Redraws : RedrawsState {
  INLINE u64 count_of(int unit) const { return firings[unit]; }
  // A firing's pulses use the draws from before that firing.
  INLINE u64 before_this(int unit) const { return firings[unit] - 1; }

  GENERIC void start_unit(const Context&, int unit) const {
    firings[unit] = 0;
    if constexpr (IN_LOCKSTEP && REDRAWN_DRIVE) drawn_until[unit] = 0;
  }

  GENERIC void draw_ahead(const Context& c, int unit) const {
    const i64 first = firings[unit] - firings[unit] % DRIVES_AHEAD;
    draw_several(c.launch.drive_draws, c.launch.drive_draws_values, c.seed(), DRAW_DRIVE, unit, first,
                 DRIVES_AHEAD, &coming_drives[DRIVES_AHEAD * unit], INTERLEAVE);
    drawn_until[unit] = first + DRIVES_AHEAD;
  }

  // A draw is slow and runs in one lane, while all others wait. So in lockstep each lane draws several drives
  // at a time.
  template <class Context, class Mask, class Time>
  INLINE void on_firing(Context& c, Mask fires, int unit, Time) const {
    using Number = typename Context::Number;
    using Whole = WholeOf<Number>;
    const Whole count = at<Whole>(firings, unit) + only(fires, Whole(1));
    at<Whole>(firings, unit) = count;
    if constexpr (REDRAWN_DRIVE && (IS_SLOT<Context> || DRIVE_STEPS)) {
      for_slots(c, fires, [=](auto& own, int) { renew_drive(own, unit); });
    } else if constexpr (REDRAWN_DRIVE) {
      for_slots(c, fires && count >= at<Whole>(drawn_until, unit),
                [=](auto& own, int) { own.redraws().draw_ahead(own, unit); });
      const Number drawn = gathered(coming_drives.from(DRIVES_AHEAD * unit), count & (DRIVES_AHEAD - 1));
      Number& drive = at<Number>(c.own_drive(), unit);
      at<Number>(c.unit_drive(), unit) = drive = where(fires, drawn, drive);
    }
  }
};
