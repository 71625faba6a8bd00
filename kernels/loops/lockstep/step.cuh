// One step of a small network: go to the next instant, deliver what has arrived, and fire one generation. It
// is the same masked pass over all units whatever is due. So the lanes of a vector can take it together, each
// with a realization of its own. This file has the parts that do not depend on the storage.
#pragma once
#include "loops/closing.cuh"
#include "queues/fronts.cuh"

namespace lockstep {

enum EventState : i64 { OVER, GOES_ON, RAN_AWAY };

// Currents start through their rings even without a delay, so that a square pulse ends as it began.
constexpr bool AT_ONCE = UNDELAYED_TOO && INSTANTANEOUS;
constexpr bool HAS_CHAINS =
    AT_ONCE || RETAINS || TAILS || RUNS_RULES;  // Otherwise an event is one generation.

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
  // A unit may fail in a step without a firing. Its lane then pauses at once.
  if constexpr (RUNS_RULES) next.clock = where(c.event_state == i64(RAN_AWAY), NEVER, next.clock);
  return next;
}

// These are left to the storage's own step, in passes.cuh or stepped.cuh.
NUMERIC void receive(Context& c, int unit, Number pulse);
// Receives what the senders in `sent` give a unit on a channel. `total` is the sum of their strengths.
NUMERIC void receive_front(Context& c, int channel, int unit, Number total, Number weight);
NUMERIC void end_tails(Context& c, int unit, Number count);
// Takes one step, except in the lanes whose next instant lies beyond the key `pause`. Returns those lanes.
NUMERIC MaskOf<Number> step(Context& c, MaskOf<Number> lanes, Number pause);
// Opens an instant with stimuli, and leaves its firings to the next step.
GENERIC void stimulate(Context& c, Next<double> next);
GENERIC void look_ahead(Context& c);  // Sets the wait for the next firing.
GENERIC void start(Context& c);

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
      receive_front(c, channel, unit, total, weight);
    else if constexpr (TAILS)
      end_tails(c, unit, at<Number>(c.sent(), unit));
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

NUMERIC Number strength_of(Context& c, int unit, MaskOf<Number> sends, Number height) {
  Number strength = PROPORTIONAL || RUNS_RULES ? height : 1;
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

// Counts a generation's front in its event, and puts its delayed pulses on their way.
IN_STEP void send_front(Context& c, Whole front, Mask goes_on, Mask emits) {
  const Mask has_fired = front != 0;
  c.front = front, c.fired = only(goes_on, c.fired) | (front & UNIT_BITS);
  c.event_size = only(goes_on, c.event_size) + shifted_down(front, COUNT_SHIFT);
  c.event_generations = only(goes_on, c.event_generations) + 1;

  if constexpr (TAILS)
    fronts::push(c, TAIL_QUEUE, has_fired,
                 fronts::Entry<Number>{c.clock + keys::tempo(c) * c.point->tail_ticks, 1, front});
  if constexpr (RINGS) emit_delayed(c, only(emits, front));
}

IN_STEP Whole state_of_event(const Context& c, Mask has_fired, Mask has_more, Mask diverged) {
  diverged = diverged || (has_more && c.event_size > c.point->firing_limit) || (has_fired && is_flooded(c));
  return where(diverged, Whole(RAN_AWAY), only(has_more, Whole(GOES_ON)));
}

}  // namespace lockstep
