// A window's pulses. Each unit gets its own in the order of their arrival, through
//   hit(unit, size) -> bool
// with the clock at that arrival. `hit` returns false if the unit has fired since its last pulse. That unit
// gets the rest of its pulses after its reset, from `deliver_refused`.
#pragma once
#include "queues/near.cuh"
#include "queues/event_queue.cuh"
#include "queues/rings.cuh"
#include "storage/units.cuh"

// Only some models have these.
namespace shots {
GENERIC void prepare(Context& c, int unit, Key arrival);
}
namespace link_delays {
GENERIC void start(const Context& c, Pulse& pulse);
GENERIC void rebase(Context& c, keys::Rebase rebased);
GENERIC Key key_at(const Context& c, const Pulse& pulse, i64 link);
GENERIC bool is_to_come(const Context& c, const Pulse& pulse, i64 link);
template <class Context, class Visit>
INLINE void for_due_links(Context& c, Pulse& in_ring, int channel, Key end, Visit visit);
GENERIC int finish(Context& c, int index, int count, Key end);
}  // namespace link_delays

namespace arrivals {

// One pulse on one link. Pulse number k * QUEUES + index is the k-th from the head of the ring `index`.
struct Arrival {
  int pulse, link;
};

GENERIC Pulse& pulse_at(const Context& c, int number) {
  const Queue ring = queue(c, number % QUEUES);
  return ring[ring.head + number / QUEUES];
}

// How many pulses of each ring arrive up to a window's end.
struct Due {
  int count[QUEUES];
};

template <class Context, class IsLate>
INLINE Due due_unless(const Context& c, IsLate is_late) {
  Due due;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    const Queue ring = queue(c, index);
    due.count[index] = first_where(c.team, int(ring.tail - ring.head),
                                   [&](int k) { return is_late(ring[ring.head + k].key); });
  }
  return due;
}
GENERIC Due due_until(const Context& c, Key end) {
  return due_unless(c, [=](Key key) { return key > end; });
}
GENERIC Due due_before(const Context& c, Key end) {
  return due_unless(c, [=](Key key) { return key >= end; });
}

GENERIC double size_of(const Context& c, const Pulse& pulse, int index) {
  return (index < CHANNELS ? 1 : -1) * c.point->weight[index % CHANNELS] * (STRENGTHS ? pulse.strength : 1);
}

GENERIC Key key_of(const Context& c, Arrival arrival) {
  if constexpr (BY_LINK) return link_delays::key_at(c, pulse_at(c, arrival.pulse), arrival.link);
  return pulse_at(c, arrival.pulse).key;
}

// Calls visit(link, target) for those of this lane's links on which a pulse arrives in the window, with the
// clock at that arrival if `KEEPS_TIME`.
template <bool KEEPS_TIME, class Context, class Visit>
INLINE void for_due_links(Context& c, int number, Key end, Visit visit) {
  Pulse& pulse = pulse_at(c, number);
  if constexpr (BY_LINK) {
    link_delays::for_due_links(c, pulse, number % QUEUES % CHANNELS, end, [&](i64 link, int target, Key key) {
      if constexpr (KEEPS_TIME) units::set_clock(c, key);
      visit(link, target);
    });
  } else {
    if constexpr (KEEPS_TIME) units::set_clock(c, pulse.key);
    network::for_own_links(c, int(pulse.unit), number % QUEUES % CHANNELS, visit);
  }
}

GENERIC Key out_of_reach(const Context& c, Key end) {
  if constexpr (HITS_COMMUTE) return units::out_of_reach(c, end);
  return NEVER;
}

// Whether a pulse must be applied in the order of arrival. A lost pulse need not be. Nor does one onto a unit
// whose key is beyond `far`, where hits commute: this applies it at once.
GENERIC bool needs_order(Context& c, const Pulse& pulse, int index, i64 link, int target, Key far) {
  if (!network::arrives(c, network::sender_of(pulse), link, target)) return false;
  if constexpr (HITS_COMMUTE)
    return !units::hit_if_beyond(c, target, network::on_link(c, size_of(c, pulse, index), link, target), far);
  return true;
}

// The lists of a window's arrivals have room for one pulse on every link. This is where an owner's part of
// them starts.
GENERIC i64 own_start(const Context& c) {
  if constexpr (BY_OWNERS) return c.unsaved.first_arrival;
  return 0;
}

// For each arrival, `arrivals` holds its pulse and its link. In a linked list it also holds the next arrival
// at the same unit.
constexpr int WORDS = LONE && !RUNS_RULES ? 2 : 3;
GENERIC Array<int> words_of(const Context& c, int k) { return c.arrivals().from(WORDS * (own_start(c) + k)); }
GENERIC Arrival arrival_at(const Context& c, int k) { return {words_of(c, k)[0], words_of(c, k)[1]}; }
GENERIC void put(Context& c, int k, Arrival arrival) {
  words_of(c, k)[0] = arrival.pulse, words_of(c, k)[1] = arrival.link;
}

template <class Context, class Hit>
INLINE bool hand_over(Context& c, Arrival arrival, Hit hit) {
  const Pulse& pulse = pulse_at(c, arrival.pulse);
  const int target = network::target_of(c, int(pulse.unit), arrival.link);
  const Key key = key_of(c, arrival);
  if constexpr (NOISE) shots::prepare(c, target, key);
  if constexpr (SHARES_MOMENTS)
    keys::set_clock(c, key), c.unsaved.moment = c.moments()[arrival.pulse];
  else
    units::set_clock(c, key);
  return hit(target, network::on_link(c, size_of(c, pulse, arrival.pulse % QUEUES), arrival.link, target));
}

// Takes the pulses that have been delivered off their rings, and returns the key of the last arrival.
GENERIC Key discard(Context& c, Due due, Key end) {
  Key last = LONG_AGO;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    if constexpr (BY_LINK) {
      due.count[index] = link_delays::finish(c, index, due.count[index], end);
      last = larger(last, c.unsaved.last_arrival);
    } else {
      int real = due.count[index];
      while (real && has_no_links(c, index, queue(c, index).head + real - 1)) --real;
      if (real) last = larger(last, pulse_at(c, (real - 1) * QUEUES + index).key);
    }
    network::spend_on_links(
        c, due.count[index], [&](int k) { return int(pulse_at(c, k * QUEUES + index).unit); },
        index % CHANNELS);
  }
  once(c.team, [&]() {
#pragma unroll
    for (int index = 0; index < QUEUES; ++index) queue(c, index).head += due.count[index];
  });
  return BY_LINK ? team_max(c.team, last) : last;
}

}  // namespace arrivals
