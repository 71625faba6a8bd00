// The loop over windows, for networks in which every link has a delay. It advances by a window of time at
// once.
//
// A window is shorter than any delay. So all its pulses are known when it opens, and no unit depends on
// another within it. It is also too short for a unit to fire twice, so each instant is one event of one
// generation. A window ends early wherever the states must be looked at. No bit of a result depends on where
// windows end.
#pragma once
#include "loops/stimulation.cuh"
#include "loops/windows/sending.cuh"
#include "loops/windows/shots.cuh"

namespace loop {

GENERIC void start(Context& c, Piece piece) {
  empty_queues(c);
  units::start(c, piece);
  c.window_end = -keys::tie(c, 1);
}

GENERIC void rebase(Context& c) {
  keys::Rebase rebased = stages::rebase_at(c, c.window_end);
  c.team.sync();
  units::rebase(c, rebased);
  rebased = stages::go_on(c, rebased);
  if constexpr (BY_LINK) link_delays::rebase(c, rebased);
  rebase_pulses(c, rebased);
  move_origin(c, rebased.time);
  c.window_end = rebased(c.window_end);
  units::set_clock(c, -keys::tie(c, 1));
  c.step = FIND_INSTANT;
}

using units::for_each_state;

GENERIC Key tie_at(const Context& c, Key key) { return keys::tie(c, keys::tempo_at(c, key)); }

// The end of a window that holds the instants up to a key, and those that tie with it.
GENERIC Key end_after(const Context& c, Key key) {
  return key < Key(2 * c.point->rebase_ticks) ? key + tie_at(c, key) : NEVER;
}

GENERIC Key full_end(const Context& c, Key start) {
  return start + Key(keys::tempo_at(c, start) * c.point->window_ticks);
}

// Whether any unit will fire if no pulse comes, or has a shot to come. A finite key does not prove that where
// keys are bounds.
GENERIC bool any_will_fire(Context& c) {
  bool found = false;
  if constexpr (NOISE)
    for (int unit : c.units())
      if ((found = c.noise().next(unit) < NEVER)) break;
  if constexpr (SEARCHES)
    for (int unit : c.units())
      if (found || (found = Dynamics::surely_fires(c, drive_of(c, unit)))) break;
  for (int unit : c.units())
    if (found || (found = units::will_fire(c, unit))) break;
  return c.team.any_after_sync(found);
}

// Where the next window starts. That is the end of the last one, but after a few empty windows it skips to
// the next thing that may happen. Returns NEVER if nothing will.
GENERIC Key next_start(Context& c) {
  drop_linkless(c);
  Key first = smaller(next_arrival(c), stimulation::next_key(c));
  if (first <= full_end(c, c.window_end)) return c.window_end;
  if constexpr (!NOISE || NOISE_STEPS)
    if (first == NEVER && !any_will_fire(c)) return NEVER;
  if (c.empty_windows < 4) return c.window_end;
  for (int unit : c.units()) {
    first = smaller(first, larger(c.key()[unit], c.window_end));
    if constexpr (NOISE) first = smaller(first, larger(c.noise().next(unit), c.window_end));
  }
  first = team_min(c.team, first);
  c.team.sync();
  return first;
}

GENERIC bool watches(const Context& c) { return NEEDS_AFTER_FIRST_UNIT || c.launch.strobe_unit >= 0; }

// The first key at which a pulse may arrive at a watched unit. That is the strobe, or unit 0 if a hook waits
// for it.
GENERIC Key arrival_at_watched(Context& c, int number) {
  const Pulse& pulse = arrivals::pulse_at(c, number);
  const int sender = int(pulse.unit);
  if (!DRAWN && !c.launch.reaches_watched[sender]) return NEVER;
  if constexpr (!TABULATED) return pulse.key;
  const network::Links links = network::links_of(c, sender, number % QUEUES % CHANNELS);
  for (i64 link = links.begin; link < links.end; ++link) {
    if (const int target = network::target_of(c, sender, link); target && target != c.launch.strobe_unit)
      continue;
    if constexpr (BY_LINK)
      if (!link_delays::is_to_come(c, pulse, link)) continue;
    return arrivals::key_of(c, {number, int(link)});
  }
  return NEVER;
}

// The stop rule and the strobe look at all units just as a watched unit fires. It can fire only at its key or
// on a pulse. So the window ends at the first of those, and any such firing is its last instant.
GENERIC Key end_for_watched(Context& c, Key end) {
  Key first = NEVER;
  const auto watch = [&](int unit) {
    if (c.leads() && units::may_fire_before(c, unit, end)) first = smaller(first, c.key()[unit]);
  };
  if constexpr (NEEDS_AFTER_FIRST_UNIT) watch(0);
  if (c.launch.strobe_unit >= 0) watch(int(c.launch.strobe_unit));
  const arrivals::Due due = arrivals::due_until(c, end);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    for (int k : share(c.team, due.count[index])) {
      if (arrivals::pulse_at(c, k * QUEUES + index).key >= first) break;
      first = smaller(first, arrival_at_watched(c, k * QUEUES + index));
    }
  first = team_min(c.team, first);
  c.team.sync();
  return first < end ? smaller(first + 2 * tie_at(c, first), end) : end;
}

// Resets the units that fire, and keeps what the stop rule and the strobe need.
GENERIC void reset_all(Context& c, int count, Key last) {
  const Entries fired = firings::sorted(c);
  bool diverged = false, first_fired = false, strobed = false;
  firings::for_each(c, last, [&](int unit, Key key) {
    if constexpr (HAS_MOMENTS)
      keys::set_clock(c, key);
    else
      units::set_clock(c, key);
    hooks::on_firing(c, true, unit, time_for_hooks(c, key));
    units::reset(c, unit, diverged);
    if constexpr (NEEDS_AFTER_FIRST_UNIT) first_fired |= unit == 0;
    if constexpr (RECORDS) strobed |= unit == c.launch.strobe_unit;
  });
  if (is_replaying(c)) hooks::after_replayed(c, count, [=](int k) { return fired.unit[k]; });
  if constexpr (NEEDS_AFTER_FIRST_UNIT) c.first_fired = c.team.any(first_fired);
  if constexpr (RECORDS && !SPLIT) c.strobed = c.team.any(strobed);
  c.team.sync();
}

GENERIC bool ends_in_synchrony(const Context& c) {
  return SYNCHRONY && c.front_size == c.size() && c.events == 1 && stimulation::is_over(c);
}

// Takes every unit through the window: its pulses until it fires, its reset, and the rest of its pulses.
GENERIC void run_window(Context& c, Key start, Key end) {
  Key last = c.clock;
  if constexpr (BY_LINK) c.unsaved.last_arrival = LONG_AGO;
  const arrivals::Due due = arrivals::due_until(c, end);
  if constexpr (SHOTS_IN_ADVANCE) c.shots_in_advance().open_window(c, c.window_end, end);
  const int refused = arrivals::deliver(c, due, end, [&](int unit, double size) {
    if (RARELY(units::fires_before(c, unit, c.clock - (c.limit - c.clock)))) return false;
    units::hit(c, unit, size);
    return true;
  });
  if constexpr (NOISE) shots::close_window(c, end);
  // The margin is a little less than a tie, so that rounding cannot leave out a unit that has refused a
  // pulse.
  const Key last_instant = end - tie_at(c, end) * 15 / 16;
  firings::find(c, start, end, last_instant);
  const int count = c.front_size;
  reset_all(c, count, last_instant);
  const bool goes_on = !ends_in_synchrony(c);
  arrivals::deliver_refused(c, goes_on ? refused : 0, [&](int unit, double size) {
    units::hit(c, unit, size);
    return true;
  });
  const Key last_arrival = arrivals::discard(c, due, end);
  if (count) last = firings::sorted(c).key[count - 1];
  // A network that falls silent does so at its last pulse.
  if (goes_on && last_arrival > last + tie_at(c, last)) last = last_arrival;
  units::set_clock(c, last);
  c.window_end = end, c.empty_windows = count ? 0 : smaller(c.empty_windows + 1, 4);
  c.step = CLOSE_EVENT;
  c.spend_together(count + c.size() / 32);
  if constexpr (NOISE) c.spend_together(i64((1 + c.noise().in_a_span(c.point->window_ticks)) * c.size()));
  c.budget -= 8;
}

// The end of a window that holds the instants before the next stimulus, and none that ties with it.
GENERIC Key end_before_stimulus(const Context& c) {
  const Key key = stimulation::next_key(c);
  return key < NEVER ? key - tie_at(c, key) / 16 : NEVER;
}

GENERIC void stimulate(Context& c) {
  units::set_clock(c, larger(stimulation::next_key(c), c.window_end));
  stimulation::restate(c, stimulation::take(c));
  c.empty_windows = 0;
}

// Runs the next window, unless a sample, the end, a rebase or a stimulus comes first.
GENERIC void open_window(Context& c) {
  if (stages::is_due(c)) return void(c.step = REBASE);
  const Key start = next_start(c);
  const Key sample = RECORDS ? end_after(c, c.stored.next_sample) : NEVER,
            deadline = end_after(c, c.stored.deadline);
  const Key epoch = Key(c.point->rebase_ticks);
  if (start == NEVER) {
    end_with(c, SILENT);
  } else if (c.window_end >= sample) {
    c.step = SAMPLE_AT_TIME;
  } else if (c.window_end >= deadline) {
    end_with(c, TIMED_OUT);
  } else if (c.window_end >= epoch) {
    c.step = REBASE;
  } else if (STIMULI && c.window_end >= end_before_stimulus(c)) {
    if constexpr (STIMULI) stimulate(c);
  } else {
    Key end = smaller(smaller(full_end(c, smaller(start, epoch)), epoch), smaller(sample, deadline));
    if constexpr (STIMULI) end = smaller(end, end_before_stimulus(c));
    run_window(c, start, watches(c) ? end_for_watched(c, end) : end);
  }
}

GENERIC void apply_stop_rule(Context& c) {
  c.step = FIND_INSTANT;
  if (ends_in_synchrony(c)) end_in_synchrony(c);
  if constexpr (NEEDS_AFTER_FIRST_UNIT)
    hooks::after_first_unit(c, !is_replaying(c) && c.first_fired && stimulation::is_over(c));
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
GENERIC bool advance(Context& c) {
  while (c.budget > 0 && is_inner(c.step)) {
    if (c.step == FIND_INSTANT) open_window(c);
    if (c.step == CLOSE_EVENT && !close_window(c)) return false;
    if (c.step == APPLY_STOP_RULE) apply_stop_rule(c);
  }
  return true;
}

}  // namespace loop
