// Bound first, solve late: the next firing of units whose keys only say how early they could fire.
#pragma once
#include "queues/event_queue.cuh"

namespace bounds {

// Solves for the units in the order of their keys, until none of the others can come first.
//   reach(instant)   units with keys from this one on do not fire until after that instant
//   solve(unit)      returns when it fires, and leaves a tighter key for it in `solved`
// Returns the first firing, or any instant from `arrival` on if none comes before that.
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
