// One event, or avalanche: which units start it, and its generations. All units of a generation fire at once.
#pragma once
#include "loops/instants/delivery.cuh"

namespace avalanche {

// Puts the front in the order in which its units may start events. Drawing one random order is the same as
// choosing uniformly each time among the units that still wait.
GENERIC void line_up(Context& c) {
  const int count = c.front_size;
  const Array<u64> waiting = c.waiting();
  for (int k : share(c.team, count)) {
    const int unit = front_of(c)[k];
    const u64 rank = c.launch.random_trigger ? philox(c.seed(), DRAW_TRIGGER, c.lineups, unit).a >> 32 : 0;
    waiting[k] = rank << 32 | u32(unit);
    units::hold_back(c, unit);
  }
  c.team.sync();
  sort(c.team, waiting, count);
  c.waiting_next = 0, c.waiting_count = count;
  c.front_size = 0;
  ++c.lineups;
}

GENERIC void call_next_in_line(Context& c) {
  while (c.waiting_next < c.waiting_count) {
    const int unit = int(u32(c.waiting()[c.waiting_next++]));
    if (!units::at_threshold(c, unit)) continue;
    once(c.team, [&]() { front_of(c)[0] = unit; });
    c.front_size = 1;
    return;
  }
}

// Starts the instant's next event, if it has one.
GENERIC void begin(Context& c) {
  if constexpr (ONE_BY_ONE) {
    if (c.front_size > 1) line_up(c);
    if (!c.front_size) call_next_in_line(c);
  }
  c.event_size = c.event_generations = 0;
  c.step = c.front_size ? GENERATION : CLOSE_INSTANT;
}

constexpr bool CAN_DIVERGE = PROPORTIONAL || RETAINS || !INSTANTANEOUS;

// Resets the front, and keeps the strength of each unit's pulse. Returns false if the states have blown up.
GENERIC bool fire_front(Context& c, bool emits, List& reached) {
  const Array<int> front = front_of(c);
  if constexpr (NEEDS_TIME)
    if (!c.instant_firings) c.time = absolute_now(c);
  bool diverged = false;
  int newcomers = 0;
  for (int k : share(c.team, c.front_size)) {
    const int unit = front[k];
    hooks::on_firing(c, true, unit, time_for_hooks(c));
    double height;
    if constexpr (RUNS_RULES)
      height = units::fire_by_rule(c, unit, emits, reached);
    else
      height = units::fire(c, unit, reached, diverged);
    if constexpr (STRENGTHS) {
      double strength = PROPORTIONAL || RUNS_RULES ? height : 1;
      if (emits) hooks::before_emissions(c, [=](int) { return unit; }, time_for_hooks(c));
      hooks::on_emission(c, emits, unit, time_for_hooks(c), strength);
      c.emitted()[k] = strength;
    }
    if constexpr (SYNCHRONY) newcomers += !has_fired_now(c, unit);
    if constexpr (STAMPS) c.stamps()[unit] = c.stamp;
  }
  if constexpr (SYNCHRONY) c.distinct += int(team_sum(c.team, newcomers));
  if (is_replaying(c)) hooks::after_replayed(c, c.front_size, [=](int k) { return front[k]; });
  c.team.sync();
  return !(CAN_DIVERGE && c.team.any(diverged));
}

// A runaway's event is closed while its front still has units.
GENERIC bool ran_away(const Context& c) { return c.front_size != 0; }

// Fires one generation. Returns false, having changed nothing, if the host must first make room.
GENERIC bool generation(Context& c) {
  const int count = c.front_size;
  const Array<int> front = front_of(c);
  if (!delivery::has_room(c)) return false;
  if (record::wants_spikes(c, after_transient(c))) {
    if (!output::reserve(c, SPIKES, count)) return false;
    record::spikes(c, front, count);
  }
  List reached(c.team, REACHED_COUNTER, spare_of(c));
  const bool emits = !UNCHAINED || !c.event_generations;
  if constexpr (SPECTRUM) tangent_events::fire(c, emits);
  const bool bounded = fire_front(c, emits, reached);
  const auto sender_at = [=, &c](int k) { return network::sender_now(c, front[k], k); };
  if constexpr (TAILS) ring::enqueue(c, queue(c, TAIL_QUEUE), count, sender_at, c.point->tail_ticks, 1);
  if (bounded && emits) delivery::emit(c, count, sender_at, reached);
  units::settle(c, reached);
  c.event_size += count, c.instant_firings += count, c.event_generations += 1;
  c.spend_together(count);
  bool blew_up = !bounded || delivery::is_flooded(c);
  if constexpr (RUNS_RULES) blew_up |= units::has_failed(c);
  if (RARELY(blew_up)) c.front_size = 1;
  if (!c.front_size || RARELY(blew_up || c.instant_firings > c.point->firing_limit)) c.step = CLOSE_EVENT;
  return true;
}

GENERIC bool close(Context& c) {
  if (!record::event(c, c.event_size, c.event_generations, after_transient(c))) return false;
  if (RARELY(ran_away(c)))
    end_with(c, RUNAWAY);
  else
    begin(c);
  return true;
}

}  // namespace avalanche
