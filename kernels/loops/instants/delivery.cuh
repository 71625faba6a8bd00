// Sends a front's pulses on their way, at once or through the queues, and delivers those that are due.
#pragma once
#include "loops/instants/heap_delivery.cuh"

namespace delivery {

GENERIC void find_next_arrival(Context& c) {
  if constexpr (QUEUED) drop_linkless(c), c.arrival = next_arrival(c);
}

GENERIC Key arrival(const Context& c) {
  if constexpr (QUEUED) return c.arrival;
  return NEVER;
}

GENERIC bool has_pulses(const Context& c) {
  bool any = false;
  for (int index = 0; index < PULSE_QUEUES; ++index) any |= queue(c, index).head < queue(c, index).tail;
  return any;
}

GENERIC bool is_flooded(const Context& c) {
  bool any = false;
  if constexpr (MAY_FLOOD)
    for (int index = 0; index < PULSE_QUEUES; ++index)
      any |= queue(c, index).tail - queue(c, index).head > c.point->flight_limit;
  return any;
}

// Whether the queues have room for the front's pulses. If not, this asks the host for longer ones.
GENERIC bool has_room(Context& c) {
  if constexpr (SPECTRUM)
    if (!tangent_events::has_room(c)) return false;
  if constexpr (HEAP)
    return queues_have_room(c, [&](int index) { return index ? c.front_size : heap::room_needed(c); });
  if constexpr (QUEUED) return queues_have_room(c, [&](int) { return c.front_size; });
  return true;
}

// Whether pulses without a delay are handed over within their generation. A current changes no state at once,
// so it can be too, unless that would wake units that wait for their turn.
constexpr bool SENDS_AT_ONCE = UNDELAYED_TOO && (INSTANTANEOUS || !SUMS_PULSES || !ONE_BY_ONE);

template <class Context, class SenderAt>
INLINE void emit_on(Context& c, int channel, int count, SenderAt sender_at, List& reached) {
  const auto& p = *c.point;
  if constexpr (RINGS) {
    if (p.weight[channel] == 0) return;
    if (SENDS_AT_ONCE && p.delay_ticks[channel] == 0)
      network::send(c, count, sender_at, channel, ABSORBS, reached);
    else
      ring::enqueue(c, queue(c, channel), count, sender_at, p.delay_ticks[channel], 1);
    if constexpr (PULSES_END)
      ring::enqueue(c, queue(c, CHANNELS + channel), count, sender_at, p.end_ticks[channel], -1);
  } else {
    network::send(c, count, sender_at, channel, ABSORBS, reached);
  }
}

template <class Context, class SenderAt>
INLINE void emit(Context& c, int count, SenderAt sender_at, List& reached) {
  if constexpr (SPECTRUM) tangent_events::emit(c, count, sender_at, SENDS_AT_ONCE);
  if constexpr (HEAP)
    heap::enqueue(c, count, sender_at, reached);
  else
    for (int channel = 0; channel < CHANNELS; ++channel) emit_on(c, channel, count, sender_at, reached);
}

GENERIC void deliver(Context& c, List& reached) {
  const Key limit = keys::after(c, c.point->arrival_tie_ticks);
  if (c.arrival > limit) return;
  if constexpr (TAILS)
    ring::take_due(c, queue(c, TAIL_QUEUE), limit, [&](int count, auto sender_at) {
      units::end_tails(c, count, [&](int k) { return sender_at(k).unit; }, reached);
    });
  if constexpr (HEAP) heap::deliver(c, limit, reached);
  if constexpr (RINGS) {
    if constexpr (SPECTRUM) tangent_events::deliver_from_rings(c, limit);
    for (int index = 0; index < PULSE_QUEUES; ++index) {
      // Each thread skips ahead to a ring with a due pulse, so that the threads of a warp deliver together
      // even from different rings.
      while (TAKES_TURNS && index + 1 < PULSE_QUEUES && queue(c, index).next_key() > limit) ++index;
      ring::take_due(c, queue(c, index), limit, [&](int count, auto sender_at) {
        network::send(c, count, sender_at, index % CHANNELS, false, reached);
      });
    }
  }
}

}  // namespace delivery
