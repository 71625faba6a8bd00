// The event queue for a warp. One pass over the keys lists the units that are due before a horizon, unsorted
// and in shared memory. The lanes search that list together. A unit whose key changes within the horizon gets
// another entry, and an entry is checked against its unit's key only when it is the earliest. A full list is
// rebuilt.
#pragma once
#include "core/context.cuh"

namespace event_queue {

GENERIC int& listed(const Context& c) { return c.team.scratch->counters[NODE_COUNTER]; }
GENERIC Key& key_of_entry(const Context& c, int k) { return c.team.scratch->listed_key[k]; }
GENERIC int& unit_of_entry(const Context& c, int k) { return c.team.scratch->listed_unit[k]; }

GENERIC void forget(Context& c) { c.unsaved.horizon = -NEVER; }

GENERIC bool concerns(const Context& c, Key key) { return key < c.unsaved.horizon || key <= c.limit; }

GENERIC void moved(Context& c, int unit, Key key) {
  if (key >= c.unsaved.horizon) return;
  const int k = c.team.add(listed(c), 1);
  if (k < SHORTLIST_LENGTH) key_of_entry(c, k) = key, unit_of_entry(c, k) = unit;
}

// The number of entries. It exceeds the list's length if some did not fit.
GENERIC int entries(const Context& c) {
  c.team.sync();
  const int count = listed(c);
  c.team.sync();
  return count;
}

INLINE Key beyond(Key start, Key width) { return width < NEVER - start ? start + width : NEVER; }

GENERIC int list_within(Context& c, Key start) {
  constexpr int AT_ONCE = 4;  // loads in flight, for each lane
  c.unsaved.horizon = beyond(start, c.unsaved.width);
  once(c.team, [&]() { listed(c) = 0; });
  const Array<Key> keys = c.key();
  int first = 0;
  for (; first + 32 * AT_ONCE <= c.size(); first += 32 * AT_ONCE) {
    Key some[AT_ONCE];
#pragma unroll
    for (int k = 0; k < AT_ONCE; ++k) some[k] = keys.from(first + c.team.lane())[32 * k];
#pragma unroll
    for (int k = 0; k < AT_ONCE; ++k) moved(c, first + c.team.lane() + 32 * k, some[k]);
  }
  for (int unit = first + c.team.lane(); unit < c.size(); unit += 32) moved(c, unit, keys[unit]);
  c.spend_together(c.size() / 8);
  return entries(c);
}

// Fills about half of the list, which leaves room for the units that pulses will bring.
GENERIC bool refill(Context& c, Key start) {
  const Key narrowest = Key(WHOLE_KEYS ? 0x1p30 : 0x1p14 * (MEAN_FIELD ? TIE : c.point->time_tie));
  Key& width = c.unsaved.width;
  width =
      width ? larger(width, narrowest) : Key(double(narrowest) * 0x1p26 * SHORTLIST_LENGTH / 2 / c.size());
  const int count = list_within(c, start);
  width =
      Key(smaller(double(width) * smaller(0.55 * SHORTLIST_LENGTH / (count + 1), 4.0), double(NEVER / 4)));
  return 0 < count && count <= SHORTLIST_LENGTH;
}

GENERIC Key least_of_all(Context& c) {
  Key first = NEVER;
  for (int unit : c.units()) first = smaller(first, c.key()[unit]);
  return team_min(c.team, first);
}

// The earliest entry that still matches its unit's key, or NEVER.
GENERIC Key first_entry(Context& c, int count) {
  for (;;) {
    Key least = NEVER;
    int place = 0;
#pragma unroll
    for (int k = c.team.lane(), round = 0; round < SHORTLIST_LENGTH / 32; k += 32, ++round)
      if (k < count && key_of_entry(c, k) < least) least = key_of_entry(c, k), place = k;
    // Each lane checks its own earliest entry, so that several outdated entries are dropped in one round.
    const bool holds = least == NEVER || c.key()[unit_of_entry(c, place)] == least;
    if (!holds) key_of_entry(c, place) = NEVER;
    const Key first = team_min(c.team, holds ? least : NEVER);
    if (!c.team.any(!holds && least < first)) return first;
  }
}

GENERIC Key earliest(Context& c, Key arrival) {
  for (;;) {
    const int count = entries(c);
    const bool is_whole = c.unsaved.horizon != -NEVER && count <= SHORTLIST_LENGTH;
    const Key first = is_whole ? first_entry(c, count) : NEVER;
    if (is_whole && (first < NEVER || arrival < c.unsaved.horizon || c.unsaved.horizon == NEVER))
      return first;
    if (refill(c, is_whole ? larger(c.unsaved.horizon, c.limit) : c.limit)) continue;
    return least_of_all(c);  // All keys are far away, or more are tied than the list can hold.
  }
}

GENERIC void take_due(Context& c, List& due) {
  const int count = entries(c);
  if (RARELY(c.limit >= c.unsaved.horizon || count > SHORTLIST_LENGTH)) {
    for (int unit : c.units()) due.push_if(c.key()[unit] <= c.limit, unit);
    forget(c);
    return c.team.sync();
  }
  // A unit can have two valid entries. To take it only once, its key is changed for a moment, so that the
  // second entry does not match.
  u32 taken = 0;
#pragma unroll
  for (int k = c.team.lane(), round = 0; round < SHORTLIST_LENGTH / 32; k += 32, ++round)
    taken |= u32(k < count && key_of_entry(c, k) <= c.limit) << round;
  const u32 lanes = __ballot_sync(ALL_LANES, taken);
  const bool is_single = !(lanes & (lanes - 1)) && !c.team.any(taken & (taken - 1));
  for (u32 left = taken; left; left &= left - 1) {
    const int round = lowest_bit(left), k = c.team.lane() + 32 * round, unit = unit_of_entry(c, k);
    const Key key = key_of_entry(c, k);
    const bool holds = is_single ? c.key()[unit] == key : c.team.replace(c.key()[unit], key, NEVER);
    due.push_if(holds, unit);
    if (!holds || is_single) key_of_entry(c, k) = NEVER, taken ^= 1 << round;
  }
  c.team.sync();
  if (is_single) return;
  for (u32 left = taken; left; left &= left - 1) {
    const int k = c.team.lane() + 32 * lowest_bit(left);
    c.key()[unit_of_entry(c, k)] = key_of_entry(c, k), key_of_entry(c, k) = NEVER;
  }
  c.team.sync();
}

}  // namespace event_queue
