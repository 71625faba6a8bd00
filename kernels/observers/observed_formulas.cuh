// What the observables that are formulas can use. gpusync/backends/kernel/formula_code.py prints them as the
// function `write_formulas`, which gets one of these.
#pragma once
#include "dynamics/operations.cuh"
#include "model/origins.cuh"
#include "observers/observables.cuh"

template <class Context>
struct Observed {
  Context& c;
  double time;

  INLINE double x(int unit) const { return c.sampled()[unit] / ONE; }
  INLINE double drive(int unit) const { return drive_of(c, unit); }
  INLINE double phase(int unit) const {
    return rise::has_phase(c, drive_of(c, unit)) ? observables::phase_of(c, unit) : not_a_number();
  }
  INLINE double variable(int which, int unit) const {
    return c.sampled_variables()[which * i64(c.size()) + unit];
  }
  INLINE double parameter(int which, int unit) const {
    return Origin::in(c.launch.observed_origins, which).of_unit(c.launch.observed_lists, c.seed(), unit);
  }

#define REDUCTION       \
  template <class Term> \
  INLINE double

  REDUCTION sum(Term term) const { return observables::sum_over_units(c, term); }
  REDUCTION mean(Term term) const { return sum(term) / c.size(); }
  REDUCTION min(Term term) const {
    return 0 - max([&](int unit) { return -term(unit); });
  }
  // Adding 0 turns -0 into 0, so that the order of the lanes does not show.
  REDUCTION max(Term term) const {
    double highest = -formula::infinity();
    for (int unit : c.units()) highest = formula::max(highest, term(unit) + 0.0);
    const bool has_no_value = c.team.any(highest != highest);
    return has_no_value ? not_a_number() : team_max(c.team, highest);
  }
};

#include "observers/generated.cuh"

namespace observables {

// The values go at the end of a sample's row.
GENERIC void write_formulas(Context& c, i64* row_end, double time) {
  ::write_formulas(Observed<Context>{c, time}, c.point->observed_given, [&](int from_end, double value) {
    if (c.leads()) row_end[-from_end] = bits_of(with_one_nan(value));
  });
}

}  // namespace observables
