// Who gets a sender's pulse. A channel is a class of links with one weight and one delay per sweep point: a
// lattice's shell, one direction of a pair, the links of a graph that share a delay, or those of a drawn
// network's excitatory or inhibitory senders.
#pragma once
#include "networks/recipes.cuh"

namespace network {

struct Sender {
  int unit;
  double strength;
};

struct Links {
  i64 begin, end;
};

INLINE bool sends_on(const Context& c, int unit, int channel) {
  return CHANNELS == 1 || channel == (unit >= c.launch.recipe.first_inhibitory);
}

// Not for a network that is drawn again at each firing, which has no table.
INLINE Links links_of(const Context& c, int unit, int channel) {
  if (DRAWN) return {c.drawn_start()[unit], c.drawn_start()[unit + sends_on(c, unit, channel)]};
  const i64 row = TOPOLOGY == TOPOLOGY_STENCIL ? c.launch.row_of[unit] : unit;
  const i64* start = c.launch.link_start + row * CHANNELS + channel;
  return {start[0], start[1]};
}

INLINE int target_of(const Context& c, int sender, i64 link) {
  return sender + (DRAWN ? c.drawn_offset()[link] : c.launch.link_offset[link]);
}

// A pulse of its channel's size, as one link carries it.
INLINE double on_link(const Context& c, double size, i64 link, int target) {
  if (!WEIGHTED) return size;
  return size * (DRAWN ? 1.0 / c.in_degree()[target] : c.launch.link_factor[link]);
}

// Neighbouring lanes share a sender. These are the senders that fall to this lane, of `count`.
INLINE Share<int> senders(const Context& c, int count) {
  return {int(c.team.lane() / u32(LANES_PER_SENDER)), count, c.team.size() / LANES_PER_SENDER};
}

// Calls visit(link, target) for the links of a sender that fall to this lane.
template <class Visit>
INLINE void for_own_links(const Context& c, int sender, int channel, Visit visit) {
  const Turns turns = {int(c.team.lane() % u32(LANES_PER_SENDER)), LANES_PER_SENDER};
  if constexpr (DRAWN && !TABULATED) {
    if (sends_on(c, sender, channel))
      recipes::draw_links(c, sender, turns, [&](int, int target) { visit(0, target); });
  } else {
    const Links links = links_of(c, sender, channel);
    for (i64 link = links.begin + turns.first; link < links.end; link = unforeseen(link + turns.step)) {
      visit(link, target_of(c, sender, link));
      if (LANE_FOR_EACH_LINK) break;
    }
  }
}

// Calls visit(sender, link, target) for each link of each sender.
template <class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  for (int k : senders(c, count)) {
    const Sender sender = sender_at(k);
    for_own_links(c, sender.unit, channel, [&](i64 link, int target) { visit(sender, link, target); });
  }
}

}  // namespace network
