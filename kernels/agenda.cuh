// The search for the next instant. Each of the three structures offers
//   forget(c)              all keys may have changed
//   moved(c, unit, key)    a key changed, to a value beyond the present instant
//   earliest(c, arrival)   the smallest key, or any key from `arrival` on if none is smaller
//   take_due(c, list)      lists each unit whose key ties with the clock, once
// They give the same answers, so the choice changes the speed alone.
#pragma once
#include "context.cuh"

#if AGENDA == AGENDA_CALENDAR
#include "agenda_calendar.cuh"
#elif AGENDA == AGENDA_TOURNAMENT
#include "agenda_tournament.cuh"
#else

// A plain scan, for a handful of units and for all-to-all networks, where every pulse moves every key.
namespace agenda {

INLINE void forget(Context&) {}
INLINE void moved(Context&, int, Key) {}

INLINE Key earliest(Context& c, Key) {
  Key first = NEVER;
  for (int unit : c.units()) first = smaller(first, c.key()[unit]);
  return team_min(c.team, first);
}

INLINE void take_due(Context& c, List& due) {
  for (int unit : c.units()) due.push_if(c.key()[unit] <= c.now.limit, unit);
  c.team.sync();
}

}  // namespace agenda
#endif
