// Pulses in flight where each link has its own delay. A heap has an entry for each pulse on each link, with
// its target and its size. All-to-all networks have one delay for each sender instead, and their entries name
// the sender. All lanes write and deliver pulses, and the leader keeps the heap in order.
#pragma once
#include "loops/instants/targets.cuh"
#include "queues/heap.cuh"
#include "queues/rings.cuh"

// Only models with tangent vectors have these.
namespace tangent_events {
GENERIC bool has_room(Context& c);
GENERIC void note_cause(Context& c);
GENERIC void fire(Context& c, bool emits);
template <class Context, class SenderAt>
INLINE void emit(Context& c, int count, SenderAt sender_at, bool sends_at_once);
GENERIC void deliver_from_rings(Context& c, Key limit);
template <class Context, class Sent>
INLINE void deliver_from_heap(Context& c, Sent* due, int count);
}  // namespace tangent_events

namespace heap {

// A link's delay, in ticks at a tempo of 1.
GENERIC double delay_of(const Context& c, int sender, i64 link, int target) {
  if constexpr (DRAWN_DELAYS)
    return c.drawn_delays().ticks_of(c, sender, link, target);
  else
    return keys::span(c, c.launch.link_delay[link]);
}

GENERIC i64 room_needed(const Context& c) {
  if constexpr (ALL_TO_ALL) {
    return i64(c.front_size) * ENTRIES_PER_PULSE;
  } else if constexpr (DRAWN && !TABULATED) {
    return c.front_size * c.launch.recipe.most_targets * ENTRIES_PER_PULSE;
  } else {
    i64 count = 0;
    for (int k : share(c.team, c.front_size))
      for (int channel = 0; channel < CHANNELS; ++channel) {
        const network::Links links = network::links_of(c, front_of(c)[k], channel);
        count += links.end - links.begin;
      }
    return team_sum(c.team, count) * ENTRIES_PER_PULSE;
  }
}

// Queues the front's pulses. Those of links without a delay are handed over at once.
template <class Context, class SenderAt>
INLINE void enqueue(Context& c, int count, SenderAt sender_at, List& reached) {
  const Queue heap = queue(c, 0);
  auto* const fresh = queue(c, 0).pulses + heap.tail;
  Count written(c.team, PULSE_COUNTER);
  const auto write = [&](double ticks, network::Sender content, int sender) {
    const Key arrival = keys::after(c, ticks);
    auto& pulse = fresh[written.next()] = network::pulse_from(content, arrival);
    if constexpr (SPECTRUM) pulse.lags = c.last_lags()[sender];
    if constexpr (PULSES_END)
      fresh[written.next()] =
          network::pulse_from(content, arrival + Key(keys::tempo_at(c, arrival) * c.point->width_ticks), -1);
  };
  if constexpr (ALL_TO_ALL) {
    for (int k : share(c.team, count))
      write(delay_of(c, sender_at(k).unit, sender_at(k).unit, 0), sender_at(k), sender_at(k).unit);
  } else {
    for (int channel = 0; channel < CHANNELS; ++channel) {
      if (c.point->weight[channel] == 0) continue;
      network::for_each_link(c, count, sender_at, channel, [&](network::Sender sender, i64 link, int target) {
        if (WEIGHTED && network::on_link(c, 1, link, target) == 0) return;
        const double size = network::on_link(c, c.point->weight[channel] * sender.strength, link, target);
        const double delay = delay_of(c, sender.unit, link, target);
        const bool arrives = network::arrives(c, sender, link, target);
        if (!INSTANTANEOUS || delay > 0)
          write(delay, {target, arrives ? size : 0, 0}, sender.unit);
        else if (arrives)
          network::hand_over(c, target, size * units::pulse_unit(c), ABSORBS, reached);
      });
    }
  }
  const int added = written.close();
  once(c.team, [&]() {
    for (int k = 0; k < added; ++k) sift_up(heap.pulses, heap.tail, heap.pulses[heap.tail]), ++heap.tail;
  });
  c.budget -= added;
}

GENERIC void deliver(Context& c, Key limit, List& reached) {
  const Queue heap = queue(c, 0);
  const i64 before = heap.tail;
  once(c.team, [&]() {
    while (heap.next_key() <= limit) pop(heap.pulses, --heap.tail);
  });
  Pulse* due = heap.pulses + heap.tail;
  const int count = int(before - heap.tail);
  c.budget -= count;
  if constexpr (SPECTRUM) tangent_events::deliver_from_heap(c, due, count);
  if constexpr (ALL_TO_ALL) {
    const auto sender_at = [&](int k) { return network::sender_of(due[k]); };
    if (count) network::send(c, count, sender_at, 0, false, reached);
  } else {
    for (int k : share(c.team, count))
      if (!LOSSES || due[k].strength != 0)
        network::hand_over(c, int(due[k].unit), due[k].strength * units::pulse_unit(c), false, reached);
  }
}

}  // namespace heap
