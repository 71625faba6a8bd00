// Pulses in flight, for realizations in lockstep. One entry of a delay ring stands for a whole front. The
// first entry of each ring is kept in a vector, so only the entries behind it are handled lane by lane.
#pragma once
#include "queues/rings.cuh"

// A front is one word: a bit for each unit, and above those their number.
constexpr int COUNT_SHIFT = 32;
constexpr i64 UNIT_BITS = (i64(1) << COUNT_SHIFT) - 1;

// The front that has only this unit. It comes from a table, since a CPU fills a vector fastest from memory.
GENERIC i64 front_of_one(const Context& c, int unit) {
  return ON_CPU && !PAIR ? c.launch.single_fronts[unit] : (i64(1) << COUNT_SHIFT) + (i64(1) << unit);
}
NUMERIC auto has_unit(const Context& c, Number front, int unit) {
  return (front & UNIT_BITS & front_of_one(c, unit)) != 0;
}

namespace fronts {

template <class Number>
struct Entry {
  Number key, strength;
  WholeOf<Number> front;
};

// With unequal pulses each sender takes an entry.
GENERIC int most_in_a_generation(const Context& c) { return STRENGTHS ? c.size() : 1; }

template <class Context, class Number = typename Context::Number>
INLINE Entry<Number> first(const Context& c, int ring) {
  return {at<Number>(c.first_keys(), ring), STRENGTHS ? at<Number>(c.first_strengths(), ring) : 1,
          at<WholeOf<Number>>(c.first_fronts(), ring)};
}

NUMERIC void set_first(Context& c, int ring, MaskOf<Number> lanes, Entry<Number> entry) {
  const Entry<Number> old = first(c, ring);
  at<Number>(c.first_keys(), ring) = where(lanes, entry.key, old.key);
  // In a pair the channel identifies the sender, so the front need not be stored.
  if constexpr (!PAIR || MAY_FLOOD || TAILS)
    at<WholeOf<Number>>(c.first_fronts(), ring) = where(lanes, entry.front, old.front);
  if constexpr (STRENGTHS) at<Number>(c.first_strengths(), ring) = where(lanes, entry.strength, old.strength);
}

NUMERIC void push(Context& c, int ring, MaskOf<Number> lanes, Entry<Number> entry) {
  const auto is_taken = first(c, ring).key < NEVER;
  set_first(c, ring, lanes && !is_taken, entry);
  if constexpr (MAY_FLOOD)
    at<WholeOf<Number>>(c.in_rings(), ring) += only(lanes, shifted_down(entry.front, COUNT_SHIFT));
  for_slots(c, lanes && is_taken, [&](auto& own, int k) {
    const Queue behind = queue(own, ring);
    behind[behind.tail++] = {in_lane(entry.key, k), in_lane(entry.strength, k), in_lane(entry.front, k)};
    if (!RARELY(behind.room() < most_in_a_generation(c))) return;
    if constexpr (IS_SLOT<Context>)
      c.unsaved.has_room = false;
    else
      c.slots[k].unsaved.has_room = false, c.stored.stopped |= 1 << k;
  });
}

// Whether the rings have room for the next generation's pulses. If not, this asks the host for longer ones.
GENERIC bool have_room(Context& c) {
  return c.unsaved.has_room ||
         (c.unsaved.has_room = queues_have_room(c, [&](int) { return most_in_a_generation(c); }));
}

// Removes the first entry in some lanes. Returns whether any has another.
template <class Context, class Mask>
INLINE bool pop(Context& c, int ring, Mask lanes) {
  using Number = typename Context::Number;
  using Whole = WholeOf<Number>;
  const Entry<Number> entry = first(c, ring);
  if constexpr (MAY_FLOOD)
    at<Whole>(c.in_rings(), ring) -= only(lanes, shifted_down(entry.front, COUNT_SHIFT));
  at<Number>(c.first_keys(), ring) = where(lanes, NEVER, entry.key);
  lanes = lanes && at<Whole>(c.queue_ends(), 2 * ring) < at<Whole>(c.queue_ends(), 2 * ring + 1);
  for_slots(c, lanes, [&](auto& own, int) {
    const Queue behind = queue(own, ring);
    const Pulse next = behind[behind.head++];
    set_first(own, ring, true, Entry<double>{next.key, next.strength, next.unit});
  });
  return any(lanes);
}

GENERIC void empty(Context& c) {
  UNROLLED for (int ring = 0; ring < QUEUES; ++ring) {
    queue(c, ring).head = queue(c, ring).tail = 0;
    c.first_keys()[ring] = NEVER;
    if constexpr (MAY_FLOOD) c.in_rings()[ring] = 0;
  }
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  rebase_pulses(c, rebased);
  for (int ring = 0; ring < QUEUES; ++ring) c.first_keys()[ring] = rebased(c.first_keys()[ring]);
}

}  // namespace fronts
