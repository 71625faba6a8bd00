// One step of a small network: go to the next instant, deliver what has arrived, and fire one generation. It
// is the same masked pass over all units whatever is due. So the lanes of a vector can take it together, each
// with a realization of its own.
#pragma once
#include "loops/closing.cuh"
#include "queues/fronts.cuh"

namespace lockstep {

enum EventState : i64 { OVER, GOES_ON, RAN_AWAY };

// Currents start through their rings even without a delay, so that a square pulse ends as it began.
constexpr bool AT_ONCE = UNDELAYED_TOO && INSTANTANEOUS;
// Arrivals change the flow, so all units must move before they are delivered.
constexpr bool FLOWS_APART = CURRENTS > 0;
constexpr bool HAS_CHAINS = AT_ONCE || RETAINS || TAILS;  // Otherwise every event has one generation.
constexpr bool IN_HALVES = IN_FLIGHT && !FLOWS_APART;

#define IN_STEP                                                                                    \
  template <class Context, class Number = typename Context::Number, class Whole = WholeOf<Number>, \
            class Mask = MaskOf<Number>>                                                           \
  INLINE

// Calls visit(unit) for all units. For a pair the loop is written out, so that both units stay in registers.
// Where a unit takes only a few operations, the loop is unrolled, since counting would cost as much as the
// work.
template <class Context, class Visit>
INLINE void for_units(const Context& c, Visit visit) {
  constexpr bool IS_BRIEF =
      ON_CPU && !IS_SLOT<Context> && STEADY && Dynamics::JUMP_IS_SUM && !NEEDS_ON_FIRING;
  if constexpr (PAIR) {
    visit(0), visit(1);
  } else if constexpr (IS_BRIEF) {
    BY_FOURS for (int unit = 0, size = c.size(); unit < size; ++unit) visit(unit);
  } else {
    for (int unit : Share<int>{0, c.size(), 1}) visit(unit);
  }
}

template <class Number>
struct Next {
  Number wait, clock, arrival;
};

IN_STEP Mask is_in_event(const Context& c) { return HAS_CHAINS && c.event_state == i64(GOES_ON); }

// Within an avalanche the wait is 0.
IN_STEP Next<Number> next_instant(const Context& c) {
  Next<Number> next = {c.wait, c.clock + c.wait, NEVER};
  if constexpr (QUEUED) {
    Number arrival = fronts::first(c, 0).key;
    UNROLLED for (int ring = 1; ring < QUEUES; ++ring) arrival = smaller(arrival, fronts::first(c, ring).key);
    arrival = larger(arrival, c.clock);
    next = {smaller(next.wait, arrival - c.clock), smaller(next.clock, arrival), arrival};
  }
  return next;
}

// What a unit gets on a channel of weight 1. `sent` holds each sender's strength, and `total` their sum.
NUMERIC Number incoming(const Context& c, int channel, int unit, Number total) {
  if constexpr (PAIR) return channel == unit ? at<Number>(c.sent(), 1 - unit) : 0;
  if constexpr (ALL_TO_ALL) return SELF_LINKS ? total : total - at<Number>(c.sent(), unit);
  // Each unit has a list of incoming links for each channel, padded to an even length. The first two links of
  // a list are at 2 * list. Any others are stored after the first two of all lists.
  const auto carried = [&](i64 link) {
    const Number strength = at<Number>(c.sent(), c.launch.incoming_sender[link]);
    return WEIGHTED ? strength * c.launch.incoming_factor[link] : strength;
  };
  const i64 list = i64(unit) * CHANNELS + channel;
  Number sum = carried(2 * list) + carried(2 * list + 1);
  if constexpr (LONG_LISTS)
    for (int link = c.launch.incoming_rest[list]; link < c.launch.incoming_rest[list + 1]; link += 2)
      sum += carried(link) + carried(link + 1);
  return sum;
}

NUMERIC void receive(Context& c, int unit, Number pulse) {
  if constexpr (INSTANTANEOUS)
    at<Number>(c.arrived(), unit) += pulse;
  else
    units::start_current(c, unit, pulse);
}

NUMERIC void deliver_entry(Context& c, int ring, MaskOf<Number> lanes, fronts::Entry<Number> entry) {
  const int channel = ring % CHANNELS;
  const Number weight = ring < CHANNELS ? c.point->weight[channel] : -c.point->weight[channel];
  if (PAIR && ring < PULSE_QUEUES) return receive(c, channel, only(lanes, entry.strength * weight));
  const auto front = only(lanes, entry.front);
  Number total = 0;
  for_units(c, [&](int unit) {
    total += at<Number>(c.sent(), unit) = only(has_unit(c, front, unit), entry.strength);
  });
  for_units(c, [&](int unit) {
    if (ring < PULSE_QUEUES)
      receive(c, unit, incoming(c, channel, unit, total) * weight);
    else if constexpr (TAILS)
      units::end_own_tails<Context, Number>(c, unit, at<Number>(c.sent(), unit));
  });
}

// Returns the lanes in which something has arrived.
IN_STEP Mask deliver(Context& c, Mask opens) {
  Mask arrived = false;
  UNROLLED for (int ring = 0; ring < QUEUES; ++ring) for (bool has_more = true; has_more;) {
    const auto entry = fronts::first(c, ring);
    const Mask is_due = opens && entry.key <= c.limit;
    if (!any(is_due)) break;
    deliver_entry(c, ring, is_due, entry);
    arrived = arrived || is_due, has_more = fronts::pop(c, ring, is_due);
  }
  return arrived;
}

// Puts the pulses of the units in `front` into the delay ring of one channel.
NUMERIC void enqueue(Context& c, int channel, WholeOf<Number> front, Number strength) {
  const auto& p = *c.point;
  front &= (PAIR ? 2 >> channel : c.launch.channel_senders[channel]) | ~UNIT_BITS;
  MaskOf<Number> lanes = (front & UNIT_BITS) != 0 && p.weight[channel] != 0;
  if constexpr (AT_ONCE) lanes = lanes && p.delay_ticks[channel] != 0;
  const auto push = [&](int ring, Number ticks) {
    fronts::push(c, ring, lanes, fronts::Entry<Number>{c.clock + keys::tempo(c) * ticks, strength, front});
  };
  if ((!PAIR || SEARCHES) && !any(lanes)) return;
  push(channel, p.delay_ticks[channel]);
  if constexpr (PULSES_END) push(CHANNELS + channel, p.end_ticks[channel]);
}

IN_STEP void emit_delayed(Context& c, Whole front) {
  UNROLLED for (int channel = 0; channel < CHANNELS; ++channel) {
    if constexpr (!STRENGTHS) enqueue(c, channel, front, Number(1));
    for (int unit = 0; STRENGTHS && unit < c.size(); ++unit)
      enqueue(c, channel, only(has_unit(c, front, unit), Whole(front_of_one(c, unit))),
              at<Number>(c.sent(), unit));
  }
}

NUMERIC Number jumped(Context& c, int unit, Number level, Number pulse, MaskOf<Number> hears) {
  constexpr int APART = INTERLEAVE * sizeof(double) / sizeof(Number);
  return units::jumped(c, unit, level, pulse, hears, &at<Number>(c.memos(), 3 * unit), APART);
}

// Applies those of the front's pulses that have no delay.
IN_STEP void emit_at_once(Context& c, Mask emits, Number total, units::Outlook<Number>& outlook) {
  Number weights[CHANNELS];
  UNROLLED for (int channel = 0; channel < CHANNELS; ++channel) weights[channel] =
      only(emits && (!RINGS || c.point->delay_ticks[channel] == 0), c.point->weight[channel]);
  const Whole fired = c.fired;
  for_units(c, [&](int unit) {
    Number pulse = incoming(c, PAIR ? unit : 0, unit, total) * weights[PAIR ? unit : 0];
    UNROLLED for (int channel = 1; !PAIR && channel < CHANNELS; ++channel) pulse +=
        incoming(c, channel, unit, total) * weights[channel];
    Number& level = at<Number>(c.level(), unit);
    level = jumped(c, unit, level, pulse, !ABSORB || (fired & front_of_one(c, unit)) == 0);
    outlook.see(c, unit, level);
  });
}

// Lets time pass for all units. Returns the lanes in which a unit has come to the threshold.
NUMERIC MaskOf<Number> flow_apart(Context& c, MaskOf<Number> lanes, const Dynamics::Lapse<Number>& lapse) {
  Number top = -FAR;
  for_units(c, [&](int unit) {
    const Number level = units::flow<Number>(c, unit, lapse);
    top = larger(top, at<Number>(c.level(), unit) = SEARCHES ? level : units::snapped(c, unit, level, lanes));
  });
  return top >= units::arrival_level(c);
}

NUMERIC Number with_arrivals(Context& c, int unit, Number level) {
  const Number pulse = at<Number>(c.arrived(), unit);
  at<Number>(c.arrived(), unit) = 0;
  return jumped(c, unit, units::snapped(c, unit, level, pulse != 0), pulse, true);
}

NUMERIC Number strength_of(Context& c, int unit, MaskOf<Number> sends, Number height) {
  Number strength = PROPORTIONAL ? height : 1;
  hooks::on_emission(c, sends, unit, time_for_hooks(c), strength);
  return only(sends, strength);
}

IN_STEP Mask is_flooded(const Context& c) {
  Mask found = false;
  if constexpr (MAY_FLOOD)
    for (int ring = 0; ring < PULSE_QUEUES; ++ring)
      found = found || at<Whole>(c.in_rings(), ring) > c.point->flight_limit;
  return found;
}

// Moves the clock of the marked lanes to the next instant, and returns that lapse. The other lanes get a
// lapse of 0.
NUMERIC Dynamics::Lapse<Number> go_to(Context& c, Next<Number> next, MaskOf<Number> lanes) {
  keys::set_clock(c, where(lanes, next.clock, c.clock));
  return Dynamics::lapse_of(c, only(lanes, next.wait));
}

// Whether pulses arrive at the next instant.
NUMERIC MaskOf<Number> has_arrivals(const Context& c, Next<Number> next) {
  return !is_in_event(c) && next.arrival <= next.clock + c.point->tie_ticks * keys::tempo_at(c, next.clock);
}

// The first half of a step, for delayed pulses that are jumps. It delivers them, and the second half fires.
// Most instants need only one of the halves.
NUMERIC void take_arrivals(Context& c, Next<Number> next, MaskOf<Number> lanes) {
  const auto lapse = go_to(c, next, lanes);
  deliver(c, lanes);
  units::Outlook<Number> outlook;
  for_units(c, [&](int unit) {
    outlook.see(c, unit,
                at<Number>(c.level(), unit) = with_arrivals(c, unit, units::flow<Number>(c, unit, lapse)));
  });
  c.wait = outlook.wait(c);
}

// Fires one generation. It sets the front that has fired, the state of the event, and the wait for the next
// firing.
NUMERIC void generation(Context& c, Next<Number> next, MaskOf<Number> lanes) {
  using Whole = WholeOf<Number>;
  using Mask = MaskOf<Number>;
  const Mask goes_on = is_in_event(c), emits = !UNCHAINED || !goes_on;
  const auto lapse = go_to(c, next, lanes);
  if constexpr (NEEDS_TIME) c.time = absolute_now(c);
  hooks::before_emissions(c, AllUnits<Mask>{lanes}, time_for_hooks(c));
  Mask is_instant = goes_on, diverged = false;
  if constexpr (FLOWS_APART) is_instant = flow_apart(c, lanes, lapse) || goes_on;
  if constexpr (QUEUED && !IN_HALVES) is_instant = deliver(c, lanes && !goes_on) || is_instant;

  const Number threshold = where(SEARCHES ? lanes && is_instant : lanes, c.point->due_level, 2 * FAR);
  units::Outlook<Number> outlook;
  Whole front = 0;
  Number total = 0;
  for_units(c, [&](int unit) {
    Number level = FLOWS_APART ? at<Number>(c.level(), unit) : units::flow<Number>(c, unit, lapse);
    if constexpr (!IN_HALVES && IN_FLIGHT && INSTANTANEOUS) level = with_arrivals(c, unit, level);
    const Mask fires = (SEARCHES ? units::snapped(c, unit, level) : level) >= threshold;
    front += only(fires, Whole(front_of_one(c, unit)));
    hooks::on_firing(c, fires, unit, time_for_hooks(c));
    const Number height = units::reset(c, unit, level, fires, diverged);
    at<Number>(c.level(), unit) = level;
    if constexpr (AT_ONCE || STRENGTHS)
      total += at<Number>(c.sent(), unit) = strength_of(c, unit, fires && emits, height);
    if constexpr (!AT_ONCE) outlook.see(c, unit, level);
  });
  const Mask has_fired = front != 0;
  c.front = front, c.fired = only(goes_on, c.fired) | (front & UNIT_BITS);
  c.event_size = only(goes_on, c.event_size) + shifted_down(front, COUNT_SHIFT);
  c.event_generations = only(goes_on, c.event_generations) + 1;

  if constexpr (TAILS)
    fronts::push(c, TAIL_QUEUE, has_fired,
                 fronts::Entry<Number>{c.clock + keys::tempo(c) * c.point->tail_ticks, 1, front});
  if constexpr (RINGS) emit_delayed(c, only(emits, front));
  if constexpr (AT_ONCE) emit_at_once(c, emits, total, outlook);
  const Mask has_more = HAS_CHAINS && has_fired && outlook.top >= c.point->due_level;
  diverged = diverged || (has_more && c.event_size > c.point->firing_limit) || (has_fired && is_flooded(c));
  c.event_state = where(diverged, Whole(RAN_AWAY), only(has_more, Whole(GOES_ON)));
  c.wait = SEARCHES ? only(!has_more, outlook.wait(c)) : outlook.wait(c);
}

// Takes one step, except in the lanes whose next instant lies beyond the key `pause`. Returns those lanes.
NUMERIC MaskOf<Number> step(Context& c, MaskOf<Number> lanes, Number pause) {
  Next<Number> next = next_instant(c);
  MaskOf<Number> pauses = lanes && next.clock > pause;
  if constexpr (IN_HALVES) {
    if (const auto hears = lanes && !pauses && has_arrivals(c, next); !IS_SLOT<Context> || any(hears))
      take_arrivals(c, next, hears), next = next_instant(c), pauses = lanes && next.clock > pause;
    lanes = lanes && !has_arrivals(c, next);
  }
  c.front = 0;
  if (!IS_SLOT<Context> || any(lanes && !pauses)) generation(c, next, lanes && !pauses);
  return pauses;
}

}  // namespace lockstep
