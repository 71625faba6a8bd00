// Where a value comes from: a distribution, a list with one for each unit, or a number of the sweep point.
#pragma once
#include "platform/random.cuh"

// A row of the table that `origin_rows` makes in gpusync/plan/draws.py.
struct Origin {
  static constexpr int SHARED = -1, LISTED = -2;  // Any other kind is that of a distribution.
  double kind, offset, centre, spread, low, high, stream;

  INLINE static const Origin& in(const double* table, int row) { return ((const Origin*)table)[row]; }
  INLINE double drawn(const double* lists, Seed seed, Purpose purpose, u64 index) const {
    return draw({i64(kind), centre, spread, low, high}, lists + i64(offset), seed, purpose, index);
  }
  // A unit's own value, unless it is SHARED.
  INLINE double of_unit(const double* lists, Seed seed, int unit) const {
    return kind == LISTED ? lists[i64(offset) + unit]
                          : drawn(lists, seed, DRAW_OWN_VALUE, u64(stream) << 32 | unit);
  }
};
