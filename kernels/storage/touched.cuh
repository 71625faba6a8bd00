// Lists the units that fired or got a pulse in one generation, each once. They are tested against the
// threshold only after all of that generation's pulses.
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

// Calls update(unit) for each listed unit. Those that are then at the threshold become the next front, and
// the event queue is told the keys of the rest.
template <class Context, class Update>
INLINE void settle(Context& c, List& reached, Update update) {
  const int count = reached.close();
  List front(c.team, FRONT_COUNTER, front_of(c));
  // The updates have a loop of their own, so that the processor can overlap them without waiting for a
  // branch.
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
