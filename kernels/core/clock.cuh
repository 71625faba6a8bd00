// Local and absolute time. The engine counts from an origin that moves along, so it never loses precision.
#pragma once
#include "core/keys.cuh"

// The clock is turned into a time only where one is needed, since that may take a logarithm.
INLINE double local_now(const Context& c) {
  return ENGINE == ENGINE_GROUPS ? c.now.time : keys::time_of(c, c.now.clock);
}

INLINE double absolute_time(const Context& c, double local) { return c.ledger.origin.plus(local) / ONE; }

INLINE double absolute_now(const Context& c) { return absolute_time(c, local_now(c)); }

INLINE double local_time(const Context& c, double grains) { return c.ledger.origin.short_of(grains); }

// The tie window around a time that the user gave, which is only as precise as a double of its size.
INLINE double slack(const Context& c, double grains) { return c.point->time_tie + grains * 0x1p-52; }

INLINE double next_sample_time(const Context& c) {
  const i64 taken = c.ledger.rows[SAMPLES];
  return taken < c.launch.sample_count && !c.now.replaying ? c.launch.sample_times[taken] : FAR;
}

INLINE double time_of_look(const Context& c) {
  return local_time(c, c.ledger.recurrence.fired * ONE) + c.point->comparison_delay * ONE;
}

INLINE void localize_look(Context& c) {
  c.ledger.recurrence.look = c.ledger.recurrence.fired < FAR ? keys::at(c, time_of_look(c)) : NEVER;
}

// The leader's job, whenever the origin or the next sample changes.
INLINE void localize_deadlines(Context& c) {
  const Point& p = *c.point;
  const double end = c.now.replaying ? c.ledger.replay_until * ONE : p.max_time, sample = next_sample_time(c);
  c.ledger.deadline = keys::at(c, local_time(c, end) + slack(c, end));
  c.ledger.record_from = c.now.replaying ? NEVER : keys::at(c, local_time(c, p.after) - slack(c, p.after));
  c.ledger.next_sample = sample <= p.max_time ? keys::at(c, local_time(c, sample) + slack(c, sample)) : NEVER;
  if (PERIODIC) localize_look(c);
}

INLINE void move_origin(Context& c, double shift) {
  once(c.team, [&]() {
    c.ledger.origin.add(shift);
    localize_deadlines(c);
  });
}

// Ends the dynamics at the present time. What remains is to write the results.
INLINE void end_with(Context& c, Status status) {
  c.now.step = c.now.replaying ? WRITE_OUTCOME : WRITE_FINAL_STATE;
  if (c.now.replaying) return;
  once(c.team, [&]() {
    c.ledger.status = status;
    c.ledger.end_time = status == TIMED_OUT ? c.point->max_time / ONE : absolute_now(c);
  });
}

INLINE void end_in_synchrony(Context& c) {
  once(c.team, [&]() { c.ledger.convergence_time = absolute_now(c); });
  end_with(c, CONVERGED);
}
