// For record.units: each unit's firings after the transient, and the moments of its intervals by Welford's
// updates.
#pragma once
#include "model/initial.cuh"

struct Intervals : IntervalsState {
  struct Moments {
    double &firings, &last, &mean, &squares;
  };

  INLINE Moments of(int unit) const {
    const Array<double> at = moments.from(4 * i64(unit));
    return {at[0], at[1], at[2], at[3]};
  }

  GENERIC void start_unit(const Context&, int unit) const {
    of(unit).firings = of(unit).mean = of(unit).squares = 0;
  }

  GENERIC void on_firing(const Context& c, int unit, double time) const {
    if (c.clock < c.stored.record_from) return;
    const Moments own = of(unit);
    if (own.firings) {
      const double interval = time - own.last, surprise = interval - own.mean;
      own.mean += surprise / own.firings, own.squares += surprise * (interval - own.mean);
    }
    own.firings += 1, own.last = time;
  }

  // Writes the first columns that `unit_columns` in gpusync/plan/part.py lists.
  template <class Context, class Put>
  INLINE void write_unit(const Context& c, int unit, Put put) const {
    const Moments own = of(unit);
    put(own.firings);
    put(own.firings > 1 ? own.mean : not_a_number());
    put(own.firings > 2 && own.mean > 0 ? square_root(own.squares / (own.firings - 1)) / own.mean
                                        : not_a_number());
    put(own_drive(c, unit, 0));
  }
};
