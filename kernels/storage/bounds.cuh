// Finds the next firing where keys are only lower bounds. The costly exact time is worked out for as few
// units as possible.
#pragma once
#include "queues/event_queue.cuh"

namespace bounds {

// Solves for the units in the order of their keys, until none of the others can fire first.
//   reach(instant)   A key such that units with this key or a later one fire only after the instant.
//   solve(unit)      Returns when the unit fires, and leaves a tighter key for it in `solved`.
// Returns the first firing. If none comes before `arrival`, any instant from there on may be returned.
template <class Context, class Reach, class Solve>
INLINE Key first_firing(Context& c, Key arrival, Reach reach, Solve solve) {
  const Key limit = c.limit;
  Key first = NEVER;
  int taken = 0;
  for (;;) {
    const Key within = smaller(reach(smaller(first, arrival)), NEVER);
    c.limit = event_queue::earliest(c, within);
    if (c.limit >= within) break;
    List lowest(c.team, FRONT_COUNTER, spare_of(c).from(taken));
    event_queue::take_due(c, lowest);
    const int count = lowest.close();
    for (int k : share(c.team, count)) {
      const int unit = lowest.items[k];
      first = smaller(first, solve(unit));
      event_queue::moved(c, unit, c.key()[unit] = NEVER);
    }
    first = team_min(c.team, first);
    c.team.sync();
    taken += count;
  }
  c.limit = limit;
  c.team.sync();
  for (int k : share(c.team, taken)) {
    const int unit = spare_of(c)[k];
    event_queue::moved(c, unit, c.key()[unit] = c.solved()[unit]);
  }
  c.team.sync();
  c.budget -= taken;
  return first;
}

}  // namespace bounds
