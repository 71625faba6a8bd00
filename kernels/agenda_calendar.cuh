// For a single lane. One pass over the keys lists the few units that are due before a horizon, in order. Most
// pulses leave their target beyond the horizon and cost nothing here; the others put it on a small heap. An
// entry whose unit has moved since is skipped. The horizon adapts, so that a pass serves about N / 48
// entries.
#pragma once
#include "context.cuh"
#include "sort.cuh"

namespace agenda {

// Bit k tells whether key k of 64 is below the horizon. Doubles, never negative here, compare as their bits.
INLINE u64 below(Array<Key> keys, Key horizon) {
  u64 mask = 0;
#if defined(__AVX2__) && !defined(__CUDACC__)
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

INLINE int collect(Array<Key> keys, int size, Key horizon, Array<int> found) {
  int count = 0, unit = 0;
  for (; unit + 64 <= size; unit += 64)
    for (u64 mask = below(keys.from(unit), horizon); mask; mask &= mask - 1)
      found[count++] = unit + lowest_bit(mask);
  for (; unit < size; ++unit)
    if (keys[unit] < horizon) found[count++] = unit;
  return count;
}

INLINE Key beyond(Key start, Key width) { return width < NEVER - start ? start + width : NEVER; }

struct Shelves {
  Array<Key> keys;
  Array<int> found, buckets;
  Entries sorted;
  int size, bucket_count;
};

// Lists the units due within the width of `start`, or failing that, of the earliest key.
OUT_OF_LINE AgendaState refilled(AgendaState state, const Shelves shelves, Key start, Key narrowest) {
  const int target = shelves.size / 48 + 16, served = state.count + state.inserted;
  if (served > 2 * target) state.width /= 2;
  if (served < target && state.width < NEVER / 4) state.width *= 2;
  state.width = larger(state.width, narrowest);
  state.next = state.late = state.inserted = state.count = 0;
  while (start != NEVER) {
    state.horizon = beyond(start, state.width);
    state.count = collect(shelves.keys, shelves.size, state.horizon, shelves.found);
    if (state.count) break;
    start = state.horizon = NEVER;
    for (int unit = 0; unit < shelves.size; ++unit) start = smaller(start, shelves.keys[unit]);
  }
  const Array<int> found = shelves.found;
  if (state.count)
    sort_by_key(
        state.count, [=](int k) INLINED { return found[k]; }, shelves.keys, shelves.sorted, shelves.buckets,
        shelves.bucket_count);
  return state;
}

// Between instants the front is empty, so its array is free to use.
INLINE void refill(Context& c, Key start) {
  const Shelves shelves = {c.key(),     c.front(),
                           c.buckets(), {c.sorted_key(), c.sorted_unit()},
                           c.size(),    int(c.launch.bucket_count)};
  const Key narrowest = Key(ENGINE == ENGINE_KEYED ? 0x1p30 : 0x1p14 * c.point->time_tie);
  if (c.agenda.width == 0) c.agenda.width = narrowest * Key(1 << 20);
  c.agenda = refilled(c.agenda, shelves, start, narrowest);
  c.budget -= c.size() / 64;
}

INLINE void forget(Context& c) {
  c.agenda.horizon = -NEVER;
  c.agenda.next = c.agenda.count;
  c.agenda.late = 0;
}

INLINE Entries late_heap(const Context& c) { return {c.late_key(), c.late_unit()}; }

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

INLINE bool is_near(const Context& c, Key key) { return key < c.agenda.horizon; }

INLINE void moved(Context& c, int unit, Key key) {
  if (!RARELY(is_near(c, key))) return;
  ++c.agenda.inserted;
  if (c.agenda.late == c.launch.late_capacity)
    forget(c);
  else
    push_late(late_heap(c), c.agenda.late++, key, unit);
}

// The order of the coming firings is known, so their neighbourhoods can be on their way from memory.
INLINE void step_on(Context& c) {
  constexpr int AHEAD = 6;
  const i64 reach = c.launch.prefetch_reach;
  if (++c.agenda.next + AHEAD >= c.agenda.count || !reach) return;
  const int unit = c.sorted_unit()[c.agenda.next + AHEAD];
  prefetch(&c.key()[unit]);
  if (ENGINE == ENGINE_GENERAL) prefetch(&c.level()[unit]), prefetch(&c.since()[unit]);
  if (TOPOLOGY != TOPOLOGY_STENCIL) return prefetch(c.launch.link_start + i64(unit) * CHANNELS);
  prefetch(c.launch.row_of + unit);
  if (unit < 2 * reach || unit + 2 * reach >= c.size()) return;
  prefetch(&c.key()[unit - reach]), prefetch(&c.key()[unit + reach]);
  prefetch(&c.key()[unit - 2 * reach]), prefetch(&c.key()[unit + 2 * reach]);
  prefetch(c.launch.row_of + unit - reach), prefetch(c.launch.row_of + unit + reach);
}

INLINE Key first_entry(Context& c) {
  AgendaState& state = c.agenda;
  const Array<Key> keys = c.key();
  const Entries sorted = {c.sorted_key(), c.sorted_unit()}, late = late_heap(c);
  while (state.next < state.count && keys[sorted.unit[state.next]] != sorted.key[state.next]) step_on(c);
  while (state.late && keys[late.unit[0]] != late.key[0]) pop_late(late, --state.late);
  return smaller(state.next < state.count ? sorted.key[state.next] : NEVER, state.late ? late.key[0] : NEVER);
}

INLINE Key earliest(Context& c, Key arrival) {
  for (;;) {
    const Key first = first_entry(c);
    if (!RARELY(first == NEVER) || c.agenda.horizon == NEVER || arrival < c.agenda.horizon) return first;
    refill(c, larger(c.agenda.horizon, c.now.clock));
  }
}

INLINE i64 flipped(i64 key) { return ~key; }
INLINE double flipped(double key) { return from_bits(~bits_of(key)); }

INLINE void take_due(Context& c, List& due) {
  AgendaState& state = c.agenda;
  const Key limit = c.now.limit;
  if (RARELY(limit >= state.horizon)) refill(c, limit);
  const Array<Key> keys = c.key();
  const Entries sorted = {c.sorted_key(), c.sorted_unit()}, late = late_heap(c);
  // A key can return to an earlier value, and so have two valid entries. A taken unit's key has its bits
  // flipped until the end, so that the second entry does not match.
  const auto take = [&](Key key, int unit) INLINED {
    if (keys[unit] != key) return;
    keys[unit] = flipped(key);
    due.push(unit);
  };
  for (; state.next < state.count && sorted.key[state.next] <= limit; step_on(c))
    take(sorted.key[state.next], sorted.unit[state.next]);
  for (; state.late && late.key[0] <= limit; pop_late(late, --state.late)) take(late.key[0], late.unit[0]);
  for (int k = 0; k < due.length.count; ++k) keys[due.items[k]] = flipped(keys[due.items[k]]);
}

}  // namespace agenda
