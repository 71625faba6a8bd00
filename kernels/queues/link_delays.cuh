// Pulses in flight, in windows where each link has its own delay. A firing is one entry of a delay ring, and
// its key is the arrival after the shortest delay. The sender's links are sorted by their extra delay, in
// ticks, and the entry works through them. It has arrived on all links whose extra delay is below
// `next_ticks`. That stays true if the table is built again, as after a snapshot.
#pragma once
#include "queues/rings.cuh"

namespace link_delays {

GENERIC Key key_at(const Context& c, const Pulse& pulse, i64 link) {
  return pulse.key + Key(pulse.tempo * c.link_ticks()[link]);
}

GENERIC bool is_to_come(const Context& c, const Pulse& pulse, i64 link) {
  return c.link_ticks()[link] >= pulse.next_ticks;
}

INLINE bool is_due(const Pulse& pulse, double ticks, Key end) {
  return pulse.tempo * ticks <= double(end - pulse.key);
}

template <class Test>
INLINE i64 first_link(network::Links links, Test passes) {
  return links.begin +
         first_where(int(links.end - links.begin), [&](int k) { return passes(links.begin + k); });
}

// The extra delay of the link that a pulse has come to. After the last link, this notes the last arrival and
// returns FAR.
GENERIC double ticks_at(Context& c, const Pulse& pulse, network::Links links, i64 link) {
  if (link < links.end) return c.link_ticks()[link];
  if (links.begin < links.end)
    c.unsaved.last_arrival = larger(c.unsaved.last_arrival, key_at(c, pulse, link - 1));
  return FAR;
}

// Calls visit(link, target, key) for the links on which a pulse arrives before `end`. A single lane also
// moves the pulse on, and remembers how many links it has passed.
template <class Context, class Visit>
INLINE void for_due_links(Context& c, Pulse& in_ring, int channel, Key end, Visit visit) {
  const Pulse pulse = in_ring;
  if (!is_due(pulse, pulse.next_ticks, end)) return;
  const int sender = int(pulse.unit);
  const network::Links links = network::links_of(c, sender, channel);
  const Turns turns = network::own_turns(c);
  i64 link = links.begin + pulse.passed;
  if (!SOLO || RARELY(link < links.end && !is_to_come(c, pulse, link)))
    link = turns.first + first_link(links, [&](i64 other) { return is_to_come(c, pulse, other); });
  for (; link < links.end && is_due(pulse, c.link_ticks()[link], end); link = unforeseen(link + turns.step))
    visit(link, network::target_of(c, sender, link), key_at(c, pulse, link));
  if constexpr (SOLO)
    in_ring.passed = link - links.begin, in_ring.next_ticks = ticks_at(c, pulse, links, link);
}

// Moves a ring's first pulses on to the window's end. Returns how many of them, from the head on, have
// arrived on all their links.
GENERIC int finish(Context& c, int index, int count, Key end) {
  const Queue ring = queue(c, index);
  int finished = count;
  for (int k : share(c.team, count)) {
    Pulse& pulse = ring[ring.head + k];
    if (!SOLO && is_due(pulse, pulse.next_ticks, end)) {
      pulse.next_ticks = FAR;
      for (int owner = 0; owner < owners(c); ++owner) {
        const network::Links links = network::tabulated_links(c, owner, int(pulse.unit), index % CHANNELS);
        const i64 next =
            first_link(links, [&](i64 link) { return !is_due(pulse, c.link_ticks()[link], end); });
        pulse.next_ticks = smaller(pulse.next_ticks, ticks_at(c, pulse, links, next));
      }
    }
    if (pulse.next_ticks < FAR) finished = smaller(finished, k);
    if (SOLO && finished < count) break;
  }
  c.spend_together(count);
  return team_min(c.team, finished);
}

// Each pulse keeps its own tempo, since that cannot be worked out from a key that lies far in the past.
GENERIC void rebase(Context& c, keys::Rebase rebased) {
  for (int index = 0; index < QUEUES; ++index) {
    const Queue ring = queue(c, index);
    for (i64 k : share(c.team, ring.tail - ring.head)) ring[ring.head + k].tempo *= rebased.shrink;
  }
}

GENERIC void start(const Context& c, Pulse& pulse) { pulse.tempo = keys::tempo_at(c, pulse.key); }

}  // namespace link_delays
