// Hands pulses to the units at the ends of their links.
#pragma once
#include "loops/closing.cuh"
#include "network/links.cuh"

namespace network {

// All-to-all: every unit gets the senders' total, less its own share unless it has a link to itself.
template <class Context, class SenderAt>
INLINE void broadcast(Context& c, int count, SenderAt sender_at, double weight, bool absorbing,
                      List& reached) {
  const Array<i64> own = c.own_share();
  // Most senders fire alone, and their own share is then the total.
  const bool is_alone = TAKES_BROADCASTS && count == 1;
  i64 total = 0;
  for (int k : share(c.team, count)) {
    const Sender sender = sender_at(k);
    const i64 amount = i64(sender.strength * c.point->sender_unit);
    if (!SELF_LINKS && !is_alone) c.team.add(own[sender.unit], amount);
    total += amount;
  }
  total = team_sum(c.team, total);
  c.team.sync();
  weight *= c.point->sender_step;
  if constexpr (TAKES_BROADCASTS) {
    units::receive_all(c, total, weight, [&](auto visit) {
      for (int k : share(c.team, SELF_LINKS ? 0 : count))
        if (const i64 amount = is_alone ? total : c.team.exchange(own[sender_at(k).unit], i64(0)))
          visit(sender_at(k).unit, amount);
    });
  } else {
    for (int unit : c.units()) {
      const i64 others = total - own[unit];
      own[unit] = 0;
      if (others && !(absorbing && has_fired_now(c, unit)))
        units::receive(c, unit, i64(double(others) * weight), reached);
    }
    c.spend_together(c.size() / 4);
  }
  c.team.sync();
}

// Hands over one pulse of a size, on one link.
GENERIC void hand_over(Context& c, int target, double amount, bool absorbing, List& reached) {
  if (absorbing && has_fired_now(c, target)) return;
  if constexpr (RUNS_RULES)
    units::receive_pulse(c, target, amount, reached);
  else
    units::receive(c, target, i64(amount), reached);
}

// Hands the pulses of `count` senders to their targets. If `absorbing`, units that have fired ignore them.
template <class Context, class SenderAt>
INLINE void send(Context& c, int count, SenderAt sender_at, int channel, bool absorbing, List& reached) {
  const double weight = c.point->weight[channel] * units::pulse_unit(c);
  if (weight == 0) return;
  if constexpr (ALL_TO_ALL && !LOSSES && !RUNS_RULES) {
    broadcast(c, count, sender_at, weight, absorbing, reached);
  } else {
    const auto pass_on = [&](Sender sender, i64 link, int target) {
      if (arrives(c, sender, link, target))
        hand_over(c, target, on_link(c, weight * sender.strength, link, target), absorbing, reached);
    };
    if constexpr (ALL_TO_ALL) {
      for (int k : Share<int>{0, count, 1})
        for (int unit : c.units())
          if (SELF_LINKS || unit != sender_at(k).unit) pass_on(sender_at(k), 0, unit);
      c.spend_together(i64(count) * c.size());
      c.team.sync();
    } else {
      for_each_link(c, count, sender_at, channel, pass_on);
    }
  }
}

}  // namespace network
