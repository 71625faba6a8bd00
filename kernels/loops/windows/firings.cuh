// Sorts a window's firings and groups them into instants. `sorted` holds the firings, and `starts` the place
// at which each instant begins.
#pragma once
#include "queues/near.cuh"
#include "queues/sector_sort.cuh"
#include "observers/record.cuh"
#include "storage/units.cuh"

namespace firings {

GENERIC Entries sorted(const Context& c) { return {c.sorted_key(), c.sorted_unit()}; }
GENERIC Array<int> starts(const Context& c) { return front_of(c); }
GENERIC double time_of(const Context& c, int k) {
  return absolute_time(c, keys::time_of(c, sorted(c).key[k]));
}

// A temporary list for the team. It is in shared memory if it is short.
GENERIC Array<int> room_for(const Context& c, int count) {
  return count <= NEAR_LIST ? c.near_list() : c.far_list();
}

// The list of this lane's own units that are due, in the order of their numbers.
GENERIC Array<int> own_list(const Context& c) {
  if constexpr (BY_OWNERS) return c.due_units().from(c.units().at);
  return front_of(c);
}

// Sorts the units with keys before the end, by key and then by unit. Returns their number.
GENERIC int collect_alone(Context& c, Key end) {
  const Array<Key> keys = c.key();
  const Share<int> own = c.units();
  const Entries due = {sorted(c).key.from(own.at), own_list(c)};
  int count = 0;
  near::for_each(keys.from(own.at), own.limit - own.at, end, [&](int k) {
    if (KEYS_ARE_BOUNDS && !units::fires_before(c, own.at + k, end)) return;
    // The key is copied while it is in the cache.
    if constexpr (BY_OWNERS) due.key[count] = keys[own.at + k];
    due.unit[count++] = own.at + k;
  });
  if constexpr (BY_OWNERS) return sort_in_sectors(c, c.unsaved.own_due = count, due, keys, sorted(c));
  sort_by_key(
      count, [=](int k) { return Entry{keys[due.unit[k]], due.unit[k]}; }, keys, sorted(c), due.unit,
      c.buckets());
  return count;
}

constexpr int MARKED = 12;

// Bit k tells whether a lane's unit k from `first` on fires before the end.
GENERIC u32 marks_from(Context& c, int first, Key end) {
  const int step = c.team.size();
  u32 marks = 0;
#pragma unroll
  for (int k = 0; k < MARKED; ++k) {
    const int unit = first + k * step;
    marks += (KEYS_ARE_BOUNDS ? unit < c.size() && units::fires_before(c, unit, end)
                              : c.key()[smaller(unit, c.size() - 1)] < end)
             << k;
  }
  return marks & ((1 << smaller((c.size() - first + step - 1) / step, MARKED)) - 1);
}

GENERIC int collect_together(Context& c, Key start, Key end) {
  // Few units are due, so each lane first marks its own, and the lanes then visit theirs together.
  const int step = c.team.size();
  const u32 first_marks = marks_from(c, c.team.lane(), end);
  const auto for_each_due = [&](auto visit) {
    for (int first : Share<int>{c.team.lane(), c.size(), MARKED * step})
      for (u32 marks = first < step ? first_marks : marks_from(c, first, end); marks; marks &= marks - 1)
        visit(first + lowest_bit(marks) * step);
  };
  return sort_between(
      c.team, for_each_due, c.key(), start, end, sorted(c), [&](int count) { return room_for(c, count); },
      c.team_buckets());
}

GENERIC Key tied_with(const Context& c, Key key) { return key + keys::tie(c, keys::tempo_at(c, key)); }

// Gives a firing the key of its instant. An owner reads that from the unit's key, and not from the sorted
// list.
GENERIC void move_to_instant(Context& c, int unit, Key instant) {
  if constexpr (KEEPS_SURPLUS) c.surplus()[unit] += instant - c.key()[unit];
  c.key()[unit] = instant;
}

// An instant holds the firings that tie with its first one. They all get that one's key, so that they stay
// tied. This groups a stretch of the firings, lists where its instants start, and returns their number.
GENERIC int group_alone(Context& c, Share<int> firings, Array<int> found, Key last) {
  Key instant = LONG_AGO, limit = LONG_AGO;
  int events = 0;
  for (int k : firings) {
    const Key key = sorted(c).key[k];
    const bool is_first = key > limit;
    instant = select(is_first, key, instant), limit = select(is_first, tied_with(c, key), limit);
    if (BY_OWNERS && RARELY(key != instant) && instant < last) move_to_instant(c, sorted(c).unit[k], instant);
    sorted(c).key[k] = instant, found[events] = k;
    events += is_first;
  }
  return events;
}
GENERIC int group_all(Context& c, int count) {
  const int events = group_alone(c, {0, count, 1}, starts(c), NEVER);
  return starts(c)[events] = count, events;
}

// The first place from this one on that follows a gap wider than a tie, and so surely begins an instant.
GENERIC int next_gap(const Context& c, int place, int count) {
  const Array<Key> keys = sorted(c).key;
  while (place && place < count && keys[place] <= tied_with(c, keys[place - 1]))
    place +=
        first_where(count - place, [&](int k) { return keys[place + k] > tied_with(c, keys[place - 1]); });
  return place;
}

GENERIC int group_in_sectors(Context& c, int count, Key last) {
  const Share<int> even = share(c.team, count),
                   own = {next_gap(c, even.at, count), next_gap(c, even.limit, count), 1};
  const Array<int> found = c.sliced_unit().from(own.at);
  c.team.sync();
  const int events = group_alone(c, own, found, last);
  const Sums all = c.team.sums(events);
  for (int event = 0; event < events; ++event) starts(c)[all.before + event] = found[event];
  if (c.leads()) starts(c)[all.total] = count;
  c.team.sync();
  return all.total;
}

// Each lane decides from the previous key alone whether a firing begins an instant. That fails only if a
// chain of ties is longer than one tie, and the leader then does it all again.
GENERIC int group_together(Context& c, int count) {
  const Array<Key> keys = sorted(c).key;
  int events = 0;
  bool is_uneven = false;  // Do any tied keys differ by rounding?
  for (int first = 0; first < count; first += c.team.size()) {
    const int k = first + c.team.lane();
    const Key key = k < count ? keys[k] : 0;
    const bool begins = k < count && (!k || key > tied_with(c, keys[k - 1]));
    const Sums begun = c.team.votes(begins);
    if (begins) starts(c)[events + begun.before] = k;
    events += begun.total;
    is_uneven |= k < count && !begins && key != keys[k - 1];
  }
  if (c.leads()) starts(c)[events] = count;
  if (!c.team.any_after_sync(is_uneven)) return events;
  bool is_chain = false;
  for (int event : share(c.team, events))
    is_chain |= keys[starts(c)[event + 1] - 1] > tied_with(c, keys[starts(c)[event]]);
  if (c.team.any(is_chain)) return c.team.sync(), c.team.from_leader(c.leads() ? group_all(c, count) : 0);
  c.team.sync();
  for (int event : share(c.team, events))
    for (int k = starts(c)[event] + 1; k < starts(c)[event + 1]; ++k) keys[k] = keys[k - 1];
  c.team.sync();
  return events;
}

// Finds the firings of the instants that begin before `last`.
GENERIC void find(Context& c, Key start, Key end, Key last) {
  int events;
  if constexpr (SOLO)
    events = group_all(c, collect_alone(c, end));
  else if constexpr (BY_OWNERS)
    events = group_in_sectors(c, collect_alone(c, end), last);
  else
    events = group_together(c, collect_together(c, start, end));
  while (events && sorted(c).key[starts(c)[events - 1]] >= last) --events;
  c.events = events, c.front_size = starts(c)[events];
}

// Calls visit(unit, key) for this lane's share of the firings. An owner takes its own units, which are in its
// cache.
template <class Context, class Visit>
INLINE void for_each(Context& c, Key last, Visit visit) {
  if constexpr (BY_OWNERS) {
    for (int k : Share<int>{0, c.unsaved.own_due, 1})
      if (const int unit = own_list(c)[k]; c.key()[unit] < last) visit(unit, c.key()[unit]);
  } else {
    for (int k : share(c.team, c.front_size)) visit(sorted(c).unit[k], sorted(c).key[k]);
  }
}

// How many of the events belong to the transient.
GENERIC int before_records(const Context& c) {
  if (!c.events || sorted(c).key[0] >= c.stored.record_from) return 0;
  return first_where(c.team, c.events,
                     [&](int event) { return sorted(c).key[starts(c)[event]] >= c.stored.record_from; });
}

GENERIC bool reserve(Context& c, int transient) {
  const int firings = c.front_size - (transient ? starts(c)[transient] : 0);
  if (record::wants_spikes(c, true) && !output::reserve(c, SPIKES, firings)) return false;
  return record::reserve_single_generations(c, c.events - transient, firings);
}

// An instant's units were sorted by keys that differed by rounding. The record needs them in the order of
// their numbers.
GENERIC void order_units(Context& c) {
  const auto is_out_of_order = [&](int k) {
    return (sorted(c).key[k] == sorted(c).key[k - 1]) & (sorted(c).unit[k] < sorted(c).unit[k - 1]);
  };
  if constexpr (!LONE) {
    bool any = false;
    for (int k : share(c.team, c.front_size - 1)) any |= is_out_of_order(k + 1);
    if (c.team.any_after_sync(any)) sort_entries_together(c.team, sorted(c), c.front_size);
    return;
  }
  const Share<int> own = share(c.team, c.events);
  for (int k = starts(c)[own.at] + 1, event = own.at; k < starts(c)[own.limit]; ++k) {
    if (!RARELY(is_out_of_order(k))) continue;
    while (starts(c)[event + 1] <= k) ++event;
    sort_alone(sorted(c).unit.from(starts(c)[event]), starts(c)[event + 1] - starts(c)[event]);
  }
  c.team.sync();
}

GENERIC void record(Context& c, int transient) {
  const Array<int> kept = starts(c).from(transient);
  const int first = transient ? kept[0] : 0, count = c.front_size - first;
  if (transient) record::transient(c, transient, first);
  if (record::wants_spikes(c, true) && count) {
    order_units(c);
    record::spikes_in_order(
        c, [&](int k) { return sorted(c).unit[first + k]; }, count,
        [&](int k) { return time_of(c, first + k); });
  }
  record::single_generations(
      c, c.events - transient, count, [&](int event) { return kept[event + 1] - kept[event]; },
      [&](int event) { return time_of(c, kept[event]); });
}

}  // namespace firings
