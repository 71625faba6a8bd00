// The event queue that scans all keys. It suits a handful of units, and networks in which every pulse moves
// every key.
#pragma once
#include "core/context.cuh"

namespace event_queue {

GENERIC void forget(Context&) {}
GENERIC bool concerns(const Context& c, Key key) { return key <= c.limit; }
GENERIC void moved(Context&, int, Key) {}

GENERIC Key earliest(Context& c, Key) {
  Key first = NEVER;
  for (int unit : c.units()) first = smaller(first, c.key()[unit]);
  return team_min(c.team, first);
}

GENERIC void take_due(Context& c, List& due) {
  for (int unit : c.units()) due.push_if(c.key()[unit] <= c.limit, unit);
  c.team.sync();
}

}  // namespace event_queue
