// Steps of a drive that all units share. Each value of that drive is a stage, with its own copy of the sweep
// point's numbers. Keyed units and mean fields count their clock in the rise that the drive causes. So after
// a step the clock starts again from 0, at the new stage's pace.
#pragma once
#include "storage/units.cuh"

namespace stages {

GENERIC bool is_due(const Context& c) {
  if constexpr (DRIVE_STAGES) return RARELY(c.stored.next_stage != c.stored.stage);
  return false;
}

// The rebase that a step needs if one is due, or else an ordinary one. A step's time is a whole number of
// grains.
GENERIC keys::Rebase rebase_at(const Context& c, Key key) {
  if (!is_due(c)) return keys::rebase_at(c, keys::time_of(c, key));
  return {maths::round_down(local_now(c) + 0.5), c.clock, 1 / keys::tempo(c)};
}

// Switches to the next stage, after the units have been rebased. Returns the rebase for keys that stand for
// times, such as those of pulses.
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
