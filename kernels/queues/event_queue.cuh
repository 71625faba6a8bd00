// The search for the next instant. Each of the four structures offers
//   forget(c)              all keys may have changed
//   concerns(c, key)       whether it must hear of a key that has changed to this
//   moved(c, unit, key)    a key changed
//   earliest(c, arrival)   the smallest key, or any key from `arrival` on if none is smaller
//   take_due(c, list)      lists each unit whose key is within the limit, once; each must then be moved
// They give the same answers, so the choice changes the speed alone.
#pragma once
#include "queues/chosen.cuh"

namespace event_queue {

// A unit that is due is about to fire, and the event queue hears of it then.
GENERIC void moved_unless_due(Context& c, int unit, Key key) {
  moved(c, unit, select(key <= c.limit, NEVER, key));
}

// For keys whose distances have all changed by a factor.
GENERIC void rescale(Context& c, double factor) {
  if constexpr (CALENDAR || SHORTLIST) c.unsaved.width *= factor;
}

}  // namespace event_queue
