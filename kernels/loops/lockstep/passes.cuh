// The step in lockstep for units that all stand at one time, and all move in each pass.
#pragma once
#include "loops/lockstep/lockstep.cuh"

namespace lockstep {

// Arrivals change the flow, so all units must move before they are delivered.
constexpr bool FLOWS_APART = CURRENTS > 0;
constexpr bool IN_HALVES = IN_FLIGHT && !FLOWS_APART;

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

NUMERIC void receive_front(Context& c, int channel, int unit, Number total, Number weight) {
  receive(c, unit, incoming(c, channel, unit, total) * weight);
}

NUMERIC void end_tails(Context& c, int unit, Number count) { units::end_own_tails(c, unit, count); }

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
  send_front(c, front, goes_on, emits);
  if constexpr (AT_ONCE) emit_at_once(c, emits, total, outlook);
  const Mask has_more = HAS_CHAINS && has_fired && outlook.top >= c.point->due_level;
  c.event_state = state_of_event(c, has_fired, has_more, diverged);
  c.wait = SEARCHES ? only(!has_more, outlook.wait(c)) : outlook.wait(c);
}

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

GENERIC void look_ahead(Context& c) {
  units::Outlook<double> outlook;
  for (int unit : c.units()) outlook.see(c, unit, c.level()[unit]);
  c.wait = outlook.wait(c);
}

GENERIC void stimulate(Context& c, Next<double> next) {
  const auto lapse = go_to(c, next, true);
  if constexpr (FLOWS_APART) flow_apart(c, true, lapse);
  for (int unit : c.units())
    c.level()[unit] =
        units::snapped(c, unit, FLOWS_APART ? c.level()[unit] : units::flow<double>(c, unit, lapse));
  const stimulation::Due due = stimulation::take(c);
  stimulation::restate(c, due);
  if constexpr (QUEUED) deliver(c, true);
  for (int unit : c.units()) {
    double pulse = due.kicks ? c.stimuli().take_kick(unit) : 0;
    if constexpr (IN_FLIGHT && INSTANTANEOUS) pulse += c.team.exchange(c.arrived()[unit], 0.0);
    c.level()[unit] = units::snapped(c, unit, jumped(c, unit, c.level()[unit], pulse, true));
  }
  look_ahead(c);
}

GENERIC void start(Context& c) {
  if constexpr (Dynamics::REMEMBERS)
    if (const i64 point = (c.stored.job >> REALIZATION_BITS) + 1; point != c.stored.memo_point) {
      for (int unit : c.units()) c.memos()[3 * unit] = 0;
      c.stored.memo_point = point;
    }
  look_ahead(c);
}

}  // namespace lockstep
