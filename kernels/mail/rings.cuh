// Pulses in flight that share a delay arrive in the order in which they were sent: a ring buffer of exact
// times.
#pragma once
#include "mail/network.cuh"

// A square pulse travels twice, as its start and as its end. Slow resets end through a ring of their own.
constexpr int EDGES_OF_A_PULSE = PULSE == PULSE_SQUARE ? 2 : 1;
constexpr int PULSE_QUEUES = MAIL == MAIL_RINGS ? CHANNELS * EDGES_OF_A_PULSE : MAIL == MAIL_HEAP;
constexpr int QUEUES = PULSE_QUEUES + SLOW_RESET, TAIL_QUEUE = PULSE_QUEUES;

// The ends only ever grow, and the capacity is a power of two, so the host enlarges a queue by repeating it.
struct Queue {
  Letter* letters;
  i64 capacity;
  i64 &head, &tail;
  INLINE Letter& operator[](i64 position) const { return letters[position & (capacity - 1)]; }
  INLINE i64 room() const { return capacity - (tail - head); }
  INLINE double next_time() const { return head < tail ? (*this)[head].time : FAR; }
};

INLINE Queue queue(const Context& c, int index) {
  const i64 capacity = c.launch.queue_capacity;
  return {c.launch.letters + (i64(c.slot) * QUEUES + index) * capacity, capacity, c.queue_ends()[2 * index],
          c.queue_ends()[2 * index + 1]};
}

namespace ring {

constexpr bool CARRIES_KEY = ENGINE == ENGINE_KEYED && RISE == RISE_LEAKY && MAIL == MAIL_RINGS;
constexpr bool CARRIES_STRENGTH = HAS_STRENGTHS || PULSE == PULSE_SQUARE;

template <class SenderAt>
INLINE void post(Context& c, Queue ring, int count, SenderAt sender_at, double delay, double sign,
                 i64 key = 0) {
  const i64 tail = ring.tail;
  const double arrival = c.now.time + delay;
  for (int k : share(c.team, count)) {
    const network::Sender sender = sender_at(k);
    Letter& letter = ring[tail + k];
    letter.time = arrival, letter.unit = sender.unit;
    if (CARRIES_KEY) letter.key = key;
    if (CARRIES_STRENGTH) letter.strength = sign * sender.strength;
  }
  once(c.team, [&]() { ring.tail = tail + count; });
}

// Removes the letters that are due, and calls deliver(count, sender_at) if there are any. Some queue has one.
template <class Deliver>
INLINE void take_due(Context& c, Queue ring, double limit, Deliver deliver) {
  if (QUEUES > 1 && ring.next_time() > limit) return;
  const i64 head = ring.head, tail = ring.tail;
  i64 count = c.leads();
  for (i64 k = head + 1 + c.team.lane(); k < tail && ring[k].time <= limit; k += c.team.size()) ++count;
  count = team_sum(c.team, count);
  deliver(int(count), [&](int k) {
    return network::Sender{int(ring[head + k].unit), CARRIES_STRENGTH ? ring[head + k].strength : 1};
  });
  once(c.team, [&]() { ring.head = head + count; });
  c.budget -= count;
}

}  // namespace ring
