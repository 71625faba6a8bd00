// A window's firings, put in order and grouped into instants. `sorted` holds them, and the list of the front
// says where each instant's start.
#pragma once
#include "agendas/near.cuh"
#include "machinery/record.cuh"
#include UNITS_FILE

namespace firings {

INLINE Entries sorted(const Context& c) { return {c.sorted_key(), c.sorted_unit()}; }
INLINE Array<int> starts(const Context& c) { return c.front(); }
INLINE double time_of(const Context& c, int k) {
  return absolute_time(c, keys::time_of(c, sorted(c).key[k]));
}

#if MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD

// Sorts the units with keys before the edge, by key and then by unit. Returns their number.
INLINE int collect(Context& c, Key, Key edge) {
  const Array<Key> keys = c.key();
  List due(c.team, REACHED_COUNTER, c.front());
  near::for_each(keys, c.size(), edge, [&](int unit) {
    due.push_if(PULSE != PULSE_ALPHA || units::fires_before(c, unit, edge), unit);
  });
  const int count = due.close();
  sort_by_key(
      count, [&](int k) { return Entry{keys[due.items[k]], due.items[k]}; }, keys, sorted(c), due.items,
      c.buckets());
  return count;
}

#else

INLINE int collect(Context& c, Key start, Key edge) {
  const Array<Key> keys = c.key();
  List due(c.team, REACHED_COUNTER, c.front());
  for (int unit : c.units()) due.push_if(units::fires_before(c, unit, edge), unit);
  const int count = due.close();
  sort_between(
      c.team, count, [&](int k) { return Entry{keys[due.items[k]], due.items[k]}; }, start, edge, sorted(c),
      {c.crowd_key(), c.crowd_unit()}, c.shelves());
  return count;
}

#endif

INLINE Key tied_with(const Context& c, Key key) { return key + keys::tie(c, keys::gain_at(c, key)); }

// An instant holds the firings that tie with its first. They all get that one's key, so that they stay tied.
// Returns the number of instants.
INLINE int group_alone(Context& c, int count) {
  Key instant = LONG_AGO, limit = LONG_AGO;
  int events = 0;
  for (int k = 0; k < count; ++k) {
    const Key key = sorted(c).key[k];
    const bool is_first = key > limit;
    instant = select(is_first, key, instant), limit = select(is_first, tied_with(c, key), limit);
    sorted(c).key[k] = instant, starts(c)[events] = k;
    events += is_first;
  }
  starts(c)[events] = count;
  return events;
}

// Lanes can tell an instant's first from its neighbour alone, unless a chain of ties is longer than one tie.
INLINE int group_together(Context& c, int count) {
  const Array<Key> keys = sorted(c).key;
  const Array<int> event_of = c.crowd_unit();
  const int each = (count + c.team.size() - 1) / c.team.size(), begin = c.team.lane() * each,
            end = smaller(begin + each, count);
  int events = 0;
  for (int k = begin; k < end; ++k) events += event_of[k] = !k || keys[k] > tied_with(c, keys[k - 1]);
  events = c.team.sum_before(events);
  for (int k = begin; k < end; ++k) {
    if (event_of[k]) starts(c)[events++] = k;
    event_of[k] = events - 1;
    if (k == count - 1) starts(c)[events] = count;
  }
  c.team.sync();
  bool is_chain = false;
  for (int k = begin; k < end; ++k) is_chain |= keys[k] > tied_with(c, keys[starts(c)[event_of[k]]]);
  if (!count || c.team.any(is_chain))
    return c.team.sync(), c.team.from_leader(c.leads() ? group_alone(c, count) : 0);
  for (int k = begin; k < end; ++k)
    if (const Key instant = keys[starts(c)[event_of[k]]]; keys[k] != instant) keys[k] = instant;
  events = event_of[count - 1] + 1;
  c.team.sync();
  return events;
}

// Finds the firings of the instants that begin before `last`.
INLINE void find(Context& c, Key start, Key edge, Key last) {
  const int count = collect(c, start, edge);
  int events = SOLO ? group_alone(c, count) : group_together(c, count);
  while (events && sorted(c).key[starts(c)[events - 1]] >= last) --events;
  c.now.events = events, c.now.front_size = starts(c)[events];
}

// How many of the events belong to the transient.
INLINE int before_records(const Context& c) {
  if (!c.now.events || sorted(c).key[0] >= c.ledger.record_from) return 0;
  return first_where(c.team, c.now.events,
                     [&](int event) { return sorted(c).key[starts(c)[event]] >= c.ledger.record_from; });
}

INLINE bool reserve(Context& c, int transient) {
  const int firings = c.now.front_size - starts(c)[transient];
  if (record::wants_spikes(c, true) && !output::reserve(c, SPIKES, firings)) return false;
  return record::reserve_single_sweeps(c, c.now.events - transient, firings);
}

// An instant's units were sorted by keys that differed by rounding, and the record wants them by number.
INLINE void order_units(Context& c) {
  if (!SOLO) return sort_entries_together(c.team, sorted(c), c.now.front_size);
  for (int k = 1, event = 0; k < c.now.front_size; ++k) {
    if (!RARELY((sorted(c).key[k] == sorted(c).key[k - 1]) & (sorted(c).unit[k] < sorted(c).unit[k - 1])))
      continue;
    while (starts(c)[event + 1] <= k) ++event;
    sort_alone(sorted(c).unit.from(starts(c)[event]), starts(c)[event + 1] - starts(c)[event]);
  }
}

INLINE void record(Context& c, int transient) {
  const Array<int> kept = starts(c).from(transient);
  const int first = kept[0], count = c.now.front_size - first;
  record::transient(c, transient, first);
  if (record::wants_spikes(c, true) && count) {
    order_units(c);
    record::spikes_in_order(c, sorted(c).unit.from(first), count,
                            [&](int k) { return time_of(c, first + k); });
  }
  record::single_sweeps(
      c, c.now.events - transient, [&](int event) { return kept[event + 1] - kept[event]; },
      [&](int event) { return time_of(c, kept[event]); });
}

}  // namespace firings
