// Where tangent vectors are kept, for Lyapunov exponents. Each variable of a unit has a row, with its entry
// in every vector.
//
// A firing's lags say, for each vector, how much later it comes on the perturbed path. They wait in a ring
// for as long as its pulses may be in flight.
#pragma once
#include "core/context.cuh"

namespace tangents {

// A unit's rows: that of its state, and then those of its currents or variables.
struct Rows {
  Array<double> entries;
  INLINE double& operator()(int row, int vector) const { return entries[row * VECTORS_KEPT + vector]; }
};

GENERIC Array<double> row_of(const Context& c, int unit, int which = 0) {
  return c.tangent_rows().from((i64(unit) * ROWS_OF_A_UNIT + which) * VECTORS_KEPT);
}
// The lags of the firing at a place in the ring. Its time follows them. Where a rule sets the strength, the
// relative changes of that follow the time.
GENERIC double* lags_at(const Context& c, i64 place) {
  const i64 capacity = c.launch.queue_capacity;
  return c.launch.lags + (c.slot * capacity + (place & (capacity - 1))) * LAG_WORDS;
}

}  // namespace tangents
