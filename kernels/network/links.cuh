// Who gets a sender's pulse. A channel is a class of links with one weight and one delay per sweep point: a
// lattice's shell, one direction of a pair, the links of a graph that share a delay, or those of a drawn
// network's excitatory or inhibitory senders.
#pragma once
#include "network/recipes.cuh"

namespace network {

struct Sender {
  int unit;
  double strength;
  u32 firing;  // counted only where pulses get lost
};

INLINE Sender sender_now(const Context& c, int unit, double strength) {
  return {unit, strength, LOSSY ? c.sent()[unit] : 0};
}
INLINE Pulse pulse_from(Sender sender, Key arrival, double sign = 1) {
  return {arrival, sign * sender.strength, LOSSY ? i64(u64(sender.firing) << 32 | sender.unit) : sender.unit};
}
INLINE Sender sender_of(const Pulse& pulse) {
  return {int(pulse.unit), STRENGTHS || PULSE == PULSE_SQUARE ? pulse.strength : 1, u32(pulse.unit >> 32)};
}

// A link is known by its ends, so that its draws are the same in any form of the network.
INLINE bool arrives(const Context& c, Sender sender, i64 link, int target) {
  if (!LOSSY) return true;
  const u64 twin = c.launch.link_twin ? c.launch.link_twin[link] : 0;
  const Words words =
      philox(c.seed(), DRAW_LOSS, twin << 32 | sender.firing, u64(sender.unit) << 32 | target);
  return unit_interval(words.a) < c.point->probability;
}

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

// Of each link's target from its sender.
INLINE auto offsets_of(const Context& c) {
  if constexpr (DRAWN)
    return c.drawn_offset();
  else
    return c.launch.link_offset;
}
INLINE int target_of(const Context& c, int sender, i64 link) { return sender + offsets_of(c)[link]; }

// The first few, after which a processor follows the list by itself.
INLINE __attribute__((always_inline)) void prefetch_links(const Context& c, int sender) {
  const int* first = &offsets_of(c)[0] + links_of(c, sender, 0).begin;
  for (int line = 0; line < 8; ++line) prefetch(first + 16 * line);
}

// A pulse of its channel's size, as one link carries it.
INLINE double on_link(const Context& c, double size, i64 link, int target) {
  if (!WEIGHTED) return size;
  return size * (DRAWN ? 1.0 / c.in_degree()[target] : c.launch.link_factor[link]);
}

INLINE bool has_links(const Context& c, int sender, int channel) {
  bool found = false;
  if constexpr (DRAWN && !TABULATED) {
    if (sends_on(c, sender, channel)) recipes::draw_links(c, sender, {0, 1}, [&](int, int) { found = true; });
  } else {
    const Links links = links_of(c, sender, channel);
    for (i64 link = links.begin; link < links.end && !found; ++link)
      found = DRAWN || on_link(c, 1, link, 0) != 0;
  }
  return found;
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
    const auto offsets = offsets_of(c);  // or each store of a key would have it read again
    for (i64 link = links.begin + turns.first; link < links.end; link = unforeseen(link + turns.step)) {
      visit(link, sender + offsets[link]);
      if (LANE_FOR_EACH_LINK) break;
    }
  }
}

// Charges the budget for the links of `count` senders. Only a graph can have hubs, which must be counted.
template <class UnitAt>
INLINE void spend_on_links(Context& c, int count, UnitAt unit_at, int channel) {
  if (TOPOLOGY != TOPOLOGY_GRAPH || LANE_FOR_EACH_LINK)
    return c.spend_together(count * c.launch.links_per_row / (DRAWN && !TABULATED ? 1 : 4));
  i64 total = 0;
  for (int k : share(c.team, count))
    total += links_of(c, unit_at(k), channel).end - links_of(c, unit_at(k), channel).begin;
  c.budget -= team_sum(c.team, total) / (4 * LANES_PER_SENDER);
}

// Calls visit(sender, link, target) for each link of each sender.
template <class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  for (int k : senders(c, count)) {
    const Sender sender = sender_at(k);
    for_own_links(c, sender.unit, channel, [&](i64 link, int target) { visit(sender, link, target); });
  }
  spend_on_links(c, count, [&](int k) { return sender_at(k).unit; }, channel);
}

}  // namespace network
