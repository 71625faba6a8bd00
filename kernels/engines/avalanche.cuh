// One event: who starts it, and its synchronous sweeps.
#pragma once
#include "engines/notes.cuh"
#include "engines/delivery.cuh"
#include "observers/record.cuh"

namespace avalanche {

INLINE bool after_transient(const Context& c) { return c.now.clock >= c.ledger.record_from; }

// Puts the front in the order in which its units get to start events. A random order, drawn once, is the
// same as a fresh uniform choice among those that still wait.
INLINE void line_up(Context& c) {
  const int count = c.now.front_size;
  const Array<u64> waiting = c.waiting();
  for (int k : share(c.team, count)) {
    const int unit = c.front()[k];
    const u64 rank =
        c.launch.random_trigger ? philox(c.seed(), DRAW_TRIGGER, c.now.lineups, unit).a >> 32 : 0;
    waiting[k] = rank << 32 | u32(unit);
    units::hold_back(c, unit);
  }
  c.team.sync();
  sort(c.team, waiting, count);
  c.now.waiting_next = 0, c.now.waiting_count = count;
  c.now.front_size = 0;
  ++c.now.lineups;
}

INLINE void call_next_in_line(Context& c) {
  while (c.now.waiting_next < c.now.waiting_count) {
    const int unit = int(u32(c.waiting()[c.now.waiting_next++]));
    if (!units::at_threshold(c, unit)) continue;
    once(c.team, [&]() { c.front()[0] = unit; });
    c.now.front_size = 1;
    return;
  }
}

// Starts the instant's next event, if it has one.
INLINE void begin(Context& c) {
  if (ONE_BY_ONE) {
    if (c.now.front_size > 1) line_up(c);
    if (!c.now.front_size) call_next_in_line(c);
  }
  c.now.event_size = c.now.event_sweeps = 0;
  c.now.step = c.now.front_size ? SWEEP : CLOSE_INSTANT;
}

// Resets the front, and notes the strength of each unit's pulse. Returns false if the states have blown up.
INLINE bool fire_front(Context& c, List& reached) {
  const Array<int> front = c.front();
  if (KNOWS_THE_TIME && !c.now.instant_firings) c.now.time = absolute_now(c);
  bool diverged = false;
  double off_period = 0;
  int newcomers = 0;
  for (int k : share(c.team, c.now.front_size)) {
    const int unit = front[k];
    const double height = units::fire(c, unit, reached, diverged);
    if (STRENGTHS) c.emitted()[k] = (PROPORTIONAL ? height : 1) * strength_of(c, unit);
    if (STAMPS) {
      if (c.launch.stop == STOP_SYNCHRONY) newcomers += !network::has_fired_now(c, unit);
      c.stamp()[unit] = c.now.stamp;
    }
    off_period = larger(off_period, notes::firing(c, unit, c.now.time));
  }
  if (STAMPS && c.launch.stop == STOP_SYNCHRONY) c.now.distinct += int(team_sum(c.team, newcomers));
  if (HISTORY) lock::postpone_convergence(c, off_period);
  c.team.sync();
  return !(CAN_DIVERGE && c.team.any(diverged));
}

// A runaway's event is closed with its front unfinished.
INLINE bool ran_away(const Context& c) { return c.now.front_size != 0; }

// Returns false, having changed nothing, if the host must first make room.
INLINE bool sweep(Context& c) {
  const int count = c.now.front_size;
  const Array<int> front = c.front();
  if (!delivery::has_room(c)) return false;
  if (record::wants_spikes(c, after_transient(c))) {
    if (!output::reserve(c, SPIKES, count)) return false;
    record::spikes(c, front, count);
  }
  List reached(c.team, REACHED_COUNTER, c.spare());
  const bool bounded = fire_front(c, reached);
  const Array<double> emitted = c.emitted();
  const auto sender_at = [=, &c](int k) {
    return network::sender_now(c, front[k], STRENGTHS ? emitted[k] : 1);
  };
  if (HAS_TAILS) delivery::start_tails(c, count, sender_at);
  if (bounded && (CHAIN || !c.now.event_sweeps)) delivery::emit(c, count, sender_at, reached);
  units::settle(c, reached);
  c.now.event_size += count, c.now.instant_firings += count, c.now.event_sweeps += 1;
  c.spend_together(count);
  const bool blew_up = !bounded || delivery::is_flooded(c);
  if (RARELY(blew_up)) c.now.front_size = 1;
  if (!c.now.front_size || RARELY(blew_up || c.now.instant_firings > c.point->firing_limit))
    c.now.step = CLOSE_EVENT;
  return true;
}

INLINE bool close(Context& c) {
  if (!record::event(c, c.now.event_size, c.now.event_sweeps, after_transient(c))) return false;
  if (RARELY(ran_away(c)))
    end_with(c, RUNAWAY);
  else
    begin(c);
  return true;
}

}  // namespace avalanche
