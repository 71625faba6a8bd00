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

// Sorts the units with keys before the edge, by key and then by unit. Returns their number.
INLINE int collect(Context& c, Key edge) {
  const Array<Key> keys = c.key();
  List due(c.team, REACHED_COUNTER, c.front());
  if (SOLO)
    near::for_each(keys, c.size(), edge, [&](int unit) {
      due.push_if(PULSE != PULSE_ALPHA || units::fires_before(c, unit, edge), unit);
    });
  else
    for (int unit : c.units()) due.push_if(units::fires_before(c, unit, edge), unit);
  const int count = due.close();
  const auto entry_at = [&](int k) { return Entry{keys[due.items[k]], due.items[k]}; };
  if (SOLO)
    return sort_by_key(count, entry_at, sorted(c), {c.crowd_key(), c.crowd_unit()}, c.buckets()), count;
  for (int k : share(c.team, count)) sorted(c).put(k, entry_at(k).key, entry_at(k).unit);
  c.team.sync();
  sort_entries_together(c.team, sorted(c), count);
  return count;
}

INLINE Key tied_with(const Context& c, Key key) { return key + keys::tie(c, keys::gain_at(c, key)); }

// A lane's share of the firings, cut where no instant can straddle the cut.
INLINE int cut(const Context& c, int count, int lane) {
  int k = int(i64(count) * lane / c.team.size());
  while (0 < k && k < count && sorted(c).key[k] <= tied_with(c, sorted(c).key[k - 1])) ++k;
  return k;
}

// Calls visit(k, instant, is_first) for a range of firings. Each instant is the key of its first.
template <class Visit>
INLINE void for_each_by_instant(const Context& c, int begin, int end, Visit visit) {
  Key instant = LONG_AGO, limit = LONG_AGO;
  for (int k = begin; k < end; ++k) {
    const Key key = sorted(c).key[k];
    const bool is_first = key > limit;
    instant = select(is_first, key, instant), limit = select(is_first, tied_with(c, key), limit);
    visit(k, instant, is_first);
  }
}

// Finds the firings of the instants that begin before `last`. Tied ones get one key, so that they stay tied.
INLINE void find(Context& c, Key edge, Key last) {
  const int count = collect(c, edge), begin = cut(c, count, c.team.lane()),
            end = cut(c, count, c.team.lane() + 1);
  int event = 0;
  if (!SOLO) for_each_by_instant(c, begin, end, [&](int, Key, bool is_first) { event += is_first; });
  c.team.sync();
  event = c.team.sum_before(event);
  for_each_by_instant(c, begin, end, [&](int k, Key instant, bool is_first) {
    sorted(c).key[k] = instant;
    if (SOLO || is_first) starts(c)[event] = k;
    event += is_first;
  });
  int events = team_max(c.team, event);
  once(c.team, [&]() { starts(c)[events] = count; });
  while (events && sorted(c).key[starts(c)[events - 1]] >= last) --events;
  c.now.events = events, c.now.front_size = starts(c)[events];
}

// How many of the events belong to the transient.
INLINE int before_records(const Context& c) {
  return first_where(c.now.events,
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
