// For record.units: each unit's firings after the transient, and the moments of its intervals by Welford's
// updates.
#pragma once
#include "model/initial.cuh"

namespace intervals {

struct Moments {
  double &firings, &last, &mean, &squares;
};

INLINE Moments of(const Context& c, int unit) {
  const Array<double> at = c.intervals().from(4 * i64(unit));
  return {at[0], at[1], at[2], at[3]};
}

INLINE void start(Context& c, int unit) { of(c, unit).firings = of(c, unit).mean = of(c, unit).squares = 0; }

INLINE void note(Context& c, int unit, double time) {
  const Moments own = of(c, unit);
  if (own.firings) {
    const double interval = time - own.last, surprise = interval - own.mean;
    own.mean += surprise / own.firings, own.squares += surprise * (interval - own.mean);
  }
  own.firings += 1, own.last = time;
}

// The columns of `unit_columns` in gpusync/plan/part.py.
INLINE void write(Context& c, i64* columns) {
  for (int unit : c.units()) {
    const Moments own = of(c, unit);
    i64 column = 0;
    const auto put = [&](double value) { columns[column++ * c.size() + unit] = bits_of(value); };
    put(own.firings);
    put(own.firings > 1 ? own.mean : not_a_number());
    put(own.firings > 2 && own.mean > 0 ? square_root(own.squares / (own.firings - 1)) / own.mean
                                        : not_a_number());
    put(drive_of(c, unit));
    if (DISORDER && c.launch.strength_disorder.kind) put(strength_of(c, unit));
    if (DISORDER && TOPOLOGY == TOPOLOGY_ALL_TO_ALL && c.launch.delay_disorder.kind)
      put(draw(c.launch.delay_disorder, c.seed(), DRAW_DELAY, unit));
  }
}

}  // namespace intervals
