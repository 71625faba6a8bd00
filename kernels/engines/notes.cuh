// What the engines that keep each unit by itself note of its firings, for the stop rules, the records and the
// draws.
#pragma once
#include "observers/intervals.cuh"
#include "observers/lock.cuh"

namespace notes {

INLINE void start(Context& c, Piece piece) {
  if (HISTORY) lock::start(c, piece);
  if (!LOSSY && !COUNTS_UNITS) return;
  for (int unit : c.units(piece)) {
    if (LOSSY) c.sent()[unit] = 0;
    if (COUNTS_UNITS) intervals::start(c, unit);
  }
}

// At the clock's key. Returns what `lock::postpone_convergence` takes.
INLINE double firing(Context& c, int unit, double time) {
  if (LOSSY) ++c.sent()[unit];
  if (COUNTS_UNITS && c.now.clock >= c.ledger.record_from) intervals::note(c, unit, time);
  return HISTORY ? lock::note(c, unit, time) : 0;
}

}  // namespace notes
