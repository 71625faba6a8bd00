// The observables of the whole network. They are worked out on the device, from the states in `sampled`.
#pragma once
#include "observers/record.cuh"
#include "model/initial.cuh"
#include "queues/sector_sort.cuh"

namespace observables {

// A sample's row has its time, the built-in observables, the states and variables that are wanted, and the
// formulas.
GENERIC bool wants(const Context& c, int which) { return c.launch.observables >> which & 1; }

// Units are added up in runs of a fixed length, so that the bits do not depend on the number of lanes.
template <class Context, class Term>
INLINE double sum_over_units(Context& c, Term term) {
  const int runs = (c.size() - 1) / SUMMED_RUN + 1;
  for (int run : share(c.team, runs)) {
    double sum = 0;
    for (int unit : Share<int>{run * SUMMED_RUN, smaller((run + 1) * SUMMED_RUN, c.size()), 1})
      sum += term(unit);
    c.run_sums()[run] = sum;
  }
  c.team.sync();
  maths::Sum total = {};
  for (int run : Share<int>{0, runs, 1}) total.add(c.run_sums()[run]);
  c.team.sync();
  return total.total();
}

// A unit that has sunk too low to recover counts as phase 0.
GENERIC double phase_of(const Context& c, int unit) {
  const double turns =
      rise::phase_of(c, rise::level_of(c, c.sampled()[unit]), drive_of(c, unit)) / threshold_of(c, unit);
  return magnitude(turns) < 1e14 ? turns : 0.0;
}

// Units that never fire by themselves have no phase, and are left out.
GENERIC double order_parameter(Context& c) {
  const auto has_phase = [&](int unit) { return rise::has_phase(c, drive_of(c, unit)); };
  const auto sum_of_cosines = [&](int lag) {
    return sum_over_units(
        c, [&](int unit) { return has_phase(unit) ? maths::cosine(phase_of(c, unit), lag) : 0.0; });
  };
  const double x = sum_of_cosines(0), y = sum_of_cosines(1);
  const double count = sum_over_units(c, [&](int unit) { return double(has_phase(unit)); });
  return count ? square_root(x * x + y * y) / count : not_a_number();
}

struct Groups {
  int count, largest;
};

// Counts the groups of units whose states tie with one another, and the units in the largest group.
GENERIC Groups groups(Context& c) {
  const Array<Key> keys = c.sampled_key(), sorted = LONE ? c.sampled_key().from(c.size()) : keys;
  // States are sorted in sixteenths of a grain. That is fine enough for a tie, and whole numbers suit both
  // types of key.
  for (int unit : c.units()) keys[unit] = Key(i64(larger(-4e18, smaller(16 * c.sampled()[unit], 4e18))));
  c.team.sync();
  const Share<int> own = c.units();
  if constexpr (BY_OWNERS)
    sort_in_sectors(c, own.limit - own.at, [=](int k) { return Entry{keys[own.at + k], own.at + k}; }, keys,
                    {sorted, c.sampled_unit()});
  else if constexpr (SOLO)
    sort_by_key(
        c.size(), [=](int unit) { return Entry{keys[unit], unit}; }, keys, {sorted, c.sampled_unit()},
        c.sampled_unit().from(c.size()), c.sampled_unit().from(2 * i64(c.size())));
  else
    sort(c.team, keys, c.size());
  const auto begins_group = [&](int k) {
    return !k || k == c.size() || sorted[k] - sorted[k - 1] > Key(16 * TIE);
  };
  Groups found = {0, 0};
  for (int first : c.units()) {
    if (!begins_group(first)) continue;
    int end = first + 1;
    while (!begins_group(end)) ++end;
    found = {found.count + 1, larger(found.largest, end - first)};
  }
  return {int(team_sum(c.team, found.count)), team_max(c.team, found.largest)};
}

// What the hook `write_sample` gets, so that a feature can add an observable of its own.
template <class Context>
struct Sample {
  Context& c;
  i64* values;
  double time;
  INLINE void put(int which, double value) const {
    if (c.leads()) values[which] = bits_of(value);
  }
};

GENERIC void write(Context& c, i64* values, double time) {
  const Sample<Context> sample = {c, values, time};
  const auto put = [&](int which, double value) { sample.put(which, value); };
  c.team.sync();
  if (wants(c, ORDER_PARAMETER)) put(ORDER_PARAMETER, order_parameter(c));
  hooks::write_sample(c, sample);
  if (wants(c, FIRINGS)) put(FIRINGS, double(record::firings_so_far(c)));
  if constexpr (SORTS_STATES) {
    const Groups found = groups(c);
    put(GROUPS, found.count), put(LARGEST_GROUP, found.largest);
  }
}

GENERIC void write_formulas(Context& c, i64* row_end, double time);

}  // namespace observables
