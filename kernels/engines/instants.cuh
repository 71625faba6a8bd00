// The event loop for every network: from one instant to the next.
#pragma once
#include "engines/avalanche.cuh"

namespace engine {

INLINE void start(Context& c) {
  if (DISORDER) draw_disorder(c);
  if (HISTORY) lock::start(c);
  if (STAMPS)
    for (int unit : c.units()) c.stamp()[unit] = 0;
  mail::start(c);
  units::set_clock(c, 0);
  units::start(c);
  agenda::forget(c);
}

// Writes all states at a time before the next instant. Looking changes nothing.
INLINE void write_states(Context& c, double time, i64* row) {
  const Now now = c.now;
  if (time > now.time) {
    c.now.time = time;
    units::set_clock(c, units::key_at(c, time));
  }
  for (int unit : c.units()) row[unit] = bits_of(units::state(c, unit) / ONE);
  c.now = now;
}

INLINE double longest_interval(const Context& c) { return history::longest_interval(c); }

INLINE void rebase(Context& c) {
  const double shift = maths::round_down(c.now.time);
  c.team.sync();
  units::rebase(c, shift);
  mail::rebase(c, shift);
  if (STAMPS)
    for (int unit : c.units()) c.stamp()[unit] = 0;
  c.now.stamp = 0;
  move_origin(c, shift);
  agenda::forget(c);
  c.budget -= c.size() / 8;
  c.now.step = OPEN_INSTANT;
}

// Moves the clock to the next instant, unless a sample or the end comes first.
INLINE void find_instant(Context& c) {
  const Key arrival = QUEUES ? c.now.arrival_key : NEVER;
  const Key due = larger(agenda::earliest(c, arrival), c.now.clock);
  if (ENGINE == ENGINE_GENERAL && due == NEVER && arrival == NEVER) return end_with(c, SILENT);
  const bool by_mail = QUEUES && arrival <= due;
  const double time = by_mail ? c.now.arrival : units::time_of(c, due);
  if (RECORDS && RARELY(time > c.ledger.next_sample)) {
    c.now.step = SAMPLE_AT_TIME;
  } else if (RARELY(time > c.ledger.deadline)) {
    end_with(c, TIMED_OUT);
  } else {
    c.now.time = time;
    units::set_clock(c, by_mail ? arrival : due);
    c.now.step = OPEN_INSTANT;
    if (RARELY(units::needs_rebase(c) || (STAMPS && c.now.stamp == 0x7fffffff))) c.now.step = REBASE;
  }
}

// Applies the pulses that are due, and finds the units at the threshold.
INLINE void open_instant(Context& c) {
  if (STAMPS) ++c.now.stamp, c.now.distinct = 0;
  c.now.instant_firings = 0;
  c.budget -= 1;
  List reached(c.team, REACHED_COUNTER, c.spare());
  units::take_due(c, reached);
  mail::deliver(c, reached);
  units::settle(c, reached);
  avalanche::begin(c);
}

INLINE void close_instant(Context& c) {
  mail::note_next_arrival(c);
  const int strobe = int(c.launch.strobe_unit);
  const bool strobed = RECORDS && STAMPS && strobe >= 0 && network::has_fired_now(c, strobe);
  c.now.step = strobed && avalanche::after_transient(c) ? SAMPLE_AT_STROBE : APPLY_STOP_RULE;
}

INLINE void apply_stop_rule(Context& c) {
  c.now.step = FIND_INSTANT;
  if (STAMPS && c.now.distinct == c.size()) end_in_synchrony(c);
  if (HISTORY && !c.now.replaying && c.launch.stop == STOP_LOCKED && network::has_fired_now(c, 0))
    lock::check(c);
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
INLINE bool advance(Context& c) {
  while (c.budget > 0 && is_inner(c.now.step)) {
    if (c.now.step == FIND_INSTANT) find_instant(c);
    if (c.now.step == OPEN_INSTANT) open_instant(c);
    while (c.now.step == SWEEP && c.budget > 0)
      if (!avalanche::sweep(c)) return false;
    if (c.now.step == CLOSE_EVENT && !avalanche::close(c)) return false;
    if (c.now.step == CLOSE_INSTANT) close_instant(c);
    if (c.now.step == APPLY_STOP_RULE) apply_stop_rule(c);
  }
  return true;
}

}  // namespace engine
