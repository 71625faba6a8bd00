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

// Calls visit(k, strength, link, target) for each link of each sender k. Neighbouring lanes share a sender.
template <class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  constexpr u32 lanes = LANES_PER_SENDER;
  const int* offsets = c.launch.link_offset;
  for (int k : Share<int>{int(c.team.lane() / lanes), count, int(c.team.size() / lanes)}) {
    const Sender sender = sender_at(k);
    const Links links = links_of(c, sender.unit, channel);
    for (i64 link : Share<i64>{links.begin + c.team.lane() % lanes, links.end, lanes})
      visit(k, sender.strength, link, sender.unit + offsets[link]);
  }
}

}  // namespace network
