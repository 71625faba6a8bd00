// For a single lane. One pass over the keys lists the few units that are due before a horizon, each under its
// "day", and a day's list is sorted when it comes. Most pulses leave their target beyond the horizon and cost
// nothing here. The others add it to its day, or to a small heap if that is today. An entry whose unit has
// moved since is skipped. The horizon adapts, so that a pass serves a few percent of the units.
#pragma once
#include "machinery/context.cuh"
#include "machinery/sort.cuh"

namespace agenda {

constexpr int NO_ENTRY = -1;

// The structure's arrays. `notes` holds linked lists, as pairs of a unit and the next note.
struct Calendar {
  Array<Key> keys;
  Array<int> days, notes, scratch, buckets;
  Entries today, late;
  int size, day_count, bucket_count;
};

// Between instants the front is empty, so its array is free to use.
INLINE Calendar calendar(const Context& c) {
  return {c.key(),
          c.days(),
          c.notes(),
          c.front(),
          c.buckets(),
          {c.sorted_key(), c.sorted_unit()},
          {c.late_key(), c.late_unit()},
          c.size(),
          int(c.launch.day_count),
          int(c.launch.bucket_count)};
}

// Bit k tells whether key k of 64 is below the horizon. Doubles, never negative here, compare as their bits.
INLINE u64 below(Array<Key> keys, Key horizon) {
  u64 mask = 0;
#if defined(__AVX512F__) && !defined(__CUDACC__)
  typedef i64 Eight __attribute__((vector_size(64)));
  constexpr int LESS = 1;
#pragma GCC unroll 8
  for (int k = 0; k < 64; k += 8) {
    Eight eight;
    __builtin_memcpy(&eight, &keys[k], sizeof eight);
    mask |= u64(__builtin_ia32_cmpq512_mask(eight, Eight{} + bits_of(horizon), LESS, 0xff)) << k;
  }
#elif defined(__AVX2__) && !defined(__CUDACC__)
  typedef i64 Four __attribute__((vector_size(32)));
  typedef double Signs __attribute__((vector_size(32)));
#pragma GCC unroll 16
  for (int k = 0; k < 64; k += 4) {
    Four four;
    __builtin_memcpy(&four, &keys[k], sizeof four);
    mask |= u64(__builtin_ia32_movmskpd256((Signs)(four - bits_of(horizon)))) << k;
  }
#else
  for (int k = 0; k < 64; ++k) mask |= u64(keys[k] < horizon) << k;
#endif
  return mask;
}

INLINE Key beyond(Key start, Key width) { return width < NEVER - start ? start + width : NEVER; }

// Any rule would do that never gives a later key an earlier day.
INLINE int day_of(const AgendaState& state, int day_count, Key key) {
  return int(smaller(larger(double(key - state.start) * state.days_per_key, 0.0), day_count - 1.0));
}

INLINE void add_note(AgendaState& state, Array<int> days, Array<int> notes, int day, int unit) {
  notes[2 * i64(state.noted)] = unit, notes[2 * i64(state.noted) + 1] = days[day];
  days[day] = state.noted++;
}

template <class Note>
INLINE void for_each_near(const Calendar& in, Key horizon, Note note) {
  int unit = 0;
  for (; unit + 64 <= in.size; unit += 64)
    for (u64 mask = below(in.keys.from(unit), horizon); mask; mask &= mask - 1) note(unit + lowest_bit(mask));
  for (; unit < in.size; ++unit)
    if (in.keys[unit] < horizon) note(unit);
}

// A calendar of one day needs no lists: its units go straight to where that day's would be gathered.
INLINE void note_all_near(AgendaState& state, const Calendar& in) {
  if (in.day_count == 1)
    return for_each_near(in, state.horizon, [&](int unit) { in.scratch[state.noted++] = unit; });
  for_each_near(in, state.horizon, [&](int unit) {
    add_note(state, in.days, in.notes, day_of(state, in.day_count, in.keys[unit]), unit);
  });
}

// Lists the units that are due within the width of `start`, or failing that, of the earliest key.
INLINE void refill(AgendaState& state, const Calendar& in, Key start, Key narrowest) {
  const int target = in.size / (in.day_count == 1 ? 48 : 32) + 16, served = state.noted + state.inserted;
  if (served > 2 * target) state.width /= 2;
  if (served < target && state.width < NEVER / 4) state.width *= 2;
  state.width = state.width ? larger(state.width, narrowest) : narrowest * Key(1 << 20);
  state.days_per_key = in.day_count / double(state.width);
  state.noted = state.inserted = 0, state.day = -1;
  for (int day = 0; day < in.day_count; ++day) in.days[day] = NO_ENTRY;
  for (;;) {
    state.start = start, state.horizon = beyond(start, state.width);
    note_all_near(state, in);
    if (state.noted || state.horizon == NEVER) return;
    start = NEVER;
    for (int unit = 0; unit < in.size; ++unit) start = smaller(start, in.keys[unit]);
  }
}

// Gathers the units of the next day that has any, less those that have moved on, and returns their number.
INLINE int gather_day(AgendaState& state, const Calendar& in) {
  const Array<int> units = in.scratch;
  if (in.day_count == 1) return state.day = 0, state.noted;
  int count = 0;
  while (state.day + 1 < in.day_count && !count)
    for (int note = in.days[++state.day]; note != NO_ENTRY; note = in.notes[2 * i64(note) + 1])
      prefetch(&in.keys[units[count++] = in.notes[2 * i64(note)]]);
  int kept = 0;
  for (int k = 0; k < count; ++k) {
    const Key key = in.keys[units[kept] = units[k]];
    kept += key < state.horizon && day_of(state, in.day_count, key) <= state.day;
  }
  return kept;
}

INLINE void open_day(AgendaState& state, const Calendar& in) {
  const Array<int> units = in.scratch;
  const int kept = gather_day(state, in);
  sort_by_key(
      kept, [&](int k) { return Entry{in.keys[units[k]], units[k]}; }, in.today, in.buckets,
      smaller(in.bucket_count, kept + kept / 2));
  state.first = -NEVER;
  state.next = state.late = 0, state.count = kept;
  // All keys before midnight are listed today. It comes a little early, to be safe from rounding.
  const Key passed = Key((state.day + 1 - 0x1p-20) / state.days_per_key);
  state.midnight =
      state.day + 1 < in.day_count ? smaller(beyond(state.start, passed), state.horizon) : state.horizon;
}

// Goes on to the next day that has entries. If `through` is not NEVER, it starts afresh, with that key in
// today.
OUT_OF_LINE AgendaState turned(AgendaState state, const Calendar in, Key now, Key through, Key narrowest) {
  if (through != NEVER || state.day + 1 >= in.day_count)
    refill(state, in, through != NEVER ? through : larger(state.horizon, now), narrowest);
  open_day(state, in);
  return state;
}

INLINE void turn(Context& c, Key through) {
  const Key narrowest = Key(ENGINE == ENGINE_KEYED ? 0x1p30 : 0x1p14 * c.point->time_tie);
  c.agenda = turned(c.agenda, calendar(c), c.now.clock, through, narrowest);
  c.budget -= 16;
}

INLINE void forget(Context& c) {
  c.agenda.horizon = c.agenda.midnight = c.agenda.first = -NEVER;
  c.agenda.day = int(c.launch.day_count);
  c.agenda.next = c.agenda.count = c.agenda.late = 0;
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

INLINE void moved(Context& c, int unit, Key key) {
  AgendaState& state = c.agenda;
  if (!RARELY(key < state.horizon)) return;
  const int day = key < state.midnight ? state.day : day_of(state, int(c.launch.day_count), key);
  if (day > state.day && state.noted < c.size()) {
    add_note(state, c.days(), c.notes(), day, unit);
  } else if (day <= state.day && state.late < c.launch.late_capacity) {
    push_late(calendar(c).late, state.late++, key, unit);
    ++state.inserted;
    state.first = smaller(state.first, key);
  } else {
    state.inserted = c.size();  // which narrows the horizon
    forget(c);
  }
}

// The order of the coming firings is known, so their neighbourhoods can be on their way from memory.
INLINE void step_on(Context& c) {
  constexpr int AHEAD = 4;
  const i64 reach = c.launch.prefetch_reach;
  if (++c.agenda.next + AHEAD >= c.agenda.count || !reach) return;
  const int unit = c.sorted_unit()[c.agenda.next + AHEAD];
  if (ENGINE == ENGINE_GENERAL)
    prefetch(&c.level()[unit]), prefetch(&c.since()[unit]), prefetch(&c.pulse_sum()[unit]);
  if (STAMPS) prefetch(&c.stamp()[unit]);
  if (TOPOLOGY != TOPOLOGY_STENCIL) return prefetch(c.launch.link_start + i64(unit) * CHANNELS);
  prefetch(c.launch.row_of + unit);
  if (unit <= reach || unit + reach >= c.size()) return;
  prefetch(&c.key()[unit - 1]), prefetch(&c.key()[unit + 1]);
  prefetch(&c.key()[unit - reach]), prefetch(&c.key()[unit + reach]);
}

INLINE Key first_entry(Context& c) {
  AgendaState& state = c.agenda;
  const Calendar in = calendar(c);
  while (state.next < state.count && in.keys[in.today.unit[state.next]] != in.today.key[state.next])
    step_on(c);
  while (state.late && in.keys[in.late.unit[0]] != in.late.key[0]) pop_late(in.late, --state.late);
  return smaller(state.next < state.count ? in.today.key[state.next] : NEVER,
                 state.late ? in.late.key[0] : NEVER);
}

INLINE Key earliest(Context& c, Key arrival) {
  // No key of today is below `first`, so an arrival before that needs no search.
  if (MAIL != MAIL_NONE && arrival < smaller(c.agenda.first, c.agenda.midnight)) return c.agenda.first;
  for (;; turn(c, NEVER)) {
    const Key first = c.agenda.first = first_entry(c);
    if (!RARELY(first == NEVER) || arrival < c.agenda.midnight) return first;
    if (c.agenda.horizon == NEVER && c.agenda.day + 1 >= c.launch.day_count) return NEVER;
  }
}

INLINE i64 flipped(i64 key) { return ~key; }
INLINE double flipped(double key) { return from_bits(~bits_of(key)); }

INLINE void take_due(Context& c, List& due) {
  AgendaState& state = c.agenda;
  const Key limit = c.now.limit;
  if (RARELY(limit >= state.midnight))
    turn(c, limit);
  else if (MAIL != MAIL_NONE && state.first > limit)
    return;
  const Calendar in = calendar(c);
  // A unit can have two valid entries. A taken unit's key has its bits flipped until the end, so that the
  // second does not match.
  const auto take = [&](Key key, int unit) {
    if (in.keys[unit] != key) return;
    in.keys[unit] = flipped(key);
    due.push(unit);
  };
  for (; state.next < state.count && in.today.key[state.next] <= limit; step_on(c))
    take(in.today.key[state.next], in.today.unit[state.next]);
  for (; state.late && in.late.key[0] <= limit; pop_late(in.late, --state.late))
    take(in.late.key[0], in.late.unit[0]);
  for (int k = 0; k < due.length.count; ++k) in.keys[due.items[k]] = flipped(in.keys[due.items[k]]);
}

}  // namespace agenda
