// The linearized flow and rules of a unit with formulas, for tangent vectors. A unit's tangent has an entry
// for x and for each variable that changes.
#pragma once
#include "dynamics/formulas.cuh"

namespace slopes {

constexpr int ENTRIES = Formulas::TANGENTS, BY_TIME = ENTRIES, BY_SIZE = ENTRIES + 1, OF_STRENGTH = ENTRIES;
using Gradient = double[ENTRIES + 2];

struct Vector {
  double at[ENTRIES];
};

GENERIC Vector velocity(const Context& c, const Values<double>& v, bool is_free) {
  Vector found;
  Formulas::velocities(v.at, c.point->given, found.at);
  if constexpr (Formulas::IS_ON_CURVE) found.at[0] = curve::velocity(c, v.at[v.X], v.at[v.DRIVE]);
  found.at[0] = is_free ? found.at[0] : 0;
  return found;
}

// Takes a tangent along the flow for a time. It takes steps of its own, since a unit at rest takes none.
OUT_OF_LINE Vector carried(Values<double> from, const double* given, Vector tangent, double time,
                           bool is_free) {
  constexpr int TIME = Formulas::TIME;
  double v[TIME + 1 + ENTRIES];
  for (int slot = 0; slot <= TIME; ++slot) v[slot] = from.at[slot];
  for (int k = 0; k < ENTRIES; ++k) v[TIME + 1 + k] = tangent.at[k];
  for (int steps = 0; time > 0 && steps < 1 << 20; ++steps) {
    double passed = time;
    if constexpr (Variations::SERIES > 0) {
      Coefficients<double> s[Variations::ROWS + 1];
      const auto step = series::take_step<Variations, false>(v, given, s, 0.0, is_free, true);
      passed = step.fails ? time : smaller(time, step.time);
      Variations::for_series(
          [&](int row, int slot) { v[slot] += series::change_in(s[row], passed * step.per_pace); });
    }
    rules::relax<Variations>(v, given, passed);
    v[TIME] += passed, time -= passed;
  }
  for (int k = 0; k < ENTRIES; ++k) tangent.at[k] = time > 0 ? not_a_number() : v[TIME + 1 + k];
  return tangent;
}

// The map of the flow from one unit's values to those some ticks later: the image of each entry.
GENERIC void of_flow(const Context& c, const Values<double>& from, const Values<double>& to, double ticks,
                     bool is_free, Vector* images) {
  for (int k : Share<int>{0, ENTRIES, 1}) {
    images[k] = {};
    images[k].at[k] = 1;
    if (Formulas::IS_ON_CURVE && !k)
      images[0].at[0] = is_free ? curve::flow_slope(c, from.at[0], to.at[0], from.at[from.DRIVE], ticks) : 1;
    else
      images[k] = carried(from, c.point->given, images[k], ticks * GRAIN, is_free);
  }
}

// The derivatives of each result of a rule, and of the strength. x may be held.
template <class Rule, class Context>
INLINE void of_rule(const Context& c, const Values<double>& v, Pulses<double> pulses, bool moves_x,
                    bool sends, Gradient* found) {
  const auto input = rules::inputs<Rule>(c, v, pulses, double(sends), true);
  Rule::linearize(v.at, c.point->given, c, input.at, found);
  for (int k = 0; !moves_x && k <= BY_SIZE; ++k) found[0][k] = k == 0;
}

// Those of x less the threshold.
GENERIC void of_gap(const Context& c, const Values<double>& v, double* found) {
  Formulas::linearize_threshold(v.at, c.point->given, found);
  for (int k = 0; k <= BY_TIME; ++k) found[k] = (k == 0) - found[k];
}

INLINE double dot(const double* gradient, const Vector& vector) {
  double sum = 0;
  for (int k = 0; k < ENTRIES; ++k) sum += gradient[k] * vector.at[k];
  return sum;
}

}  // namespace slopes
