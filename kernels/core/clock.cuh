// Local and absolute time. A loop counts local time from an origin that moves along with the run, so it never
// loses precision.
#pragma once
#include "core/keys.cuh"

// The clock is turned into a time only where one is needed, since that may take a logarithm.
GENERIC auto local_now(const Context& c) {
  if constexpr (BY_GROUPS) return c.time;
  return keys::time_of(c, c.clock);
}

NUMERIC Number absolute_time(const Context& c, Number local) { return c.stored.origin.plus(local) / ONE; }

GENERIC auto absolute_now(const Context& c) { return absolute_time(c, local_now(c)); }

GENERIC double local_time(const Context& c, double grains) { return c.stored.origin.short_of(grains); }

// The width of a tie around a time that the user gave. That time is only as precise as a double of its size.
NUMERIC Number slack(const Context& c, Number grains) { return c.point->time_tie + grains * 0x1p-52; }

GENERIC double next_sample_time(const Context& c) {
  const i64 taken = c.stored.rows[SAMPLES];
  return taken < c.launch.sample_count && !is_replaying(c) ? c.launch.sample_times[taken] : FAR;
}

// Works out the keys of the end, the transient and the next sample. The leader calls this whenever the origin
// or the next sample changes.
GENERIC void localize_deadlines(Context& c) {
  const auto& p = *c.point;
  double end = p.max_time;
  if constexpr (SECOND_PASS) end = c.replaying ? c.stored.replay_until * ONE : end;
  const double sample = next_sample_time(c);
  c.stored.deadline = keys::at(c, local_time(c, end) + slack(c, end));
  c.stored.record_from = is_replaying(c) ? NEVER : keys::at(c, local_time(c, p.after) - slack(c, p.after));
  c.stored.next_sample = sample <= p.max_time ? keys::at(c, local_time(c, sample) + slack(c, sample)) : NEVER;
  hooks::rebase(c);
}

GENERIC void move_origin(Context& c, double shift) {
  once(c.team, [&]() {
    c.stored.origin.add(shift);
    localize_deadlines(c);
  });
}

// Ends the dynamics at the present time. What remains is to write the results.
GENERIC void end_with(Context& c, Status status) {
  c.step = is_replaying(c) ? WRITE_OUTCOME : WRITE_FINAL_STATE;
  if (is_replaying(c)) return;
  once(c.team, [&]() {
    Context last = c;
    find_point(last);  // Read from memory, so that the loop need not keep `max_time` in a register.
    c.stored.status = status;
    c.stored.end_time = status == TIMED_OUT ? last.point->max_time / ONE : absolute_now(last);
  });
}

GENERIC void end_in_synchrony(Context& c) {
  once(c.team, [&]() { c.stored.convergence_time = absolute_now(c); });
  end_with(c, CONVERGED);
}
