// The event queue for a single lane: a calendar queue. One pass over the keys lists the few units that are
// due before a horizon, each under its "day". A day's list is sorted when that day comes. Most pulses leave
// their target beyond the horizon, and cost nothing here. The others add the target to its day, or to a small
// heap if that day is today. An entry is skipped if its unit's key has changed since. The horizon adapts, so
// that one pass lists a few percent of the units.
#pragma once
#include "queues/near.cuh"
#include "platform/sort.cuh"

namespace event_queue {

using CalendarState = Unsaved;
constexpr int NO_ENTRY = -1;

// The structure's arrays. `entries` holds linked lists, as pairs of a unit and the next entry.
struct Calendar {
  Array<Key> keys;
  Array<int> days, entries, scratch, buckets;
  Entries today, late;
  int size, day_count;
};

// Between instants the front is empty, so its array is free to use.
GENERIC Calendar calendar_of(const Context& c) {
  return {c.key(),
          c.days(),
          c.entries(),
          front_of(c),
          c.buckets(),
          {c.sorted_key(), c.sorted_unit()},
          {c.late_key(), c.late_unit()},
          c.size(),
          int(c.launch.day_count)};
}

INLINE Key beyond(Key start, Key width) { return width < NEVER - start ? start + width : NEVER; }

// The day of a key. It only matters that a later key never gets an earlier day.
INLINE int day_of(const CalendarState& state, int day_count, Key key) {
  return int(smaller(larger(double(key - state.start) * state.days_per_key, 0.0), day_count - 1.0));
}

INLINE void add_entry(CalendarState& state, Array<int> days, Array<int> entries, int day, int unit) {
  entries[2 * i64(state.listed)] = unit, entries[2 * i64(state.listed) + 1] = days[day];
  days[day] = state.listed++;
}

// A calendar with one day needs no linked lists. Its units go straight into the array that is sorted next.
INLINE void list_all_near(CalendarState& state, const Calendar& in) {
  if (in.day_count == 1)
    return near::for_each(in.keys, in.size, state.horizon,
                          [&](int unit) { in.scratch[state.listed++] = unit; });
  near::for_each(in.keys, in.size, state.horizon, [&](int unit) {
    add_entry(state, in.days, in.entries, day_of(state, in.day_count, in.keys[unit]), unit);
  });
}

// Lists the units that are due within one width after `start`. If there are none, it starts from the earliest
// key instead.
INLINE void refill(CalendarState& state, const Calendar& in, Key start, Key narrowest) {
  // A mean field's pulses leave the order alone, so its list stays good for longer.
  const int share = MEAN_FIELD ? 4 : in.day_count == 1 ? 48 : 32;
  const int target = in.size / share + 16, served = state.listed + state.inserted;
  if (served > 2 * target) state.width /= 2;
  if (served < target && state.width < NEVER / 4) state.width *= 2;
  state.width = state.width ? larger(state.width, narrowest) : narrowest * Key(1 << 20);
  state.listed = state.inserted = 0, state.day = -1;
  for (int day = 0; day < in.day_count; ++day) in.days[day] = NO_ENTRY;
  for (;;) {
    // A key can be so large that adding the usual width rounds to nothing. The horizon would then never pass
    // it.
    const Key width = WHOLE_KEYS ? state.width : larger(state.width, Key(magnitude(double(start)) * 0x1p-40));
    state.days_per_key = in.day_count / double(width);
    state.start = start, state.horizon = beyond(start, width);
    list_all_near(state, in);
    if (state.listed || state.horizon == NEVER) return;
    start = NEVER;
    for (int unit = 0; unit < in.size; ++unit) start = smaller(start, in.keys[unit]);
  }
}

// Lists what is left of today, and returns how many entries that is.
INLINE int gather_rest(const CalendarState& state, const Calendar& in) {
  int count = 0;
  for (int k = state.next; k < state.count; ++k) in.scratch[count++] = in.today.unit[k];
  for (int k = 0; k < state.late; ++k) in.scratch[count++] = in.late.unit[k];
  return count;
}

// Appends the units of the coming days to the `count` that are gathered already. It goes up to `last_day`,
// and further if it has found none. Returns the new count, without the units whose keys have changed.
INLINE int gather_days(CalendarState& state, const Calendar& in, int count, int last_day) {
  const Array<int> units = in.scratch;
  if (in.day_count == 1) return state.day = 0, state.listed;
  while (state.day + 1 < in.day_count && (!count || state.day < last_day))
    for (int entry = in.days[++state.day]; entry != NO_ENTRY; entry = in.entries[2 * i64(entry) + 1])
      prefetch(&in.keys[units[count++] = in.entries[2 * i64(entry)]]);
  int kept = 0;
  for (int k = 0; k < count; ++k) {
    const Key key = in.keys[units[kept] = units[k]];
    kept += key < state.horizon && day_of(state, in.day_count, key) <= state.day;
  }
  return kept;
}

INLINE void open_day(CalendarState& state, const Calendar& in, int count) {
  const Array<int> units = in.scratch;
  sort_by_key(
      count, [&](int k) { return Entry{in.keys[units[k]], units[k]}; }, in.keys, in.today, units, in.buckets);
  state.first = -NEVER;
  state.next = state.late = 0, state.count = count;
  // Today's list holds all keys before midnight. Midnight is set a little early, to be safe from rounding.
  const Key passed = Key((state.day + 1 - 0x1p-20) / state.days_per_key);
  state.midnight =
      state.day + 1 < in.day_count ? smaller(beyond(state.start, passed), state.horizon) : state.horizon;
}

// Goes on to the next day that has entries. If `through` is not NEVER, the new day holds all keys up to it.
OUT_OF_LINE CalendarState turned(CalendarState state, const Calendar in, Key now, Key through,
                                 Key narrowest) {
  int count = 0, last_day = 0;
  if (through < state.horizon && state.listed + state.late <= in.size)
    count = gather_rest(state, in), last_day = day_of(state, in.day_count, through) + 1;
  else if (through != NEVER || state.day + 1 >= in.day_count)
    refill(state, in, through != NEVER ? through : larger(state.horizon, now), narrowest);
  open_day(state, in, gather_days(state, in, count, last_day));
  return state;
}

GENERIC void turn(Context& c, Key through) {
  const Key narrowest = Key(WHOLE_KEYS ? 0x1p30 : 0x1p14 * (MEAN_FIELD ? TIE : c.point->time_tie));
  c.unsaved = turned(c.unsaved, calendar_of(c), c.limit, through, narrowest);
  c.budget -= 16;
}

GENERIC void forget(Context& c) {
  c.unsaved.horizon = c.unsaved.midnight = c.unsaved.first = -NEVER;
  c.unsaved.day = int(c.launch.day_count);
  c.unsaved.next = c.unsaved.count = c.unsaved.late = 0;
}

OUT_OF_LINE void push_late(Entries heap, int at, Key key, int unit) {
  for (; at && key < heap.key[(at - 1) / 2]; at = (at - 1) / 2) heap.move(at, (at - 1) / 2);
  heap.put(at, key, unit);
}

// Removes the top of a heap, leaving `count` entries.
OUT_OF_LINE void pop_late(Entries heap, int count) {
  const Key key = heap.key[count];
  int at = 0;
  for (int child = 1; child < count; at = child, child = 2 * child + 1) {
    child += heap.key[child + 1] < heap.key[child];
    if (!(heap.key[child] < key)) break;
    heap.move(at, child);
  }
  heap.move(at, count);
}

GENERIC bool concerns(const Context& c, Key key) { return key < c.unsaved.horizon || key <= c.limit; }

GENERIC void moved(Context& c, int unit, Key key) {
  CalendarState& state = c.unsaved;
  if (!RARELY(key < state.horizon)) return;
  const int day = key < state.midnight ? state.day : day_of(state, int(c.launch.day_count), key);
  if (day > state.day && state.listed < c.size()) {
    add_entry(state, c.days(), c.entries(), day, unit);
  } else if (day <= state.day && state.late < c.launch.late_capacity) {
    push_late(calendar_of(c).late, state.late++, key, unit);
    ++state.inserted;
    state.first = smaller(state.first, key);
  } else {
    state.inserted = c.size();  // This makes the next horizon narrower.
    forget(c);
  }
}

// Goes to the next entry. The order of the coming firings is known, so their neighbours are prefetched.
GENERIC void step_on(Context& c) {
  constexpr int AHEAD = 4;
  if (++c.unsaved.next + AHEAD < c.unsaved.count && c.launch.prefetch_reach)
    near::prefetch_around(c, c.sorted_unit()[c.unsaved.next + AHEAD]);
}

GENERIC Key first_entry(Context& c) {
  CalendarState& state = c.unsaved;
  const Calendar in = calendar_of(c);
  while (state.next < state.count && in.keys[in.today.unit[state.next]] != in.today.key[state.next])
    step_on(c);
  while (state.late && in.keys[in.late.unit[0]] != in.late.key[0]) pop_late(in.late, --state.late);
  return smaller(state.next < state.count ? in.today.key[state.next] : NEVER,
                 state.late ? in.late.key[0] : NEVER);
}

GENERIC Key earliest(Context& c, Key arrival) {
  // No key of today is below `first`, so an arrival before that needs no search.
  if (IN_FLIGHT && arrival < smaller(c.unsaved.first, c.unsaved.midnight)) return c.unsaved.first;
  for (;; turn(c, NEVER)) {
    const Key first = c.unsaved.first = first_entry(c);
    if (!RARELY(first == NEVER) || arrival < c.unsaved.midnight) return first;
    if (c.unsaved.horizon == NEVER && c.unsaved.day + 1 >= c.launch.day_count) return NEVER;
  }
}

INLINE i64 flipped(i64 key) { return ~key; }
INLINE double flipped(double key) { return from_bits(~bits_of(key)); }

GENERIC void take_due(Context& c, List& due) {
  CalendarState& state = c.unsaved;
  const Key limit = c.limit;
  if (RARELY(limit >= state.midnight))
    turn(c, limit);
  else if (IN_FLIGHT && state.first > limit)
    return;
  const Calendar in = calendar_of(c);
  const int first = due.length.count;
  // A unit can have two valid entries. To take it only once, its key has its bits flipped until the end of
  // this function, so that the second entry does not match.
  const auto take = [&](Key key, int unit) {
    if (in.keys[unit] != key) return;
    in.keys[unit] = flipped(key);
    due.push(unit);
  };
  for (; state.next < state.count && in.today.key[state.next] <= limit; step_on(c))
    take(in.today.key[state.next], in.today.unit[state.next]);
  for (; state.late && in.late.key[0] <= limit; pop_late(in.late, --state.late))
    take(in.late.key[0], in.late.unit[0]);
  for (int k = first; k < due.length.count; ++k) in.keys[due.items[k]] = flipped(in.keys[due.items[k]]);
}

}  // namespace event_queue
