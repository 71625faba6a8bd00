// The event loop for every network: from one instant to the next.
#pragma once
#include "avalanche.cuh"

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

INLINE bool take_sample(Context& c, double local, double absolute) {
  return record::sample(c, absolute, history::longest_interval(c),
                        [&](i64* row) INLINED { write_states(c, local, row); });
}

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
}

// Moves to the next instant, applies the pulses due in it, and finds the units at the threshold.
INLINE bool open_instant(Context& c) {
  const Key arrival = QUEUES ? c.now.arrival_key : NEVER;
  const Key due = larger(agenda::earliest(c, arrival), c.now.clock);
  if (ENGINE == ENGINE_GENERAL && due == NEVER && arrival == NEVER) return end_with(c, SILENT), true;
  const bool by_mail = QUEUES && arrival <= due;
  const double time = by_mail ? c.now.arrival : units::time_of(c, due);
  if (RECORDS && RARELY(time > c.ledger.next_sample))
    return take_sample(c, local_time(c, next_sample_time(c)), next_sample_time(c) / ONE);
  if (RARELY(time > c.ledger.deadline)) return end_with(c, TIMED_OUT), true;

  c.now.time = time;
  units::set_clock(c, by_mail ? arrival : due);
  if (RARELY(units::needs_rebase(c) || (STAMPS && c.now.stamp == 0x7fffffff))) rebase(c);
  if (STAMPS) ++c.now.stamp, c.now.distinct = 0;
  c.now.instant_firings = 0;
  c.budget -= 1;

  List reached(c.team, REACHED_COUNTER, c.spare());
  units::take_due(c, reached);
  mail::deliver(c, reached);
  units::settle(c, reached);
  avalanche::begin(c);
  return true;
}

INLINE bool close_instant(Context& c) {
  const Launch& launch = c.launch;
  const bool live = !(HISTORY && c.now.replaying);
  if (RECORDS && STAMPS && live && launch.strobe_unit >= 0 &&
      network::has_fired_now(c, int(launch.strobe_unit)) && avalanche::after_transient(c) &&
      !take_sample(c, c.now.time, absolute_time(c, c.now.time)))
    return false;
  mail::note_next_arrival(c);
  c.now.step = OPEN_INSTANT;
  if (STAMPS && c.now.distinct == c.size()) end_in_synchrony(c);
  if (HISTORY && live && launch.stop == STOP_LOCKED && network::has_fired_now(c, 0)) lock::check(c);
  return true;
}

// Runs until the realization ends or the budget does. Returns false if it waits for the host.
INLINE bool advance(Context& c) {
  while (c.budget > 0 && c.now.step < WRITE_FINAL_STATE) {
    if (c.now.step == OPEN_INSTANT && !open_instant(c)) return false;
    while (c.now.step == SWEEP && c.budget > 0)
      if (!avalanche::sweep(c)) return false;
    if (c.now.step == CLOSE_EVENT && !avalanche::close(c)) return false;
    if (c.now.step == CLOSE_INSTANT && !close_instant(c)) return false;
  }
  return true;
}

}  // namespace engine
