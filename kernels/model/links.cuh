// Who gets a sender's pulse. A channel is a class of links with one weight and one delay per sweep point: a
// lattice's shell, one direction of a pair, or the links of a graph that share a delay.
#pragma once
#include "machinery/context.cuh"

namespace network {

struct Sender {
  int unit;
  double strength;
};

struct Links {
  i64 begin, end;
};

INLINE Links links_of(const Context& c, int unit, int channel) {
  const i64 row = TOPOLOGY == TOPOLOGY_STENCIL ? c.launch.row_of[unit] : unit;
  const i64* start = c.launch.link_start + row * CHANNELS + channel;
  return {start[0], start[1]};
}

// Neighbouring lanes share a sender. These are the senders that fall to this lane, of `count`.
INLINE Share<int> senders(const Context& c, int count) {
  return {int(c.team.lane() / u32(LANES_PER_SENDER)), count, c.team.size() / LANES_PER_SENDER};
}

// Calls visit(link, target) for the links of a sender that fall to this lane.
template <class Visit>
INLINE void for_own_links(const Context& c, int sender, int channel, Visit visit) {
  const Links links = links_of(c, sender, channel);
  for (int k : Share<int>{int(c.team.lane() % u32(LANES_PER_SENDER)), int(links.end - links.begin),
                          LANES_PER_SENDER}) {
    visit(links.begin + k, sender + c.launch.link_offset[links.begin + k]);
    if (LANE_FOR_EACH_LINK) break;
  }
}

// Calls visit(strength, link, target) for each link of each sender.
template <class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  for (int k : senders(c, count)) {
    const Sender sender = sender_at(k);
    for_own_links(c, sender.unit, channel,
                  [&](i64 link, int target) { visit(sender.strength, link, target); });
  }
}

}  // namespace network
