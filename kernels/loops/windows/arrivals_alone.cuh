// A lane delivers a window's pulses onto its own units, in the order of their arrival.
#pragma once
#include "loops/windows/owners.cuh"
#include "queues/sector_sort.cuh"

namespace arrivals {

// Returns a function that tries to apply a pulse which arrives at this key, and says whether it did. Under
// noise only the shortcut of shots in advance can do that.
template <class Context, class Hit>
INLINE auto at_once(const Context& c, Key arrival, Hit hit) {
  if constexpr (SHOTS_IN_ADVANCE)
    return c.shots_in_advance().shortcut(c, arrival);
  else
    return [=](int unit, double size) { return !NOISE && hit(unit, size); };
}

// Each ring is in the order of arrival, so merging the rings gives all pulses in order.
template <class Context, class Hit>
INLINE int deliver_by_pulse(Context& c, const OwnPulses& due, Hit hit) {
  constexpr int AHEAD = 8;
  const Share<int> own = c.units();
  int next[QUEUES], left = 0, refused = 0;
  for (int index = 0; index < QUEUES; ++index) next[index] = 0, left += due.count[index];
  for (; left; --left) {
    int index = 0;
    Key earliest = NEVER;
    for (int other = 0; QUEUES > 1 && other < QUEUES; ++other) {
      const Key key =
          next[other] < due.count[other] ? pulse_at(c, due.number(other, next[other])).key : NEVER;
      if (key < earliest) earliest = key, index = other;
    }
    const int place = next[index]++, number = due.number(index, place);
    const auto sender_at = [&](int later) { return int(pulse_at(c, due.number(index, place + later)).unit); };
    if (c.launch.prefetch_reach && place + AHEAD < due.count[index])
      near::prefetch_around(c, sender_at(AHEAD));
    if (!STENCIL && (NOISE || c.launch.prefetch_reach) && place + 2 < due.count[index])
      network::prefetch_links(c, sender_at(2));
    const Pulse& pulse = pulse_at(c, number);
    const double size = size_of(c, pulse, index);
    const network::Sender from = network::sender_of(pulse);
    const auto takes = at_once(c, pulse.key, hit);
    const int first_left = refused;
    for_due_links<true>(c, number, NEVER, [&](i64 link, int target) {
      if (MARKS_OWNERS && RARELY(u32(target - own.at) >= u32(own.limit - own.at))) return;
      if (!network::arrives(c, from, link, target)) return;
      if (!takes(target, network::on_link(c, size, link, target))) put(c, refused++, {number, int(link)});
    });
    if constexpr (!NOISE) continue;
    // The pulses that the shortcut did not take are handed over in a loop of their own, which keeps the first
    // loop tight.
    const int end = refused;
    for (int k = refused = first_left; k < end; ++k)
      if (const Arrival arrival = arrival_at(c, k); !hand_over(c, arrival, hit)) put(c, refused++, arrival);
  }
  return refused;
}

// The list of the arrivals' numbers in their order. The refused ones then take its first places.
GENERIC Entries in_order(const Context& c) {
  return Entries{c.ordered_key(), c.ordered_arrival()}.from(int(own_start(c)));
}

// Only the arrivals onto units that need them in order are listed and sorted.
template <class Context, class Hit>
INLINE int deliver_by_link(Context& c, const Due& due, Key end, Hit hit) {
  const Array<Key> keys = c.arrival_key().from(own_start(c));
  const Key far = out_of_reach(c, end);
  int listed = 0, refused = 0;
  for (int index = 0; index < QUEUES; ++index)
    for (int k = 0; k < due.count[index]; ++k) {
      const Pulse pulse = pulse_at(c, k * QUEUES + index);
      for_due_links<HITS_COMMUTE>(c, k * QUEUES + index, end, [&](i64 link, int target) {
        if (!needs_order(c, pulse, index, link, target, far)) return;
        keys[listed] = link_delays::key_at(c, pulse, link);
        put(c, listed++, {k * QUEUES + index, int(link)});
      });
    }
  const Entries ordered = in_order(c);
  sort_by_key(
      listed, [=](int k) { return Entry{keys[k], k}; }, keys, ordered, c.spare_arrivals().from(own_start(c)),
      room_to_sort(c, c.arrival_buckets(), own_start(c)));
  for (int k = 0; k < listed; ++k) {
    const Arrival arrival = arrival_at(c, ordered.unit[k]);
    if constexpr (SHOTS_IN_ADVANCE) {
      const Pulse& pulse = pulse_at(c, arrival.pulse);
      const int target = network::target_of(c, int(pulse.unit), arrival.link);
      const double size =
          network::on_link(c, size_of(c, pulse, arrival.pulse % QUEUES), arrival.link, target);
      if (at_once(c, ordered.key[k], hit)(target, size)) continue;
    }
    if (!hand_over(c, arrival, hit)) ordered.unit[refused++] = ordered.unit[k];
  }
  return refused;
}

// Delivers the window's pulses, and returns how many were refused.
template <class Context, class Hit>
INLINE int deliver(Context& c, const Due& due, Key end, Hit hit) {
  if constexpr (BY_LINK)
    return deliver_by_link(c, own_pulses(c, due), end, hit);
  else
    return deliver_by_pulse(c, own_pulses(c, due), hit);
}

template <class Context, class Hit>
INLINE void deliver_refused(Context& c, int refused, Hit hit) {
  for (int k = 0; k < refused; ++k) {
    int number = k;
    if constexpr (BY_LINK) number = in_order(c).unit[k];
    hand_over(c, arrival_at(c, number), hit);
  }
}

}  // namespace arrivals
