// A window's pulses. Each unit gets its own in the order of their arrival, by
//   hit(unit, size) -> bool
// with the clock at that arrival. A unit that has fired since it was last hit refuses, and gets the rest of
// its pulses in `deliver_refused`, after its reset. A single lane goes through the pulses, and a team
// through the units.
#pragma once
#include "queues/near.cuh"
#include "engines/window_kicks.cuh"
#include "queues/rings.cuh"
#include UNITS_FILE

namespace arrivals {

// One link of one pulse. Pulses are numbered from the heads of their rings, ring by ring in turn.
struct Arrival {
  int pulse, link;
};

INLINE const Pulse& pulse_at(const Context& c, int number) {
  const Queue ring = queue(c, number % QUEUES);
  return ring[ring.head + number / QUEUES];
}

// How many pulses of each ring arrive up to an edge.
struct Due {
  int count[QUEUES];
};

INLINE Due due_until(const Context& c, Key edge) {
  Due due;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    const Queue ring = queue(c, index);
    due.count[index] = first_where(c.team, int(ring.tail - ring.head),
                                   [&](int k) { return ring[ring.head + k].key > edge; });
  }
  return due;
}

INLINE double size_of(const Context& c, const Pulse& pulse, int index) {
  return (index < CHANNELS ? 1 : -1) * c.point->weight[index % CHANNELS] * (STRENGTHS ? pulse.strength : 1);
}

// `arrivals` holds the two numbers of each, and for a team the next arrival of the same unit.
constexpr int WORDS = SOLO ? 2 : 3;
INLINE Arrival arrival_at(const Context& c, int k) {
  return {c.arrivals()[WORDS * i64(k)], c.arrivals()[WORDS * i64(k) + 1]};
}
INLINE void put(Context& c, int k, Arrival arrival) {
  c.arrivals()[WORDS * i64(k)] = arrival.pulse, c.arrivals()[WORDS * i64(k) + 1] = arrival.link;
}

template <class Hit>
INLINE bool hand_over(Context& c, Arrival arrival, Hit hit) {
  const Pulse& pulse = pulse_at(c, arrival.pulse);
  const int target = network::target_of(c, int(pulse.unit), arrival.link);
  noise::prepare(c, target, pulse.key);
  units::set_clock(c, pulse.key);
  return hit(target, network::on_link(c, size_of(c, pulse, arrival.pulse % QUEUES), arrival.link, target));
}

#if MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD

// Returns how many were refused.
template <class Hit>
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
    if (NOISY && next[index] < due.count[index])
      network::prefetch_links(c, int(pulse_at(c, number + QUEUES).unit));
    const network::Sender from = network::sender_of(pulse);
    const noise::Shortcut shortcut(c, pulse.key);
    const int first_left = refused;
    units::set_clock(c, pulse.key);
    network::for_own_links(c, from.unit, index % CHANNELS, [&](i64 link, int target) {
      if (!network::arrives(c, from, link, target)) return;
      const double own = network::on_link(c, size, link, target);
      if (NOISY ? !shortcut.takes(c, target, own) : !hit(target, own)) put(c, refused++, {number, int(link)});
    });
    if (!NOISY) continue;
    // What the shortcut has left is handed over in a loop of its own, which keeps the first one tight.
    const int end = refused;
    for (int k = refused = first_left; k < end; ++k)
      if (const Arrival arrival = arrival_at(c, k); !hand_over(c, arrival, hit)) put(c, refused++, arrival);
  }
  return refused;
}

template <class Hit>
INLINE void deliver_refused(Context& c, int refused, Hit hit) {
  for (int k = 0; k < refused; ++k) hand_over(c, arrival_at(c, k), hit);
}

#else

// The arrivals of an list form a list. They count from 1, so that 0 ends it. Few keyed units need their
// arrivals in order, so two share an arrival_lists, which leaves room in shared memory for another team.
INLINE int list_of(const Context& c, int unit) {
  const int half = (c.size() + 1) / 2;
  return KEYED && unit >= half ? unit - half : unit;
}
INLINE int& next_of(const Context& c, int k) { return c.arrivals()[WORDS * i64(k) + 2]; }

// The order in which a single lane meets them.
INLINE bool precedes(const Context& c, Arrival a, Arrival b) {
  if (QUEUES > 1 && pulse_at(c, a.pulse).key != pulse_at(c, b.pulse).key)
    return pulse_at(c, a.pulse).key < pulse_at(c, b.pulse).key;
  if (a.pulse % QUEUES != b.pulse % QUEUES) return a.pulse % QUEUES < b.pulse % QUEUES;
  return a.pulse != b.pulse ? a.pulse < b.pulse : a.link < b.link;
}

// Takes the earliest arrival off a list, and returns its number.
INLINE int take_first(Context& c, int& list, Arrival& arrival) {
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
template <class Hit, class Refused>
INLINE void hand_over_all(Context& c, int list, Hit hit, Refused refused) {
  for (Arrival arrival; list;)
    if (const int number = take_first(c, list, arrival); !hand_over(c, arrival, hit)) refused(number);
}

// Returns how many entries `refused` has: a list of arrivals for each unit, or single ones for keyed units,
// which are out of reach after their reset.
template <class Hit>
INLINE int deliver(Context& c, const Due& due, Key edge, Hit hit) {
  List filled(c.team, REACHED_COUNTER, c.front()), refusing(c.team, FRONT_COUNTER, c.refused());
  Count written(c.team, PULSE_COUNTER);
  const Key far = units::out_of_reach(c, edge);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    for (int k : network::senders(c, due.count[index])) {
      const Pulse pulse = pulse_at(c, k * QUEUES + index);
      units::set_clock(c, pulse.key);
      network::for_own_links(c, int(pulse.unit), index % CHANNELS, [&](i64 link, int target) {
        if (!network::arrives(c, network::sender_of(pulse), link, target)) return;
        if (units::hit_if_beyond(c, target, network::on_link(c, size_of(c, pulse, index), link, target), far))
          return;
        const int arrival = written.next() + 1, list = list_of(c, target);
        put(c, arrival, {k * QUEUES + index, int(link)});
        filled.push_if(!(next_of(c, arrival) = c.team.exchange(c.arrival_lists()[list], arrival)), list);
      });
    }
  for (int k : share(c.team, filled.close())) {
    int kept = 0;
    hand_over_all(c, c.arrival_lists()[filled.items[k]], hit, [&](int number) {
      if (KEYED)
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

template <class Hit>
INLINE void deliver_refused(Context& c, int refusing, Hit hit) {
  for (int k : share(c.team, refusing))
    if (KEYED)
      hand_over(c, arrival_at(c, c.refused()[k]),
                [&](int unit, double size) { return units::hit_if_beyond(c, unit, size, LONG_AGO); });
    else
      hand_over_all(c, c.refused()[k], hit, [](int) {});
}

#endif

// Takes the pulses that have been delivered off their rings, and returns the key of the last pulse.
INLINE Key discard(Context& c, const Due& due) {
  Key last = LONG_AGO;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    int count = due.count[index];
    while (count && has_no_links(c, index, queue(c, index).head + count - 1)) --count;
    if (count) last = larger(last, pulse_at(c, (count - 1) * QUEUES + index).key);
  }
  once(c.team, [&]() {
#pragma unroll
    for (int index = 0; index < QUEUES; ++index) queue(c, index).head += due.count[index];
  });
  return last;
}

}  // namespace arrivals
