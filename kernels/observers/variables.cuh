// The variables of formulas in the records and in the stop rule `periodic`, wherever they are kept.
#pragma once
#include "dynamics/rules.cuh"

// Only the stepped storage has these.
namespace units {
GENERIC Values<double> values_now(const Context& c, int unit);
GENERIC double fault_of(const Context& c, int unit);
}  // namespace units

struct Variables : VariablesState {
  static constexpr int FIRST = UnitOfFormulas::FIRST_VARIABLE;

  // The clock must stand at this time, as it does within `for_each_state`.
  GENERIC Values<double> values_at(const Context& c, int unit, double time) const {
    if constexpr (RULES)
      return units::values_now(c, unit);
    else
      return c.sender_rules().relaxed(c, c.sender_rules().values_of(unit), time);
  }

  template <class Context, class Visit>
  INLINE void for_each_variable(const Context& c, int unit, double time, Visit visit) const {
    const Values<double> v = values_at(c, unit, time);
    UNROLLED for (int k = 0; k < UnitOfFormulas::VARIABLES; ++k) visit(v.at[FIRST + k] * time_scale);
  }

  // Writes a unit's entries into the columns of a sample, or of a realization's last row.
  GENERIC void write(const Context& c, int unit, double time, i64* columns, bool is_sample) const {
    const Values<double> v = values_at(c, unit, time);
    i64 column = is_sample ? first_sampled : first_column;
    const auto put = [&](double value) {
      columns[column++ * c.size() + unit] = bits_of(with_one_nan(value));
    };
    UNROLLED for (int k = 0; k < UnitOfFormulas::OWN_VARIABLES; ++k) {
      if (is_sample ? sampled >> k & 1 : first_column >= 0) put(v.at[FIRST + k]);
    }
    if constexpr (OBSERVED_FORMULAS)
      for (int k = 0; k < UnitOfFormulas::VARIABLES; ++k)
        c.sampled_variables()[k * i64(c.size()) + unit] = v.at[FIRST + k];
    double fault = 0;
    if constexpr (RULES) fault = units::fault_of(c, unit);
    if (!is_sample && (column = cause_column) >= 0) put(fault);
  }
};
