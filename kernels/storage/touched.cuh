// Lists each unit once that fired or was hit in a generation, so that it is judged after all of the
// generation's pulses.
#pragma once
#include "queues/event_queue.cuh"

namespace touched {

GENERIC void add(Context& c, int unit, List& reached) {
  reached.push_if(!c.team.exchange(c.marked()[unit], 1), unit);
}

GENERIC void add_due(Context& c, List& reached) {
  List due(c.team, FRONT_COUNTER, spare_of(c));
  event_queue::take_due(c, due);
  const int count = due.close();
  // The two lists share their array, so the units only need marking and counting.
  for (int k : share(c.team, count)) c.marked()[due.items[k]] = 1, reached.length.next();
  c.team.sync();
}

// Calls update(unit) for each. Those then at the threshold are the next front, and the event queue hears of
// the rest.
template <class Context, class Update>
INLINE void settle(Context& c, List& reached, Update update) {
  const int count = reached.close();
  List front(c.team, FRONT_COUNTER, front_of(c));
  // In a loop of their own, the updates overlap: none waits behind a branch on the last one's result.
  for (int k : share(c.team, count)) c.marked()[reached.items[k]] = 0, update(reached.items[k]);
  for (int k : share(c.team, count)) {
    const int unit = reached.items[k];
    const Key key = c.key()[unit];
    front.push_if(key <= c.limit, unit);
    event_queue::moved_unless_due(c, unit, key);
  }
  c.front_size = front.close();
  c.spend_together(count);
}

}  // namespace touched
