// A step of a drive that all units share. Keyed units and mean fields count their clock in the rise of that
// drive, so after the step's instant the clock starts anew, at the pace of another row of the sweep point's
// numbers.
#pragma once
#include "storage/units.cuh"

namespace stages {

GENERIC bool is_due(const Context& c) {
  if constexpr (DRIVE_STAGES) return RARELY(c.stored.next_stage != c.stored.stage);
  return false;
}

// The rebase that a step needs, or else an ordinary one. A step lies on a whole grain.
GENERIC keys::Rebase rebase_at(const Context& c, Key key) {
  if (!is_due(c)) return keys::rebase_at(c, keys::time_of(c, key));
  return {maths::round_down(local_now(c) + 0.5), c.clock, 1 / keys::tempo(c)};
}

// Once the units are rebased. Returns the rebase for keys that stand for times, such as those of pulses.
GENERIC keys::Rebase go_on(Context& c, keys::Rebase rebased) {
  if constexpr (DRIVE_STAGES) {
    if (!is_due(c)) return rebased;
    const double old_rate = c.point->clock_rate;
    once(c.team, [&]() { c.stored.stage = c.stored.next_stage; });
    find_point(c);
    const double pace = c.point->clock_rate / old_rate;
    units::change_pace(c, pace);
    rebased.shrink *= pace;
  }
  return rebased;
}

}  // namespace stages
