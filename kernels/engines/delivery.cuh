// Sends a front's pulses on their way, at once or through the queues, and delivers those that are due.
#pragma once
#include "engines/heap.cuh"
#include "queues/rings.cuh"

namespace delivery {

INLINE void note_next_arrival(Context& c) {
  drop_linkless(c);
  c.now.arrival = next_arrival(c);
}

INLINE bool has_pulses(const Context& c) {
  bool any = false;
  for (int index = 0; index < PULSE_QUEUES; ++index) any |= queue(c, index).head < queue(c, index).tail;
  return any;
}

INLINE bool is_flooded(const Context& c) {
  bool any = false;
  for (int index = 0; MAY_FLOOD && index < PULSE_QUEUES; ++index)
    any |= queue(c, index).tail - queue(c, index).head > c.point->flight_limit;
  return any;
}

INLINE void start(Context& c) {
  c.now.arrival = NEVER;
  empty_queues(c);
}

INLINE void rebase(Context& c, keys::Rebase rebased) {
  rebase_pulses(c, rebased);
  note_next_arrival(c);
}

// Whether the queues can take the front's pulses.
INLINE bool has_room(Context& c) {
  return queues_have_room(c, [&](int index) {
    return DELAYS == DELAYS_HEAP && index == 0 ? heap::room_needed(c) : c.now.front_size;
  });
}

// A current without a delay changes no state at once, so it may start within its sweep, unless that would
// wake units that wait for their turn.
constexpr bool SENDS_AT_ONCE = UNDELAYED_TOO && (PULSE == PULSE_INSTANT || MEAN_FIELD || !ONE_BY_ONE);

template <class SenderAt>
INLINE void emit(Context& c, int count, SenderAt sender_at, List& reached) {
  if (DELAYS == DELAYS_HEAP) return heap::enqueue(c, count, sender_at, reached);
  const Point& p = *c.point;
  for (int channel = 0; channel < CHANNELS; ++channel) {
    if (DELAYS != DELAYS_NONE && p.weight[channel] == 0) continue;
    if (DELAYS == DELAYS_NONE || (SENDS_AT_ONCE && p.delay_ticks[channel] == 0))
      network::send(c, count, sender_at, channel, ABSORB, reached);
    else
      ring::enqueue(c, queue(c, channel), count, sender_at, p.delay_ticks[channel], 1);
    if (PULSE == PULSE_SQUARE)
      ring::enqueue(c, queue(c, CHANNELS + channel), count, sender_at, p.end_ticks[channel], -1);
  }
}

template <class SenderAt>
INLINE void start_tails(Context& c, int count, SenderAt sender_at) {
  ring::enqueue(c, queue(c, TAIL_QUEUE), count, sender_at, c.point->tail_ticks, 1);
}

INLINE void deliver(Context& c, List& reached) {
  const Key limit = keys::after(c, c.point->arrival_tie_ticks);
  if (!QUEUES || c.now.arrival > limit) return;
  if (HAS_TAILS)
    ring::take_due(c, queue(c, TAIL_QUEUE), limit, [&](int count, auto sender_at) {
      units::end_tails(c, count, [&](int k) { return sender_at(k).unit; }, reached);
    });
  if (DELAYS == DELAYS_HEAP) heap::deliver(c, limit, reached);
  for (int index = 0; DELAYS == DELAYS_RINGS && index < PULSE_QUEUES; ++index) {
    // Threads whose pulses wait in different rings then deliver them together.
    while (TAKES_TURNS && index + 1 < PULSE_QUEUES && queue(c, index).next_key() > limit) ++index;
    ring::take_due(c, queue(c, index), limit, [&](int count, auto sender_at) {
      network::send(c, count, sender_at, index % CHANNELS, false, reached);
    });
  }
}

}  // namespace delivery
