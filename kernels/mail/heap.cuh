// Pulses in flight when each link has its own delay: a binary heap, with a letter for each link that holds
// the target and the pulse's size. All-to-all networks have a delay for each sender, and their letters name
// that. All lanes write and deliver letters; the leader keeps the heap in order.
#pragma once
#include "mail/rings.cuh"

namespace heap {

INLINE double delay_of(const Context& c, i64 link) {
  return DISORDER && c.launch.delay_disorder.kind ? c.drawn_delay()[link] : c.launch.link_delay[link];
}

INLINE void sift_up(Letter* letters, i64 at) {
  const Letter letter = letters[at];
  for (; at && letter.time < letters[(at - 1) / 2].time; at = (at - 1) / 2)
    letters[at] = letters[(at - 1) / 2];
  letters[at] = letter;
}

// Moves the earliest letter to position `count`, and leaves a heap of `count` before it.
INLINE void pop(Letter* letters, i64 count) {
  const Letter letter = letters[count];
  letters[count] = letters[0];
  i64 at = 0;
  for (i64 child = 1; child < count; at = child, child = 2 * child + 1) {
    child += child + 1 < count && letters[child + 1].time < letters[child].time;
    if (!(letters[child].time < letter.time)) break;
    letters[at] = letters[child];
  }
  if (count) letters[at] = letter;
}

INLINE i64 letters_needed(const Context& c) {
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) return i64(c.now.front_size) * EDGES_OF_A_PULSE;
  i64 count = 0;
  for (int k : share(c.team, c.now.front_size)) {
    const network::Links links = network::links_of(c, c.front()[k], 0);
    count += links.end - links.begin;
  }
  return team_sum(c.team, count) * EDGES_OF_A_PULSE;
}

// Queues the front's pulses. Those of links without a delay are handed over at once.
template <class SenderAt>
INLINE void post(Context& c, int count, SenderAt sender_at, List& reached) {
  const Queue heap = queue(c, 0);
  Letter* const fresh = heap.letters + heap.tail;
  Count written(c.team, LETTER_COUNTER);
  const auto write = [&](double delay, double strength, int unit) {
    fresh[written.next()] = {c.now.time + delay, strength, unit};
    if (PULSE == PULSE_SQUARE)
      fresh[written.next()] = {c.now.time + (delay + c.point->width), -strength, unit};
  };
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) {
    for (int k : share(c.team, count))
      write(delay_of(c, sender_at(k).unit), sender_at(k).strength, sender_at(k).unit);
  } else if (c.point->weight[0] != 0) {
    network::for_each_link(c, count, sender_at, 0, [&](network::Sender sender, i64 link, int target) {
      const double size = c.point->weight[0] * sender.strength * (WEIGHTED ? c.launch.link_factor[link] : 1);
      if (PULSE != PULSE_INSTANT || delay_of(c, link) > 0)
        write(delay_of(c, link), size, target);
      else if (!(ABSORB && network::has_fired_now(c, target)))
        units::receive(c, target, i64(size * units::pulse_unit(c)), reached);
    });
  }
  const int added = written.close();
  once(c.team, [&]() {
    for (int k = 0; k < added; ++k) sift_up(heap.letters, heap.tail++);
  });
  c.budget -= added;
}

INLINE void deliver(Context& c, double limit, List& reached) {
  const Queue heap = queue(c, 0);
  const i64 before = heap.tail;
  once(c.team, [&]() {
    while (heap.next_time() <= limit) pop(heap.letters, --heap.tail);
  });
  const Letter* due = heap.letters + heap.tail;
  const int count = int(before - heap.tail);
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) {
    const auto sender_at = [&](int k) { return network::Sender{int(due[k].unit), due[k].strength}; };
    if (count) network::send(c, count, sender_at, 0, false, reached);
  } else {
    for (int k : share(c.team, count))
      units::receive(c, int(due[k].unit), i64(due[k].strength * units::pulse_unit(c)), reached);
  }
}

}  // namespace heap
