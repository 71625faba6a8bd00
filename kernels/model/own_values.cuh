// The first values of a unit's variables, and its own parameters.
#pragma once
#include "dynamics/rules.cuh"

namespace own_values {

// A row of `sources` says where one value comes from. KIND is that of a distribution, or one of these two.
constexpr int SHARED = -1, LISTED = -2;
enum { KIND, OFFSET, CENTRE, SPREAD, LOW, HIGH, STREAM, COLUMNS };

GENERIC double first(const Context& c, int unit, int which) {
  const double* source = c.launch.sources + which * COLUMNS;
  if (source[KIND] == SHARED) return c.point->starts[which];
  const double* listed = c.launch.listed + i64(source[OFFSET]);
  if (source[KIND] == LISTED) return listed[unit];
  const Distribution from = {i64(source[KIND]), source[CENTRE], source[SPREAD], source[LOW], source[HIGH]};
  return draw(from, listed, c.seed(), DRAW_OWN_VALUE, u64(source[STREAM]) << 32 | unit);
}

GENERIC Values<double> start(const Context& c, int unit) {
  Values<double> v = {};
  UNROLLED for (int k = UnitOfFormulas::FIRST_VARIABLE; k < v.TIME; ++k) v.at[k] =
      first(c, unit, k - UnitOfFormulas::FIRST_VARIABLE);
  if constexpr (UnitOfFormulas::UNIT >= 0) v.at[UnitOfFormulas::UNIT] = unit;
  return v;
}

}  // namespace own_values
