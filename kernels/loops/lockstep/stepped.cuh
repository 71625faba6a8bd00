// The step in lockstep for units that run rules. Each has a course of its own, and a step renews only the
// courses that need it.
#pragma once
#include "loops/lockstep/lockstep.cuh"

namespace units {
GENERIC void schedule(Context&, int) {}  // Each step looks at all courses, so there is no queue to tell.
}  // namespace units

namespace lockstep {

template <class Number, class Context>
INLINE Pulses<Number> take_arrived(const Context& c, int unit) {
  const Row<Number> sums = {c.arrived().from(3 * unit)};
  const Pulses<Number> pulses = {sums[0], sums[1], sums[2]};
  sums[0] = sums[1] = sums[2] = 0;
  if (!any(pulses.count > 0)) return pulses;
  return {pulses.plus / ONE, pulses.minus / ONE, pulses.count};
}

NUMERIC void receive(Context& c, int unit, Number pulse) {
  const Row<Number> sums = {c.arrived().from(3 * unit)};
  Pulses<Number> pulses = {sums[0], sums[1], sums[2]};
  pulses.add(pulse);
  sums[0] = pulses.plus, sums[1] = pulses.minus, sums[2] = pulses.count;
}

// A rule tells pulses apart by their signs and counts them, so each link is taken by itself.
NUMERIC void receive_front(Context& c, int channel, int unit, Number, Number weight) {
  const auto from = [&](int sender) { return at<Number>(c.sent(), sender) * weight; };
  if constexpr (PAIR) {
    if (channel == unit) receive(c, unit, from(1 - unit));
  } else if constexpr (ALL_TO_ALL) {
    for (int sender = 0; sender < c.size(); ++sender)
      if (SELF_LINKS || sender != unit) receive(c, unit, from(sender));
  } else {
    const auto on = [&](i64 link) {
      receive(c, unit,
              from(c.launch.incoming_sender[link]) * (WEIGHTED ? c.launch.incoming_factor[link] : 1));
    };
    const i64 list = i64(unit) * CHANNELS + channel;
    on(2 * list), on(2 * list + 1);
    for (int link = c.launch.incoming_rest[list]; link < c.launch.incoming_rest[list + 1]; ++link) on(link);
  }
}

// The first end of any unit's course, and whether a unit has failed.
template <class Number>
struct Outlook {
  Number first = NEVER;
  MaskOf<Number> has_failed = false;
  GENERIC Outlook(const Context& c) {
    for_units(c, [&](int unit) {
      const Row<Number> own = units::record_of<Number>(c, unit);
      first = smaller(first, own[units::UNTIL]), has_failed = has_failed || own[units::FAULT] != 0;
    });
  }
  GENERIC Number wait(const Context& c) const { return larger(first - c.clock, Number(0)); }
};

GENERIC void look_ahead(Context& c) {
  const Outlook<double> outlook(c);
  c.wait = outlook.wait(c);
  if (outlook.has_failed) c.event_state = RAN_AWAY;
}
GENERIC void start(Context& c) { look_ahead(c); }

// Gives each unit the pulses that have arrived, but fires none.
IN_STEP void take_all_arrived(Context& c) {
  for (int unit : Share<int>{0, c.size(), 1}) {
    const Pulses<Number> pulses = take_arrived<Number>(c, unit);
    if (!any(pulses.count > 0)) continue;
    units::Unit<Number> u = units::brought_up<Number>(c, unit);
    units::take(c, u, pulses);
    units::keep(c, unit, u, pulses.count > 0);
  }
}

GENERIC void stimulate(Context& c, Next<double> next) {
  keys::set_clock(c, next.clock);
  const stimulation::Due due = stimulation::take(c);
  stimulation::restate(c, due);
  if constexpr (QUEUED) deliver(c, true);
  if (due.kicks) c.stimuli().for_each_kick(c, [&](int unit, double kick) { receive(c, unit, kick); });
  take_all_arrived(c);
  look_ahead(c);
}

// Applies those of the front's pulses that have no delay.
IN_STEP void emit_at_once(Context& c, Mask emits) {
  for (int channel = 0; channel < CHANNELS; ++channel) {
    const Number weight =
        only(emits && (!RINGS || c.point->delay_ticks[channel] == 0), c.point->weight[channel]);
    for_units(c, [&](int unit) {
      receive_front(c, channel, unit, weight, only(!ABSORB || !has_unit(c, c.fired, unit), weight));
    });
  }
  take_all_arrived(c);
}

// Whether a unit's course is to be renewed. A vector renews it in all lanes for the cost of one. So any
// series that is not at rest is renewed, which spares its lane a step of its own.
NUMERIC MaskOf<Number> is_ripe(const Context& c, Row<Number> own) {
  return own[units::UNTIL] <= c.limit || (Flows::SERIES > 0 && own[units::PER_TICK] > 0);
}

NUMERIC void generation(Context& c, Next<Number> next, MaskOf<Number> lanes) {
  using Whole = WholeOf<Number>;
  using Mask = MaskOf<Number>;
  const Mask goes_on = is_in_event(c), emits = !UNCHAINED || !goes_on;
  keys::set_clock(c, where(lanes, next.clock, c.clock));
  if constexpr (NEEDS_TIME) c.time = absolute_now(c);
  hooks::before_emissions(c, AllUnits<Mask>{lanes}, time_for_hooks(c));
  if constexpr (QUEUED) deliver(c, lanes && !goes_on);
  Whole front = 0;
  for (int unit : Share<int>{0, c.size(), 1}) {
    const Pulses<Number> pulses = IN_FLIGHT ? take_arrived<Number>(c, unit) : Pulses<Number>{0, 0, 0};
    const Mask moves = lanes && (pulses.count > 0 || is_ripe(c, units::record_of<Number>(c, unit)));
    at<Number>(c.sent(), unit) = 0;
    if (!any(moves)) continue;
    units::Unit<Number> u = units::brought_up<Number>(c, unit);
    units::take(c, u, pulses);
    if (const Mask fires = moves && units::is_due(c, u); any(fires)) {
      front += only(fires, Whole(front_of_one(c, unit)));
      hooks::on_firing(c, fires, unit, time_for_hooks(c));
      at<Number>(c.sent(), unit) = strength_of(c, unit, fires && emits, units::fire(c, u, fires, emits));
    }
    units::keep(c, unit, u, moves);
  }
  const Mask has_fired = front != 0;
  send_front(c, front, goes_on, emits);
  if constexpr (AT_ONCE)
    if (any(has_fired)) emit_at_once(c, emits);
  const Outlook<Number> outlook(c);
  const Mask has_more = has_fired && outlook.first <= c.limit;
  c.event_state = where(lanes, state_of_event(c, has_fired, has_more, outlook.has_failed), c.event_state);
  c.wait = where(lanes, outlook.wait(c), c.wait);
}

NUMERIC MaskOf<Number> step(Context& c, MaskOf<Number> lanes, Number pause) {
  const Next<Number> next = next_instant(c);
  const MaskOf<Number> pauses = lanes && next.clock > pause;
  c.front = 0;
  if (any(lanes && !pauses)) generation(c, next, lanes && !pauses);
  return pauses;
}

}  // namespace lockstep
