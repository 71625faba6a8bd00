// The loop over instants, which suits every network. It finds the next instant, applies what is due there,
// and runs the avalanches that follow.
#pragma once
#include "loops/instants/avalanche.cuh"

namespace loop {

GENERIC void start(Context& c, Piece piece) {
  if constexpr (STAMPS)
    for (int unit : c.units(piece)) c.stamps()[unit] = 0;
  if constexpr (QUEUED) c.arrival = NEVER, empty_queues(c);
  units::start(c, piece);
  if constexpr (RUNS_RULES) units::has_failed(c);  // All lanes must know of it before the launch can end.
  event_queue::forget(c);
}

GENERIC void rebase(Context& c) {
  const keys::Rebase rebased = stages::rebase_at(c, c.clock);
  c.step = stages::is_due(c) ? FIND_INSTANT : OPEN_INSTANT;
  c.team.sync();
  units::rebase(c, rebased);
  const keys::Rebase for_times = stages::go_on(c, rebased);
  if constexpr (QUEUED) rebase_pulses(c, for_times), delivery::find_next_arrival(c);
  if constexpr (STAMPS) {
    for (int unit : c.units()) c.stamps()[unit] = 0;
    c.stamp = 0;
  }
  move_origin(c, rebased.time);
  event_queue::forget(c);
  c.spend_together(c.size() / 8);
}

// Whether a network in which no unit will fire by itself has nothing more to come. The release of a held unit
// does not count as an event.
GENERIC bool is_silent(const Context& c, Key arrival) {
  if constexpr (HOLDS)
    if (units::is_spent(c)) return !delivery::has_pulses(c) && stimulation::next_key(c) == NEVER;
  return arrival == NEVER;
}

GENERIC bool needs_rebase(const Context& c) {
  // The key of a distant stimulus is only a bound. With integer keys, the clock could reach it before an
  // ordinary rebase is due.
  if constexpr (STIMULI && WHOLE_KEYS)
    if (c.clock > stimulation::last_key_before(c) && !stimulation::is_within_reach(c, c.clock)) return true;
  if constexpr (STAMPS) return units::needs_rebase(c) || c.stamp == 0x7fffffff;
  return units::needs_rebase(c);
}

// Moves the clock to the next instant, unless a feature, a sample or the end comes first.
GENERIC void find_instant(Context& c) {
  if (stages::is_due(c)) return void(c.step = REBASE);
  if constexpr (RUNS_RULES)
    if (RARELY(units::has_failed(c))) return end_with(c, RUNAWAY);
  const Key arrival =
      STIMULI ? smaller(delivery::arrival(c), stimulation::next_key(c)) : delivery::arrival(c);
  const Key due = units::next_firing(c, arrival);
  if (!ALWAYS_FIRES && !NEVER_SILENT && due == NEVER && is_silent(c, arrival)) return end_with(c, SILENT);
  Key next = QUEUED || STIMULI ? smaller(arrival, due) : due;
  if constexpr (NEGATIVE_LEAK) next = smaller(next, Key(c.point->farthest_ticks));
  next = larger(next, c.clock);
  if (is_interrupted(c, next)) return;
  units::set_clock(c, next);
  c.step = OPEN_INSTANT;
  if (RARELY(needs_rebase(c))) c.step = REBASE;
}

// Applies the stimuli that must follow the delivery of pulses. A storage that does not sum pulses releases
// its held units in that delivery, so it takes all its stimuli here.
GENERIC void stimulate(Context& c, stimulation::Due due, List& reached) {
  if constexpr (!SUMS_PULSES) stimulation::restate(c, due);
  if constexpr (KICKS && RUNS_RULES) {
    if (!due.kicks) return;
    c.stimuli().for_each_kick(c, [&](int unit, double kick) {
      if constexpr (SPECTRUM)
        if (kick != 0) tangents::jump<false>(c, unit, kick, tangents::A_KICK);
      units::receive_kick(c, unit, kick * units::pulse_unit(c), reached);
    });
  } else if constexpr (KICKS && stimulation::SUMS_KICKS) {
    if (!due.kicks) return;
    c.stimuli().for_each_reached(c, [&](int unit) {
      const double kick = c.stimuli().take_kick(unit);
      if (kick == 0) return;
      if constexpr (SPECTRUM) tangents::jump<false>(c, unit, kick, tangents::A_KICK);
      units::receive(c, unit, i64(kick * units::pulse_unit(c)), reached);
    });
  }
}

// Applies the stimuli and the pulses that are due, and finds the units at the threshold.
GENERIC void open_instant(Context& c) {
  if constexpr (STAMPS) ++c.stamp;
  if constexpr (SYNCHRONY) c.distinct = 0;
  if constexpr (SPECTRUM) c.causes = 0;
  c.instant_firings = 0;
  c.budget -= 1;
  stimulation::Due stimuli = {};
  if constexpr (STIMULI) {
    if (RARELY(c.clock > stimulation::last_key_before(c))) {
      if constexpr (SPECTRUM) tangent_events::note_cause(c);
      stimuli = stimulation::take(c);
    }
    if constexpr (SUMS_PULSES) stimulation::restate(c, stimuli);
  }
  List reached(c.team, REACHED_COUNTER, spare_of(c));
  units::take_due(c, reached);
  if constexpr (QUEUED) delivery::deliver(c, reached);
  if constexpr (STIMULI) stimulate(c, stimuli, reached);
  units::settle(c, reached);
  avalanche::begin(c);
}

GENERIC bool all_have_fired(const Context& c) {
  if constexpr (SYNCHRONY) return c.distinct == c.size();
  return false;
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
GENERIC bool advance(Context& c) {
  const bool has_turn = NEEDS_AFTER_FIRST_UNIT && (!TAKES_TURNS || c.step == AFTER_FIRST_UNIT);
  do {
    if (c.step == FIND_INSTANT) find_instant(c);
    if (c.step == OPEN_INSTANT) open_instant(c);
    while (c.step == GENERATION && c.budget > 0) {
      if (!avalanche::generation(c)) return false;
      if constexpr (TAKES_TURNS) break;
    }
    if (c.step == CLOSE_EVENT && !avalanche::close(c)) return false;
    if (c.step == CLOSE_INSTANT) delivery::find_next_arrival(c), close_instant(c);
    if (c.step == APPLY_STOP_RULE) apply_stop_rule(c, c.instant_firings, all_have_fired(c));
    if (has_turn && c.step == AFTER_FIRST_UNIT) c.step = FIND_INSTANT, hooks::after_first_unit(c, true);
  } while (!TAKES_TURNS && c.budget > 0 && is_inner(c.step));
  return true;
}

}  // namespace loop
