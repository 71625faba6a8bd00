// A window's pulses. Each unit gets its own in the order of their arrival, by
//   hit(unit, size) -> bool
// with the clock at that arrival. A unit that has fired since it was last hit refuses, and gets the rest of
// its pulses in `deliver_refused`, after its reset.
#pragma once
#include "queues/near.cuh"
#include "engines/window_kicks.cuh"
#include "queues/rings.cuh"
#include "units/units.cuh"

namespace arrivals {

// One link of one pulse. Pulses are numbered from the heads of their rings, ring by ring in turn.
struct Arrival {
  int pulse, link;
};

GENERIC const Pulse& pulse_at(const Context& c, int number) {
  const Queue ring = queue(c, number % QUEUES);
  return ring[ring.head + number / QUEUES];
}

// How many pulses of each ring arrive up to an edge.
struct Due {
  int count[QUEUES];
};

GENERIC Due due_until(const Context& c, Key edge) {
  Due due;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    const Queue ring = queue(c, index);
    due.count[index] = first_where(c.team, int(ring.tail - ring.head),
                                   [&](int k) { return ring[ring.head + k].key > edge; });
  }
  return due;
}

GENERIC double size_of(const Context& c, const Pulse& pulse, int index) {
  return (index < CHANNELS ? 1 : -1) * c.point->weight[index % CHANNELS] * (STRENGTHS ? pulse.strength : 1);
}

// `arrivals` holds the two numbers of each, and for a team the next arrival of the same unit.
constexpr int WORDS = SOLO ? 2 : 3;
GENERIC Arrival arrival_at(const Context& c, int k) {
  return {c.arrivals()[WORDS * i64(k)], c.arrivals()[WORDS * i64(k) + 1]};
}
GENERIC void put(Context& c, int k, Arrival arrival) {
  c.arrivals()[WORDS * i64(k)] = arrival.pulse, c.arrivals()[WORDS * i64(k) + 1] = arrival.link;
}

template <class Context, class Hit>
INLINE bool hand_over(Context& c, Arrival arrival, Hit hit) {
  const Pulse& pulse = pulse_at(c, arrival.pulse);
  const int target = network::target_of(c, int(pulse.unit), arrival.link);
  if constexpr (KICKS) noise::prepare(c, target, pulse.key);
  units::set_clock(c, pulse.key);
  return hit(target, network::on_link(c, size_of(c, pulse, arrival.pulse % QUEUES), arrival.link, target));
}

// Takes the pulses that have been delivered off their rings, and returns the key of the last pulse.
GENERIC Key discard(Context& c, const Due& due) {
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
