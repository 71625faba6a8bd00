// The lockstep loop for small networks, as one realization sees it. This file has the start, the records, and
// whatever else is too rare or too varied for all lanes to do together. step.cuh has the step that they
// share.
#pragma once
#include "loops/lockstep/step.cuh"

namespace lockstep {

GENERIC void rebase_at(Context& c, Next<double> next) {
  keys::set_clock(c, next.clock);
  if constexpr (AT_ONE_TIME) c.ahead = next.wait;
  const keys::Rebase rebased = keys::rebase_at(c, local_now(c));
  units::rebase(c, rebased);
  if constexpr (QUEUED) fronts::rebase(c, rebased);
  move_origin(c, rebased.time);
  look_ahead(c);
  c.budget -= c.size();
}

// The first key at which a realization must leave the common step: for its end, a rebase, a feature, a
// stimulus or a sample.
GENERIC Key next_pause(const Context& c) {
  Key first = smaller(smaller(c.stored.deadline, c.point->rebase_ticks), loop::next_time(c));
  if constexpr (STIMULI) first = smaller(first, stimulation::last_key_before(c));
  return RECORDS ? smaller(first, c.stored.next_sample) : first;
}

GENERIC void pause(Context& c, Next<double> next) {
  if (RUNS_RULES && c.event_state == RAN_AWAY) return end_with(c, RUNAWAY);
  if (const Key key = larger(stimulation::next_key(c), c.clock); STIMULI && key < next.clock)
    next = {key - c.clock, key, NEVER};
  if (!NEVER_SILENT && next.clock >= NEVER) return end_with(c, SILENT);
  if constexpr (NEGATIVE_LEAK)
    if (const Key farthest = c.point->farthest_ticks; next.clock > farthest)
      next = {farthest - c.clock, farthest, NEVER};
  if (loop::is_interrupted(c, next.clock)) return;
  if constexpr (STIMULI)
    if (stimulation::is_within_reach(c, next.clock)) return stimulate(c, next);
  rebase_at(c, next);
}

GENERIC bool note_generation(Context& c) {
  const int count = int(c.front >> COUNT_SHIFT);
  const auto unit_at = [front = u64(c.front)](int k) {
    u64 left = front;
    while (k--) left &= left - 1;
    return lowest_bit(left);
  };
  if (record::wants_spikes(c, after_transient(c))) {
    if (!output::reserve(c, SPIKES, count)) return false;
    record::spikes_in_order(c, unit_at, count, [time = absolute_now(c)](int) { return time; });
  }
  if (is_replaying(c)) hooks::after_replayed(c, count, unit_at);
  c.step = c.event_state == GOES_ON ? FIND_INSTANT : CLOSE_EVENT;
  return true;
}

// Records a generation and applies the stop rule, so that the realization can step again. Returns false if it
// must wait for the host.
GENERIC bool observe(Context& c, bool has_turn = true) {
  if (c.step == GENERATION && !note_generation(c)) return false;
  if (c.step == CLOSE_EVENT) {
    if (!record::event(c, c.event_size, int(c.event_generations), after_transient(c))) return false;
    if (RARELY(c.event_state == RAN_AWAY)) return end_with(c, RUNAWAY), true;
    loop::close_instant(c);
  }
  if (c.step == APPLY_STOP_RULE) loop::apply_stop_rule(c, true, c.fired + 1 == i64(1) << c.size());
  if (NEEDS_AFTER_FIRST_UNIT && has_turn && c.step == AFTER_FIRST_UNIT)
    c.step = FIND_INSTANT, hooks::after_first_unit(c, true);
  return true;
}

// Runs a realization on. With ALONE it takes its own steps. Otherwise it returns at OPEN_INSTANT, once it is
// ready for a common step.
template <bool ALONE, class Context>
INLINE bool go_on(Context& c) {
  const bool has_turn = !TAKES_TURNS || c.step == AFTER_FIRST_UNIT;
  do {
    if (c.step == FIND_INSTANT) {
      if constexpr (QUEUED)
        if (!fronts::have_room(c)) return false;
      const Key until = next_pause(c);
      if (RARELY(ALONE ? step(c, true, until) : next_instant(c).clock > until))
        pause(c, next_instant(c));
      else if constexpr (ALONE)
        c.step = c.front ? GENERATION : FIND_INSTANT, c.budget -= 1 + c.size() / 4;
      else
        return c.step = OPEN_INSTANT, true;
    }
    if (!observe(c, has_turn)) return false;
  } while (!TAKES_TURNS && c.budget > 0 && is_inner(c.step));
  return true;
}

}  // namespace lockstep

namespace loop {

GENERIC void start(Context& c, Piece piece) {
  if constexpr (QUEUED) fronts::empty(c);
  units::start(c, piece);
  lockstep::start(c);
}

GENERIC bool advance(Context& c) { return lockstep::go_on<true>(c); }

}  // namespace loop
