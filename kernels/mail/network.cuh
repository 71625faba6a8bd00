// Who gets a sender's pulse. A channel is a class of links with one weight and one delay per sweep point: a
// lattice's shell, one direction of a pair, or the links of a graph that share a delay.
#pragma once
#include UNITS_FILE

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

INLINE bool has_fired_now(const Context& c, int unit) { return c.stamp()[unit] == c.now.stamp; }

// Calls visit(sender, link, target) for each link of each sender. Neighbouring lanes share a sender.
template <class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  const int lanes = SOLO ? 1 : int(c.launch.lanes_per_sender);
  const int* offsets = c.launch.link_offset;
  for (int k : Share<int>{c.team.lane() / lanes, count, c.team.size() / lanes}) {
    const Sender sender = sender_at(k);
    const Links links = links_of(c, sender.unit, channel);
    for (i64 link : Share<i64>{links.begin + c.team.lane() % lanes, links.end, lanes})
      visit(sender, link, sender.unit + offsets[link]);
  }
}

// All-to-all: every unit gets the senders' total less its own share, in one pass however many they are.
template <class SenderAt>
INLINE void broadcast(Context& c, int count, SenderAt sender_at, double weight, bool absorbing,
                      List& reached) {
  const Array<i64> own = c.own_share();
  i64 total = 0;
  for (int k : share(c.team, count)) {
    const Sender sender = sender_at(k);
    const i64 amount = i64(sender.strength * c.point->sender_unit);
    c.team.add(own[sender.unit], amount);
    total += amount;
  }
  total = team_sum(c.team, total);
  c.team.sync();
  weight /= c.point->sender_unit;
  for (int unit : c.units()) {
    const i64 others = total - own[unit];
    own[unit] = 0;
    if (others && !(absorbing && has_fired_now(c, unit)))
      units::receive(c, unit, i64(double(others) * weight), reached);
  }
  c.team.sync();
  c.budget -= c.size() / 4;
}

// Hands the pulses of `count` senders to their targets. If `absorbing`, units that have fired ignore them.
template <class SenderAt>
INLINE void send(Context& c, int count, SenderAt sender_at, int channel, bool absorbing, List& reached) {
  const double weight = c.point->weight[channel] * units::pulse_unit(c);
  if (weight == 0) return;
  if (TOPOLOGY == TOPOLOGY_ALL_TO_ALL) return broadcast(c, count, sender_at, weight, absorbing, reached);
  for_each_link(c, count, sender_at, channel, [&](Sender sender, i64 link, int target) {
    if (absorbing && has_fired_now(c, target)) return;
    const double amount = weight * sender.strength;
    units::receive(c, target, i64(WEIGHTED ? amount * c.launch.link_factor[link] : amount), reached);
  });
}

}  // namespace network
