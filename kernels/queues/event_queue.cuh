// The event queue finds the next firing. There are four of them, and each has these functions:
//   forget(c)              Any key may have changed, so start afresh.
//   concerns(c, key)       Whether it must be told of a key that has changed to this value.
//   moved(c, unit, key)    Tells it that a unit's key has changed.
//   earliest(c, arrival)   The smallest key. If none is below `arrival`, any key from there on will do.
//   take_due(c, list)      Lists each unit that is due, once. The caller must then call `moved` for each.
// All four give the same answers, so the choice changes only the speed.
#pragma once
#include "queues/chosen.cuh"

namespace event_queue {

// A unit that is due is about to fire, and the event queue hears of it then.
GENERIC void moved_unless_due(Context& c, int unit, Key key) {
  moved(c, unit, select(key <= c.limit, NEVER, key));
}

// Tells the queue that all distances between keys have been multiplied by a factor.
GENERIC void rescale(Context& c, double factor) {
  if constexpr (CALENDAR || SHORTLIST) c.unsaved.width *= factor;
}

}  // namespace event_queue
