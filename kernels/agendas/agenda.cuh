// The search for the next instant. Each of the three structures offers
//   forget(c)              all keys may have changed
//   moved(c, unit, key)    a key changed, to a value beyond the present instant
//   earliest(c, arrival)   the smallest key, or any key from `arrival` on if none is smaller
//   take_due(c, list)      lists each unit whose key ties with the clock, once
// They give the same answers, so the choice changes the speed alone.
#pragma once
#include AGENDA_FILE
