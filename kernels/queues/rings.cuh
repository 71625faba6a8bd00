// Delay rings. Pulses that share a delay arrive in the order in which they were sent, so a ring buffer holds
// them.
#pragma once
#include "network/links.cuh"
#include "core/keys.cuh"

// A pulse that ends travels twice, once as its start and once as its end. If TAILS is set, the last of the
// QUEUES holds no pulses: it times the ends of slow resets, or the releases of a mean field's units.
constexpr int ENTRIES_PER_PULSE = PULSES_END ? 2 : 1, PULSE_QUEUES = QUEUES - TAILS,
              TAIL_QUEUE = PULSE_QUEUES;

// `head` and `tail` only ever grow, and the capacity is a power of two. So the host can enlarge a queue by
// repeating its contents.
struct Queue {
  Pulse* pulses;
  i64 capacity;
  i64 &head, &tail;
  INLINE Pulse& operator[](i64 position) const { return pulses[position & (capacity - 1)]; }
  INLINE i64 room() const { return capacity - (tail - head); }
  INLINE Key next_key() const { return head < tail ? (*this)[head].key : NEVER; }
};

GENERIC Queue queue(const Context& c, int index) {
  const i64 capacity = c.launch.queue_capacity;
  return {c.launch.pulses + (i64(c.slot) * QUEUES + index) * capacity, capacity, c.queue_ends()[2 * index],
          c.queue_ends()[2 * index + 1]};
}

// Whether each queue has room for needed(index) more pulses. If not, this asks the host for longer queues.
template <class Context, class Needed>
INLINE bool queues_have_room(Context& c, Needed needed) {
  i64 lacking = 0;
  for (int index = 0; index < QUEUES; ++index)
    lacking = larger<i64>(lacking, needed(index) - queue(c, index).room());
  if (RARELY(lacking) && c.leads()) claim(&c.launch.counters->lacking_room, lacking);
  return !lacking;
}

GENERIC void empty_queues(Context& c) {
  for (int end : share(c.team, 2 * QUEUES)) c.queue_ends()[end] = 0;
}

GENERIC Key next_arrival(const Context& c) {
  Key first = queue(c, 0).next_key();
  for (int index = 1; index < QUEUES; ++index) first = smaller(first, queue(c, index).next_key());
  return first;
}

// A sender without links gets an entry like any other. That entry is no pulse, so it must not delay the time
// at which a network falls silent.
constexpr bool DROPS_LINKLESS = RINGS && !ALL_TO_ALL && !ALWAYS_FIRES && (!NOISE || NOISE_STEPS);

GENERIC bool has_no_links(const Context& c, int index, i64 position) {
  if constexpr (DROPS_LINKLESS)
    return !network::has_links(c, int(queue(c, index)[position].unit), index % CHANNELS);
  return false;
}

GENERIC void drop_linkless(Context& c) {
  for (int index = 0; DROPS_LINKLESS && index < PULSE_QUEUES; ++index) {
    const Queue ring = queue(c, index);
    i64 head = ring.head;
    while (head < ring.tail && has_no_links(c, index, head)) ++head;
    if (head != ring.head) once(c.team, [&]() { ring.head = head; });
  }
}

GENERIC void rebase_pulses(Context& c, keys::Rebase rebased) {
  for (int index = 0; index < QUEUES; ++index) {
    const Queue pulses = queue(c, index);
    for (i64 k : share(c.team, pulses.tail - pulses.head))
      pulses[pulses.head + k].key = rebased(pulses[pulses.head + k].key);
  }
  c.team.sync();
}

namespace ring {

template <class Context, class SenderAt>
INLINE void enqueue(Context& c, Queue ring, int count, SenderAt sender_at, double ticks, double sign) {
  const i64 tail = ring.tail;
  const Key key = keys::after(c, ticks);
  // Each pulse is written whole, or a GPU would first fetch the rest of it.
  for (int k : share(c.team, count)) ring[tail + k] = network::pulse_from(sender_at(k), key, sign);
  once(c.team, [&]() { ring.tail = tail + count; });
}

// Removes the pulses that are due, and calls deliver(count, sender_at) if there are any. Call this only when
// some queue has a pulse that is due.
template <class Context, class Deliver>
INLINE void take_due(Context& c, Queue ring, Key limit, Deliver deliver) {
  if (QUEUES > 1 && ring.next_key() > limit) return;
  const i64 head = ring.head, tail = ring.tail;
  i64 count = c.leads();
  for (i64 k = head + 1 + c.team.lane(); k < tail && ring[k].key <= limit; k += c.team.size()) ++count;
  count = team_sum(c.team, count);
  deliver(int(count), [&](int k) { return network::sender_of(ring[head + k]); });
  once(c.team, [&]() { ring.head = head + count; });
  c.spend_together(count);
}

}  // namespace ring
