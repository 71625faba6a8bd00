// Which units get a sender's pulse. A channel is a class of links that share one weight and one delay at each
// sweep point. It is a lattice's shell, one direction of a pair, the links of a graph that share a delay, or
// the links of a drawn network's excitatory or inhibitory senders.
#pragma once
#include "network/recipes.cuh"

namespace network {

struct Sender {
  int unit;
  double strength;
  u32 firing;  // which firing of this sender it is; counted only where pulses can get lost
};

// The sender at place k of the present front.
GENERIC Sender sender_now(const Context& c, int unit, int k) {
  Sender sender = {unit, 1, 0};
  if constexpr (STRENGTHS) sender.strength = c.emitted()[k];
  if constexpr (LOSSES) sender.firing = c.losses().firings_of(unit);
  return sender;
}
INLINE Pulse pulse_from(Sender sender, Key arrival, double sign = 1) {
  return {arrival, sign * sender.strength,
          LOSSES ? i64(u64(sender.firing) << 32 | sender.unit) : sender.unit};
}
INLINE Sender sender_of(const Pulse& pulse) {
  return {int(pulse.unit), STRENGTHS || PULSES_END ? pulse.strength : 1, u32(pulse.unit >> 32)};
}

// A link's place in the host's table.
GENERIC i64 as_given(const Context& c, i64 link) {
  if constexpr (TABULATED && GRAPH) return c.given_link()[link];
  return link;
}

GENERIC bool arrives(const Context& c, Sender sender, i64 link, int target) {
  if constexpr (LOSSES) return c.losses().spares(c, sender.unit, sender.firing, as_given(c, link), target);
  return true;
}

struct Links {
  i64 begin, end;
};

GENERIC bool sends_on(const Context& c, int unit, int channel) {
  if constexpr (DRAWN && CHANNELS > 1) return channel == (unit >= c.launch.recipe.first_inhibitory);
  return true;
}

// A sender's links in the host's table, which all slots share.
GENERIC Links given_links(const Context& c, int unit, int channel) {
  i64 row = unit;
  if constexpr (STENCIL) row = c.launch.row_of[unit];
  const i64* start = c.launch.link_start + row * CHANNELS + channel;
  return {start[0], start[1]};
}

// A slot's own table is divided into cells. A cell has the links of one sender, in one channel, onto the
// units of one owner. A sender in a drawn network has only one channel.
constexpr int TABLE_CHANNELS = DRAWN ? 1 : CHANNELS;
GENERIC i64 cell_of(const Context& c, int owner, int sender, int channel) {
  return (owner * c.launch.size + sender) * TABLE_CHANNELS + (DRAWN ? 0 : channel);
}
GENERIC Links tabulated_links(const Context& c, int owner, int unit, int channel) {
  const i64 cell = cell_of(c, owner, unit, channel);
  return {c.cell_start()[cell], c.cell_start()[cell + sends_on(c, unit, channel)]};
}

// A sender's links. A network whose links are drawn again at each firing has no table, and must not call
// this.
GENERIC Links links_of(const Context& c, int unit, int channel) {
  if constexpr (TABULATED)
    return tabulated_links(c, own_sector(c), unit, channel);
  else
    return given_links(c, unit, channel);
}

// For each link, the number of its target minus that of its sender.
GENERIC auto offsets_of(const Context& c) {
  if constexpr (TABULATED)
    return c.table_offset();
  else
    return c.launch.link_offset;
}
GENERIC int target_of(const Context& c, int sender, i64 link) { return sender + offsets_of(c)[link]; }

// Prefetches a sender's first few links. The processor then follows the list by itself.
GENERIC __attribute__((always_inline)) void prefetch_links(const Context& c, int sender) {
  const int* first = &offsets_of(c)[0] + links_of(c, sender, 0).begin;
  for (int line = 0; line < 8; ++line) prefetch(first + 16 * line);
}

// The size of a pulse on one link, given its size for the whole channel.
GENERIC double on_link(const Context& c, double size, i64 link, int target) {
  if constexpr (WEIGHTED && DRAWN) return size * (1.0 / c.in_degree()[target]);
  if constexpr (WEIGHTED && !DRAWN) return size * c.launch.link_factor[as_given(c, link)];
  return size;
}

GENERIC bool has_links(const Context& c, int sender, int channel) {
  bool found = false;
  if constexpr (DRAWN && !TABULATED) {
    if (sends_on(c, sender, channel)) recipes::draw_links(c, sender, {0, 1}, [&](int, int) { found = true; });
  } else if constexpr (DRAWN) {
    for (int owner = 0; owner < owners(c) && !found; ++owner) {
      const Links links = tabulated_links(c, owner, sender, channel);
      found = links.begin < links.end;
    }
  } else {
    const Links links = given_links(c, sender, channel);
    for (i64 link = links.begin; link < links.end && !found; ++link)
      found = !WEIGHTED || c.launch.link_factor[link] != 0;
  }
  return found;
}

// Of `count` senders, those that this lane works on. Neighbouring lanes share a sender.
GENERIC Share<int> senders(const Context& c, int count) {
  return {int(c.team.lane() / u32(LANES_PER_SENDER)), count, c.team.size() / LANES_PER_SENDER};
}
GENERIC Turns own_turns(const Context& c) {
  return {int(c.team.lane() % u32(LANES_PER_SENDER)), LANES_PER_SENDER};
}

// Calls visit(link, target) for the links of a sender that fall to this lane.
template <class Context, class Visit>
INLINE void for_own_links(const Context& c, int sender, int channel, Visit visit) {
  const Turns turns = own_turns(c);
  if constexpr (DRAWN && !TABULATED) {
    if (sends_on(c, sender, channel))
      recipes::draw_links(c, sender, turns, [&](int, int target) { visit(0, target); });
  } else {
    const Links links = links_of(c, sender, channel);
    // Read once, or the compiler would reload it after each store of a key.
    const auto offsets = offsets_of(c);
    for (i64 link = links.begin + turns.first; link < links.end; link = unforeseen(link + turns.step)) {
      visit(link, sender + offsets[link]);
      if constexpr (LANE_FOR_EACH_LINK) break;
    }
  }
}

// Charges the budget for the links of `count` senders. Only a graph can have hubs, so only there are the
// links counted.
template <class Context, class UnitAt>
INLINE void spend_on_links(Context& c, int count, UnitAt unit_at, int channel) {
  if constexpr (GRAPH && !LANE_FOR_EACH_LINK) {
    i64 total = 0;
    for (int k : share(c.team, count)) {
      const Links links = given_links(c, unit_at(k), channel);
      total += links.end - links.begin;
    }
    c.budget -= team_sum(c.team, total) / (4 * LANES_PER_SENDER * (ON_CPU ? 1 : c.team.sectors));
  } else {
    c.spend_together(count * c.launch.links_per_row / (DRAWN && !TABULATED ? 1 : 4));
  }
}

// Calls visit(sender, link, target) for each link of each sender.
template <class Context, class SenderAt, class Visit>
INLINE void for_each_link(Context& c, int count, SenderAt sender_at, int channel, Visit visit) {
  for (int k : senders(c, count)) {
    const Sender sender = sender_at(k);
    for_own_links(c, sender.unit, channel, [&](i64 link, int target) { visit(sender, link, target); });
  }
  spend_on_links(c, count, [&](int k) { return sender_at(k).unit; }, channel);
}

}  // namespace network
