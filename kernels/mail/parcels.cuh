// A window's pulses. Each unit gets its own in the order of their arrival, by
//   hit(unit, size) -> bool
// with the clock at that arrival. A unit that has fired since it was last hit refuses, and gets the rest of
// its pulses in `deliver_refused`, after its reset. A single lane goes through the letters, and a team
// through the units.
#pragma once
#include "agendas/near.cuh"
#include "mail/rings.cuh"
#include UNITS_FILE

namespace parcels {

// One link of one letter. Letters are numbered from the heads of their rings, ring by ring in turn.
struct Parcel {
  int letter, link;
};

INLINE const Letter& letter_at(const Context& c, int number) {
  const Queue ring = queue(c, number % QUEUES);
  return ring[ring.head + number / QUEUES];
}

// How many letters of each ring arrive up to an edge.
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

INLINE double size_of(const Context& c, const Letter& letter, int index) {
  return (index < CHANNELS ? 1 : -1) * c.point->weight[index % CHANNELS] * (STRENGTHS ? letter.strength : 1);
}
INLINE double on_link(const Context& c, double size, i64 link) {
  return WEIGHTED ? size * c.launch.link_factor[link] : size;
}

// `parcels` holds the two numbers of each, and for a team the next parcel of the same unit.
constexpr int WORDS = SOLO ? 2 : 3;
INLINE Parcel parcel_at(const Context& c, int k) {
  return {c.parcels()[WORDS * i64(k)], c.parcels()[WORDS * i64(k) + 1]};
}
INLINE void put(Context& c, int k, Parcel parcel) {
  c.parcels()[WORDS * i64(k)] = parcel.letter, c.parcels()[WORDS * i64(k) + 1] = parcel.link;
}

template <class Hit>
INLINE bool hand_over(Context& c, Parcel parcel, Hit hit) {
  const Letter& letter = letter_at(c, parcel.letter);
  units::set_clock(c, letter.key);
  return hit(int(letter.unit) + c.launch.link_offset[parcel.link],
             on_link(c, size_of(c, letter, parcel.letter % QUEUES), parcel.link));
}

#if MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD

// Returns how many were refused.
template <class Hit>
INLINE int deliver(Context& c, const Due& due, Hit hit) {
  constexpr int AHEAD = 8;
  int next[QUEUES], left = 0, refused = 0;
  for (int index = 0; index < QUEUES; ++index) next[index] = 0, left += due.count[index];
  for (; left; --left) {
    int index = 0;
    Key earliest = NEVER;
    for (int other = 0; QUEUES > 1 && other < QUEUES; ++other) {
      const Key key = next[other] < due.count[other] ? letter_at(c, next[other] * QUEUES + other).key : NEVER;
      if (key < earliest) earliest = key, index = other;
    }
    const int number = next[index]++ * QUEUES + index;
    if (c.launch.prefetch_reach && next[index] + AHEAD < due.count[index])
      near::prefetch_around(c, int(letter_at(c, number + AHEAD * QUEUES).unit));
    const Letter& letter = letter_at(c, number);
    const int sender = int(letter.unit);
    const double size = size_of(c, letter, index);
    const network::Links links = network::links_of(c, sender, index % CHANNELS);
    units::set_clock(c, letter.key);
    for (i64 link = links.begin; link < links.end; ++link)
      if (!hit(sender + c.launch.link_offset[link], on_link(c, size, link)))
        put(c, refused++, {number, int(link)});
  }
  return refused;
}

template <class Hit>
INLINE void deliver_refused(Context& c, int refused, Hit hit) {
  for (int k = 0; k < refused; ++k) hand_over(c, parcel_at(c, k), hit);
}

#else

// A unit's parcels form a list from its `inbox`. They count from 1, so that 0 ends it.
INLINE int& next_of(const Context& c, int k) { return c.parcels()[WORDS * i64(k) + 2]; }

// The order in which a single lane meets them.
INLINE bool precedes(const Context& c, Parcel a, Parcel b) {
  if (QUEUES > 1 && letter_at(c, a.letter).key != letter_at(c, b.letter).key)
    return letter_at(c, a.letter).key < letter_at(c, b.letter).key;
  if (a.letter % QUEUES != b.letter % QUEUES) return a.letter % QUEUES < b.letter % QUEUES;
  return a.letter != b.letter ? a.letter < b.letter : a.link < b.link;
}

// Returns whether the unit took them all.
template <class Hit>
INLINE bool empty_inbox(Context& c, int unit, Hit hit) {
  while (c.inbox()[unit]) {
    int* first = &c.inbox()[unit];
    for (int* other = &next_of(c, *first); *other; other = &next_of(c, *other))
      if (precedes(c, parcel_at(c, *other), parcel_at(c, *first))) first = other;
    if (!hand_over(c, parcel_at(c, *first), hit)) return false;
    *first = next_of(c, *first);
  }
  return true;
}

// Returns how many units refused, and lists them in `spare`.
template <class Hit>
INLINE int deliver(Context& c, const Due& due, Hit hit) {
  List reached(c.team, REACHED_COUNTER, c.front()), refusing(c.team, FRONT_COUNTER, c.spare());
  Count written(c.team, LETTER_COUNTER);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index) {
    const auto sender_at = [&](int k) {
      return network::Sender{int(letter_at(c, k * QUEUES + index).unit), 1};
    };
    network::for_each_link(
        c, due.count[index], sender_at, index % CHANNELS, [&](int k, double, i64 link, int target) {
          const int parcel = written.next() + 1;
          put(c, parcel, {k * QUEUES + index, int(link)});
          reached.push_if(!(next_of(c, parcel) = c.team.exchange(c.inbox()[target], parcel)), target);
        });
  }
  // Most units get a single parcel. The others are gathered, so that the lanes that sort theirs do so
  // together.
  List crowded(c.team, NODE_COUNTER, c.crowd_unit());
  for (int k : share(c.team, reached.close())) {
    const int unit = reached.items[k], parcel = c.inbox()[unit];
    if (next_of(c, parcel) || !hand_over(c, parcel_at(c, parcel), hit))
      crowded.push(unit);
    else
      c.inbox()[unit] = 0;
  }
  written.discard();
  for (int k : share(c.team, crowded.close()))
    refusing.push_if(!empty_inbox(c, crowded.items[k], hit), crowded.items[k]);
  return refusing.close();
}

template <class Hit>
INLINE void deliver_refused(Context& c, int refusing, Hit hit) {
  for (int k : share(c.team, refusing)) empty_inbox(c, c.spare()[k], hit);
}

#endif

// Takes the letters that have been delivered off their rings, and returns the key of the last.
INLINE Key discard(Context& c, const Due& due) {
  Key last = LONG_AGO;
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    if (due.count[index]) last = larger(last, letter_at(c, (due.count[index] - 1) * QUEUES + index).key);
  once(c.team, [&]() {
#pragma unroll
    for (int index = 0; index < QUEUES; ++index) queue(c, index).head += due.count[index];
  });
  return last;
}

}  // namespace parcels
