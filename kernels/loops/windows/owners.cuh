// Finds which of a window's pulses concern each owner, where a realization is split over a CPU's threads. A
// table of links already keeps each owner's links apart. On a lattice, each thread goes through its share of
// the pulses, and sets a bit for each owner that a pulse reaches.
#pragma once
#include "loops/windows/arrivals.cuh"

namespace arrivals {

constexpr bool MARKS_OWNERS = BY_OWNERS && STENCIL;

// The pulses that a lane goes through, by their places in their rings.
struct OwnPulses : Due {
  const int* places[QUEUES];
  INLINE int number(int index, int k) const { return (MARKS_OWNERS ? places[index][k] : k) * QUEUES + index; }
};

GENERIC Array<u64> marks_for(const Context& c, int owner, int index) {
  return c.owner_marks().from(i64(owner * QUEUES + index) * (c.size() / 64 + 1));
}

GENERIC void mark_pulses(Context& c, int index, int count) {
  const int reach = int(c.launch.stencil_reach);
  for (int word : share(c.team, (count + 63) / 64)) {
    for (int owner = 0; owner < owners(c); ++owner) marks_for(c, owner, index)[word] = 0;
    for (int k : Share<int>{64 * word, smaller(64 * word + 64, count), 1}) {
      const int sender = int(pulse_at(c, k * QUEUES + index).unit), owner = owner_of(c, sender - reach);
      const auto mark = [&](int reached) { marks_for(c, reached, index)[word] |= u64(1) << k % 64; };
      if (RARELY(sender < reach || sender >= c.size() - reach || owner != owner_of(c, sender + reach)))
        network::for_own_links(c, sender, index % CHANNELS,
                               [&](i64, int target) { mark(owner_of(c, target)); });
      else
        mark(owner);
    }
  }
}

GENERIC OwnPulses own_pulses(Context& c, const Due& due) {
  OwnPulses own = {due};
  if constexpr (BY_OWNERS && TABULATED) {
    const i64 links_before = c.cell_start()[network::cell_of(c, own_sector(c), 0, 0)];
    c.unsaved.first_arrival = links_before * ENTRIES_PER_PULSE + own_sector(c);
  } else if constexpr (MARKS_OWNERS) {
    c.unsaved.first_arrival = c.units().at * c.launch.most_senders * ENTRIES_PER_PULSE + own_sector(c);
    for (int index = 0; index < QUEUES; ++index) mark_pulses(c, index, due.count[index]);
    c.team.sync();
    int* next = &c.own_pulses()[i64(c.units().at) * QUEUES + own_start(c)];
    for (int index = 0; index < QUEUES; ++index) {
      own.places[index] = next;
      for (int word = 0; 64 * word < due.count[index]; ++word)
        for (u64 marks = marks_for(c, own_sector(c), index)[word]; marks; marks &= marks - 1)
          *next++ = 64 * word + lowest_bit(marks);
      own.count[index] = int(next - own.places[index]);
    }
  }
  return own;
}

}  // namespace arrivals
