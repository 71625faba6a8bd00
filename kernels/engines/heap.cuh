// Pulses in flight when each link has its own delay: a heap, with a pulse for each link that holds
// the target and the pulse's size. All-to-all networks have a delay for each sender, and their pulses name
// that. All lanes write and deliver pulses; the leader keeps the heap in order.
#pragma once
#include "engines/targets.cuh"
#include "queues/rings.cuh"

namespace heap {

// In ticks at a gain of 1.
INLINE double delay_of(const Context& c, int sender, i64 link, int target) {
  if (DRAWN)  // its links are known by their ends
    return keys::span(
        c, ONE * draw(c.launch.delay_disorder, c.seed(), DRAW_DELAY, sender * c.launch.size + target));
  return DISORDER && c.launch.delay_disorder.kind ? c.drawn_delay()[link]
                                                  : keys::span(c, c.launch.link_delay[link]);
}

constexpr int CHILDREN = 4;

INLINE void sift_up(Pulse* pulses, i64 at, Pulse pulse) {
  for (; at && pulse.key < pulses[(at - 1) / CHILDREN].key; at = (at - 1) / CHILDREN)
    pulses[at] = pulses[(at - 1) / CHILDREN];
  pulses[at] = pulse;
}

// Moves the earliest pulse to position `count`, and leaves a heap of `count` before it. The hole sinks to
// the bottom, where the last pulse most likely belongs, so that no comparison on the way is a branch.
INLINE void pop(Pulse* pulses, i64 count) {
  const Pulse first = pulses[0], last = pulses[count];
  i64 at = 0;
  for (i64 child = 1; child + CHILDREN - 1 <= count; child = CHILDREN * at + 1) {
    const Key a = pulses[child].key, b = pulses[child + 1].key, c = pulses[child + 2].key,
              d = pulses[child + 3].key;
    const i64 least = child + select(smaller(c, d) < smaller(a, b), i64(2 + (d < c)), i64(b < a));
    pulses[at] = pulses[least], at = least;
  }
  i64 least = at;
  for (i64 child = CHILDREN * at + 1; child <= count; ++child)
    if (least == at || pulses[child].key < pulses[least].key) least = child;
  pulses[at] = pulses[least];
  if (least < count) sift_up(pulses, least, last);
  pulses[count] = first;
}

INLINE i64 room_needed(const Context& c) {
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) return i64(c.now.front_size) * EDGES_OF_A_PULSE;
  if (DRAWN && !TABULATED) return c.now.front_size * c.launch.recipe.most_targets * EDGES_OF_A_PULSE;
  i64 count = 0;
  for (int k : share(c.team, c.now.front_size))
    for (int channel = 0; channel < CHANNELS; ++channel) {
      const network::Links links = network::links_of(c, c.front()[k], channel);
      count += links.end - links.begin;
    }
  return team_sum(c.team, count) * EDGES_OF_A_PULSE;
}

// Queues the front's pulses. Those of links without a delay are handed over at once.
template <class SenderAt>
INLINE void enqueue(Context& c, int count, SenderAt sender_at, List& reached) {
  const Queue heap = queue(c, 0);
  Pulse* const fresh = heap.pulses + heap.tail;
  Count written(c.team, PULSE_COUNTER);
  const auto write = [&](double ticks, network::Sender content) {
    const Key arrival = keys::after(c, ticks);
    fresh[written.next()] = network::pulse_from(content, arrival);
    if (PULSE == PULSE_SQUARE)
      fresh[written.next()] =
          network::pulse_from(content, arrival + Key(keys::gain_at(c, arrival) * c.point->width_ticks), -1);
  };
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) {
    for (int k : share(c.team, count)) write(delay_of(c, 0, sender_at(k).unit, 0), sender_at(k));
  }
  for (int channel = 0; TOPOLOGY != TOPOLOGY_ALL_TO_ALL && channel < CHANNELS; ++channel) {
    if (c.point->weight[channel] == 0) continue;
    network::for_each_link(c, count, sender_at, channel, [&](network::Sender sender, i64 link, int target) {
      if (WEIGHTED && network::on_link(c, 1, link, target) == 0) return;
      const double size = network::on_link(c, c.point->weight[channel] * sender.strength, link, target);
      const double delay = delay_of(c, sender.unit, link, target);
      const bool arrives = network::arrives(c, sender, link, target);
      if (PULSE != PULSE_INSTANT || delay > 0)
        write(delay, {target, arrives ? size : 0, 0});
      else if (arrives)
        network::hand_over(c, target, size * units::pulse_unit(c), ABSORB, reached);
    });
  }
  const int added = written.close();
  once(c.team, [&]() {
    for (int k = 0; k < added; ++k) sift_up(heap.pulses, heap.tail, heap.pulses[heap.tail]), ++heap.tail;
  });
  c.budget -= added;
}

INLINE void deliver(Context& c, Key limit, List& reached) {
  const Queue heap = queue(c, 0);
  const i64 before = heap.tail;
  once(c.team, [&]() {
    while (heap.next_key() <= limit) pop(heap.pulses, --heap.tail);
  });
  const Pulse* due = heap.pulses + heap.tail;
  const int count = int(before - heap.tail);
  c.budget -= count;
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) {
    const auto sender_at = [&](int k) { return network::sender_of(due[k]); };
    if (count) network::send(c, count, sender_at, 0, false, reached);
  } else {
    for (int k : share(c.team, count))
      if (!LOSSY || due[k].strength != 0)
        network::hand_over(c, int(due[k].unit), due[k].strength * units::pulse_unit(c), false, reached);
  }
}

}  // namespace heap
