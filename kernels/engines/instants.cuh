// The event loop for every network: from one instant to the next.
#pragma once
#include "engines/avalanche.cuh"
#include "engines/periodic.cuh"
#include "observers/spread.cuh"

namespace engine {

INLINE void start(Context& c, Piece piece) {
  notes::start(c, piece);
  if (STAMPS)
    for (int unit : c.units(piece)) c.stamp()[unit] = 0;
  delivery::start(c);
  units::start(c, piece);
  event_queue::forget(c);
}

INLINE void rebase(Context& c) {
  const keys::Rebase rebased = keys::rebase_at(c, local_now(c));
  c.team.sync();
  units::rebase(c, rebased);
  delivery::rebase(c, rebased);
  if (STAMPS)
    for (int unit : c.units()) c.stamp()[unit] = 0;
  c.now.stamp = 0;
  move_origin(c, rebased.time);
  event_queue::forget(c);
  if (!KEYED && !MEAN_FIELD) c.event_queue.width *= rebased.shrink;
  c.spend_together(c.size() / 8);
  c.now.step = OPEN_INSTANT;
}

// For a network in which no unit is about to fire. Releases are no instants of the model.
INLINE bool is_silent(const Context& c, Key arrival) {
#if UNITS == UNITS_MEAN_FIELD
  if (HOLDS && units::is_spent(c)) return !delivery::has_pulses(c);
#endif
  return arrival == NEVER;
}

// Moves the clock to the next instant, unless a sample or the end comes first.
INLINE void find_instant(Context& c) {
  const Key arrival = QUEUES ? c.now.arrival : NEVER;
  const Key due = units::next_firing(c, arrival);
  if (!KEYED && due == NEVER && is_silent(c, arrival)) return end_with(c, SILENT);
  Key next = QUEUES ? smaller(arrival, due) : due;
  if (NEGATIVE_LEAK) next = smaller(next, Key(c.point->farthest_ticks));
  next = larger(next, c.now.clock);
  if (PERIODIC && next > c.ledger.recurrence.look) {
    c.now.step = COMPARE_WITH_ANCHOR;
  } else if (RECORDS && RARELY(next > c.ledger.next_sample)) {
    c.now.step = SAMPLE_AT_TIME;
  } else if (RARELY(next > c.ledger.deadline)) {
    end_with(c, TIMED_OUT);
  } else {
    units::set_clock(c, next);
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
  delivery::deliver(c, reached);
  units::settle(c, reached);
  avalanche::begin(c);
}

INLINE void close_instant(Context& c) {
  delivery::note_next_arrival(c);
  const int strobe = int(c.launch.strobe_unit);
  const bool strobed = RECORDS && STAMPS && strobe >= 0 && network::has_fired_now(c, strobe);
  c.now.step = strobed && avalanche::after_transient(c) ? SAMPLE_AT_STROBE : APPLY_STOP_RULE;
}

INLINE void apply_stop_rule(Context& c) {
  c.now.step = FIND_INSTANT;
  if (SPREADS ? c.now.instant_firings && spread::have_all_fired(c) : STAMPS && c.now.distinct == c.size())
    end_in_synchrony(c);
  if (PERIODIC && c.now.instant_firings) periodic::note_instant(c);
  if (MAY_LOCK && !c.now.replaying && c.launch.stop == STOP_LOCKED && network::has_fired_now(c, 0))
    c.now.step = CHECK_LOCK;
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
INLINE bool advance(Context& c) {
  const bool may_check_lock = MAY_LOCK && (!TAKES_TURNS || c.now.step == CHECK_LOCK);
  do {
    if (c.now.step == FIND_INSTANT) find_instant(c);
    if (c.now.step == OPEN_INSTANT) open_instant(c);
    while (c.now.step == SWEEP && c.budget > 0) {
      if (!avalanche::sweep(c)) return false;
      if (TAKES_TURNS) break;
    }
    if (c.now.step == CLOSE_EVENT && !avalanche::close(c)) return false;
    if (c.now.step == CLOSE_INSTANT) close_instant(c);
    if (c.now.step == APPLY_STOP_RULE) apply_stop_rule(c);
    if (may_check_lock && c.now.step == CHECK_LOCK) c.now.step = FIND_INSTANT, lock::check(c);
  } while (!TAKES_TURNS && c.budget > 0 && is_inner(c.now.step));
  return true;
}

}  // namespace engine
