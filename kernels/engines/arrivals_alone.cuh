// A single lane delivers a window's pulses in the order of their arrival.
#pragma once
#include "engines/arrivals.cuh"

namespace arrivals {

// What tries to apply the pulses that arrive at one key. Among kicks, only a shortcut can.
template <class Context, class Hit>
INLINE auto at_once(const Context& c, Key arrival, Hit hit) {
  if constexpr (KICKS_IN_ADVANCE)
    return c.kicks_in_advance().shortcut(c, arrival);
  else
    return [=](int unit, double size) { return !KICKS && hit(unit, size); };
}

// Returns how many were refused.
template <class Context, class Hit>
INLINE int deliver(Context& c, const Due& due, Key, Hit hit) {
  constexpr int AHEAD = 8;
  int next[QUEUES], left = 0, refused = 0;
  for (int index = 0; index < QUEUES; ++index) next[index] = 0, left += due.count[index];
  for (; left; --left) {
    int index = 0;
    Key earliest = NEVER;
    for (int other = 0; QUEUES > 1 && other < QUEUES; ++other) {
      const Key key = next[other] < due.count[other] ? pulse_at(c, next[other] * QUEUES + other).key : NEVER;
      if (key < earliest) earliest = key, index = other;
    }
    const int number = next[index]++ * QUEUES + index;
    if (c.launch.prefetch_reach && next[index] + AHEAD < due.count[index])
      near::prefetch_around(c, int(pulse_at(c, number + AHEAD * QUEUES).unit));
    const Pulse& pulse = pulse_at(c, number);
    const double size = size_of(c, pulse, index);
    if (KICKS && next[index] < due.count[index])
      network::prefetch_links(c, int(pulse_at(c, number + QUEUES).unit));
    const network::Sender from = network::sender_of(pulse);
    const auto takes = at_once(c, pulse.key, hit);
    const int first_left = refused;
    units::set_clock(c, pulse.key);
    network::for_own_links(c, from.unit, index % CHANNELS, [&](i64 link, int target) {
      if (!network::arrives(c, from, link, target)) return;
      const double own = network::on_link(c, size, link, target);
      if (!takes(target, own)) put(c, refused++, {number, int(link)});
    });
    if constexpr (!KICKS) continue;
    // What the shortcut has left is handed over in a loop of its own, which keeps the first one tight.
    const int end = refused;
    for (int k = refused = first_left; k < end; ++k)
      if (const Arrival arrival = arrival_at(c, k); !hand_over(c, arrival, hit)) put(c, refused++, arrival);
  }
  return refused;
}

template <class Context, class Hit>
INLINE void deliver_refused(Context& c, int refused, Hit hit) {
  for (int k = 0; k < refused; ++k) hand_over(c, arrival_at(c, k), hit);
}

}  // namespace arrivals
