// A shortcut for excitable units on a CPU. A sum of integers does not depend on its order. So each unit gets
// all the window's shots in advance, and then each pulse as one subtraction, for as long as that leaves it
// short of the threshold. The few units that come near are woken: they give the shots back, and take
// everything in the true order.
//
// While a unit is not awake, `advanced` holds its deficit with the shots, and its `deficit` holds the sum of
// those shots.
#pragma once
#include "storage/units.cuh"

struct ShotsInAdvance : ShotsInAdvanceState {
  static constexpr i64 AWAKE = -(i64(3) << 61), HELD = i64(3) << 61;

  GENERIC i64 take_shots(Context& c, int unit, Key until) const {
    const auto mark = c.noise().mark_of(unit);
    marked_counts[unit] = mark.count, marked_times[unit] = mark.begin;
    return c.noise().take_before(c, unit, until,
                                 [&](Key key, double size) { return units::shot_at(c, key, size); });
  }

  GENERIC void wake(Context& c, int unit) const {
    c.deficit()[unit] += advanced[unit], advanced[unit] = AWAKE;
    c.noise().go_to(c, unit, {marked_counts[unit], marked_times[unit]});
  }

  GENERIC void open_window(Context& c, Key start, Key end) const {
    const i64 threshold = units::threshold_at(c, start);
    const Key held_beyond = end + keys::tie(c, keys::tempo_at(c, end));
    for (int unit : c.units()) {
      const bool is_held = c.since()[unit] > held_beyond;
      advanced[unit] = is_held ? HELD : AWAKE;
      if (RARELY(!is_held && (c.since()[unit] > start || c.key()[unit] < NEVER))) continue;
      const i64 sum = take_shots(c, unit, end), with_shots = c.deficit()[unit] - sum;
      advanced[unit] = select(is_held, HELD, with_shots),
      c.deficit()[unit] = select(is_held, c.deficit()[unit], sum);
      if (RARELY(advanced[unit] <= threshold)) wake(c, unit);
    }
  }

  // Returns a function of (unit, size) for the pulses that arrive at this key. It applies the pulse and
  // returns true, unless that would bring the unit near the threshold.
  GENERIC auto shortcut(const Context& c, Key arrival) const {
    return [&c, arrival, advanced = advanced, threshold = units::threshold_at(c, arrival)](int unit,
                                                                                           double size) {
      const i64 deficit = advanced[unit] - units::amount_at(c, arrival, size);
      return !RARELY(deficit <= threshold) && (advanced[unit] = deficit, true);
    };
  }

  GENERIC void prepare(Context& c, int unit, Key arrival) const {
    if (advanced[unit] == AWAKE) return;
    wake(c, unit);  // Its shots before the arrival are known not to make it fire.
    c.deficit()[unit] -= take_shots(c, unit, arrival);
  }

  // Closes a unit's window. Returns whether the unit is awake, and so still has shots to take.
  GENERIC bool close(Context& c, int unit) const {
    const i64 with_shots = advanced[unit];
    c.deficit()[unit] =
        select((with_shots != AWAKE) & (with_shots < HELD - HELD / 3), with_shots, c.deficit()[unit]);
    return with_shots == AWAKE;
  }
};
