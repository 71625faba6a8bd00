// A team lists a window's arrivals by their targets, and its lanes then share the targets.
#pragma once
#include "engines/arrivals.cuh"

namespace arrivals {

// The arrivals at a unit form a list. They count from 1, so that 0 ends it. Few keyed units need their
// arrivals in order, so two share an arrival_lists, which leaves room in shared memory for another team.
GENERIC int list_of(const Context& c, int unit) {
  const int half = (c.size() + 1) / 2;
  return KEYED && unit >= half ? unit - half : unit;
}
GENERIC int& next_of(const Context& c, int k) { return c.arrivals()[WORDS * i64(k) + 2]; }

// The order in which a single lane meets them.
GENERIC bool precedes(const Context& c, Arrival a, Arrival b) {
  if (QUEUES > 1 && pulse_at(c, a.pulse).key != pulse_at(c, b.pulse).key)
    return pulse_at(c, a.pulse).key < pulse_at(c, b.pulse).key;
  if (a.pulse % QUEUES != b.pulse % QUEUES) return a.pulse % QUEUES < b.pulse % QUEUES;
  return a.pulse != b.pulse ? a.pulse < b.pulse : a.link < b.link;
}

// Takes the earliest arrival off a list, and returns its number.
GENERIC int take_first(Context& c, int& list, Arrival& arrival) {
  int first = list, before_first = 0, after_first = next_of(c, list);
  arrival = arrival_at(c, list);
  for (int before = list, k = after_first; k;) {
    const Arrival other = arrival_at(c, k);
    const int next = next_of(c, k);
    if (precedes(c, other, arrival)) first = k, before_first = before, after_first = next, arrival = other;
    before = k, k = next;
  }
  if (before_first)
    next_of(c, before_first) = after_first;
  else
    list = after_first;
  return first;
}

// Hands over a list's arrivals in their order, and calls refused(number) for each that is.
template <class Context, class Hit, class Refused>
INLINE void hand_over_all(Context& c, int list, Hit hit, Refused refused) {
  for (Arrival arrival; list;)
    if (const int number = take_first(c, list, arrival); !hand_over(c, arrival, hit)) refused(number);
}

// Returns how many entries `refused` has: a list of arrivals for each unit, or single ones for keyed units,
// which are out of reach after their reset.
template <class Context, class Hit>
INLINE int deliver(Context& c, const Due& due, Key edge, Hit hit) {
  List filled(c.team, REACHED_COUNTER, front_of(c)), refusing(c.team, FRONT_COUNTER, c.refused());
  Count written(c.team, PULSE_COUNTER);
  Key far = NEVER;
  if constexpr (KEYED) far = units::out_of_reach(c, edge);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    for (int k : network::senders(c, due.count[index])) {
      const Pulse pulse = pulse_at(c, k * QUEUES + index);
      units::set_clock(c, pulse.key);
      network::for_own_links(c, int(pulse.unit), index % CHANNELS, [&](i64 link, int target) {
        if (!network::arrives(c, network::sender_of(pulse), link, target)) return;
        if constexpr (KEYED)
          if (units::hit_if_beyond(c, target, network::on_link(c, size_of(c, pulse, index), link, target),
                                   far))
            return;
        const int arrival = written.next() + 1, list = list_of(c, target);
        put(c, arrival, {k * QUEUES + index, int(link)});
        filled.push_if(!(next_of(c, arrival) = c.team.exchange(c.arrival_lists()[list], arrival)), list);
      });
    }
  for (int k : share(c.team, filled.close())) {
    int kept = 0;
    hand_over_all(c, c.arrival_lists()[filled.items[k]], hit, [&](int number) {
      if constexpr (KEYED)
        refusing.push(number);
      else
        next_of(c, number) = kept, kept = number;
    });
    c.arrival_lists()[filled.items[k]] = 0;
    refusing.push_if(kept, kept);
  }
  written.discard();
  return refusing.close();
}

template <class Context, class Hit>
INLINE void deliver_refused(Context& c, int refusing, Hit hit) {
  for (int k : share(c.team, refusing))
    if constexpr (KEYED)
      hand_over(c, arrival_at(c, c.refused()[k]),
                [&](int unit, double size) { return units::hit_if_beyond(c, unit, size, LONG_AGO); });
    else
      hand_over_all(c, c.refused()[k], hit, [](int) {});
}

}  // namespace arrivals
