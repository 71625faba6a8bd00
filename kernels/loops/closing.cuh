// What can come between two instants: stop rules, samples and the end of the run. Instants and lockstep share
// this.
#pragma once
#include "observers/record.cuh"
#include "loops/stimulation.cuh"

GENERIC bool after_transient(const Context& c) { return c.clock >= c.stored.record_from; }

GENERIC auto time_for_hooks(const Context& c) {
  if constexpr (NEEDS_TIME)
    return c.time;
  else
    return NoTime();
}

namespace loop {

using units::for_each_state;

// The first key at which a feature wants to act.
GENERIC Key next_time(const Context& c) {
  Key first = NEVER;
  hooks::next_time(c, first);
  return first;
}

GENERIC void on_time(Context& c) {
  c.step = FIND_INSTANT;
  hooks::on_time(c, next_time(c), [&](double time, auto see) { for_each_state(c, time, see); });
}

// Whether a feature, a sample or the end of the run comes before the next instant. If so, that becomes the
// next step.
GENERIC bool is_interrupted(Context& c, Key next) {
  const bool samples_first =
      SPECTRUM && RECORDS && c.stored.next_sample <= next_time(c);  // The spectrum moves the units.
  if (NEEDS_NEXT_TIME && next > next_time(c) && !samples_first) return c.step = ON_TIME, true;
  if (RECORDS && RARELY(next > c.stored.next_sample)) return c.step = SAMPLE_AT_TIME, true;
  if (RARELY(next > c.stored.deadline)) return end_with(c, TIMED_OUT), true;
  return false;
}

GENERIC void close_instant(Context& c) {
  const int strobe = int(c.launch.strobe_unit);
  const bool strobed = RECORDS && strobe >= 0 && has_fired_now(c, strobe);
  c.step = strobed && after_transient(c) ? SAMPLE_AT_STROBE : APPLY_STOP_RULE;
}

GENERIC void apply_stop_rule(Context& c, bool any_has_fired, bool all_have_fired) {
  c.step = FIND_INSTANT;
  if (!stimulation::is_over(c)) return;
  if (SYNCHRONY && all_have_fired) end_in_synchrony(c);
  if (NEEDS_AFTER_INSTANT && any_has_fired) hooks::after_instant(c, true, time_for_hooks(c));
  if (NEEDS_AFTER_FIRST_UNIT && !is_replaying(c) && has_fired_now(c, 0)) c.step = AFTER_FIRST_UNIT;
}

}  // namespace loop
