// The first values of a unit's variables, and its own parameters.
#pragma once
#include "dynamics/rules.cuh"
#include "model/origins.cuh"

namespace own_values {

GENERIC double first(const Context& c, int unit, int which) {
  const Origin& origin = Origin::in(c.launch.own_origins, which);
  return origin.kind == Origin::SHARED ? c.point->starts[which]
                                       : origin.of_unit(c.launch.own_lists, c.seed(), unit);
}

GENERIC Values<double> start(const Context& c, int unit) {
  Values<double> v = {};
  UNROLLED for (int k = UnitOfFormulas::FIRST_VARIABLE; k < v.TIME; ++k) v.at[k] =
      first(c, unit, k - UnitOfFormulas::FIRST_VARIABLE);
  if constexpr (UnitOfFormulas::UNIT >= 0) v.at[UnitOfFormulas::UNIT] = unit;
  return v;
}

}  // namespace own_values
