// A team lists a window's arrivals by their targets, and its lanes then share the targets.
#pragma once
#include "loops/windows/arrival_lists.cuh"

namespace arrivals {

// Where hits commute, few units need their arrivals in order. Two units then share a list, which leaves room
// in shared memory for another team.
GENERIC int list_of(const Context& c, int unit) {
  const int half = (c.size() + 1) / 2;
  return HITS_COMMUTE && unit >= half ? unit - half : unit;
}

// Hands over a list's arrivals in their order, and calls refused(number) for each that is refused.
template <class Context, class Hit, class Refused>
INLINE void hand_over_all(Context& c, int& list, Hit hit, Refused refused) {
  sort_list(c, list);
  for (int number = list, next; number; number = next) {
    next = next_of(c, number);
    if (!hand_over(c, arrival_at(c, number), hit)) refused(number);
  }
}

// Delivers the window's pulses, and returns how many entries `refused` has. An entry is one unit's list of
// arrivals. Where hits commute it is a single arrival, since a unit that has just been reset can take its
// pulses in any order.
template <class Context, class Hit>
INLINE int deliver(Context& c, const Due& due, Key end, Hit hit) {
  List filled(c.team, REACHED_COUNTER, front_of(c)), refusing(c.team, FRONT_COUNTER, c.refused());
  Count written(c.team, PULSE_COUNTER);
  const Key far = out_of_reach(c, end);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    for (int k : network::senders(c, due.count[index])) {
      const Pulse pulse = pulse_at(c, k * QUEUES + index);
      if constexpr (SHARES_MOMENTS)
        if (!network::own_turns(c).first) c.moments()[k * QUEUES + index] = units::moment_at(c, pulse.key);
      for_due_links<HITS_COMMUTE>(c, k * QUEUES + index, end, [&](i64 link, int target) {
        if (!needs_order(c, pulse, index, link, target, far)) return;
        const int arrival = written.next() + 1, list = list_of(c, target);
        put(c, arrival, {k * QUEUES + index, int(link)});
        filled.push_if(!(next_of(c, arrival) = c.team.exchange(c.arrival_lists()[list], arrival)), list);
      });
    }
  for (int k : share(c.team, filled.close())) {
    int kept = 0;
    hand_over_all(c, c.arrival_lists()[filled.items[k]], hit, [&](int number) {
      if constexpr (HITS_COMMUTE)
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
    if constexpr (HITS_COMMUTE)
      hand_over(c, arrival_at(c, c.refused()[k]),
                [&](int unit, double size) { return units::hit_if_beyond(c, unit, size, LONG_AGO); });
    else
      hand_over_all(c, c.refused()[k], hit, [](int) {});
}

}  // namespace arrivals
