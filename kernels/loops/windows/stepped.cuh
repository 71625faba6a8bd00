// The loop over windows for units that run rules. Nothing says how soon such a unit can fire again. So a
// window is as long as the delays allow, but counts only up to the first unit that has stalled. Its later
// firings and pulses are left for the next window. No bit of a result depends on where windows end.
#pragma once
#include "loops/stimulation.cuh"
#include "loops/windows/sending.cuh"
#include "loops/windows/stepped_events.cuh"

namespace loop {

using units::for_each_state;

GENERIC void start(Context& c, Piece piece) {
  if (!piece.begin) c.failure = NEVER;
  empty_queues(c);
  for (int unit : c.units(piece)) {
    c.key()[unit] = NEVER, c.served()[unit] = LONG_AGO;
    for (int k = 0; KICKS && k < 3; ++k) c.kicked()[3 * i64(unit) + k] = 0;
  }
  c.team.sync();
  units::start(c, piece);
  c.failure = team_min(c.team, c.failure), c.empty_windows = 1;
}

GENERIC void rebase(Context& c) {
  const keys::Rebase rebased = keys::rebase_at(c, c.clock);
  c.team.sync();
  c.kick_key = rebased(c.kick_key), c.failure = rebased(c.failure), c.window_end = rebased(c.window_end);
  units::rebase(c, rebased);
  for (int unit : c.units())
    c.key()[unit] = rebased(c.key()[unit]), c.served()[unit] = rebased(c.served()[unit]);
  rebase_pulses(c, rebased);
  move_origin(c, rebased.time);
  c.step = FIND_INSTANT;
}

// The key of the next thing that happens to any unit, or of a firing that is yet to be recorded.
GENERIC Key next_event(Context& c) {
  drop_linkless(c);
  Key first = next_arrival(c);
  for (int unit : c.units()) first = smaller(first, smaller(c.ready()[unit], c.key()[unit]));
  first = team_min(c.team, first);
  c.team.sync();
  return first;
}

GENERIC void stimulate(Context& c) {
  units::set_clock(c, c.kick_key = stimulation::next_key(c));
  const stimulation::Due due = stimulation::take(c);
  stimulation::restate(c, due);
  if (due.kicks)
    c.stimuli().for_each_kick(c, [&](int unit, double kick) {
      const Array<double> kicked = c.kicked().from(3 * i64(unit));
      Pulses<double> sum = {kicked[0], kicked[1], kicked[2]};
      sum.add(kick);
      kicked[0] = sum.plus, kicked[1] = sum.minus, kicked[2] = sum.count;
      units::schedule(c, unit);
    });
  c.failure = team_min(c.team, c.failure);
}

GENERIC i64 links_of_all(const Context& c, const arrivals::Due& due) {
  i64 count = 0;
  for (int index = 0; index < QUEUES; ++index)
    for (int k : share(c.team, due.count[index])) {
      const network::Links links =
          network::links_of(c, int(arrivals::pulse_at(c, k * QUEUES + index).unit), index);
      count += links.end - links.begin;
    }
  return team_sum(c.team, count);
}

// Puts each arrival at the head of its target's list. A single lane goes from the last pulse to the first, so
// that the lists need no sorting. Targets that have no event of their own before the horizon are added to
// `busy`.
GENERIC void list_arrivals(Context& c, arrivals::Due due, Key horizon, List& busy) {
  Count written(c.team, PULSE_COUNTER);
  if (c.leads()) events::key_of(c, 0) = NEVER;
  const auto list = [&](int number) {
    const Pulse pulse = arrivals::pulse_at(c, number);
    const network::Sender from = network::sender_of(pulse);
    const double size = arrivals::size_of(c, pulse, number % QUEUES);
    const bool may_be_served = pulse.key <= c.limit;  // by units that went on past the last window's end
    const auto add = [&](i64 link, int target) {
      if (!network::arrives(c, from, link, target) ||
          (RARELY(may_be_served) && pulse.key <= c.served()[target]))
        return;
      const int arrival = written.next() + 1;
      if constexpr (!LONE) arrivals::put(c, arrival, {number, int(link)});
      events::key_of(c, arrival) = pulse.key,
                        events::size_of(c, arrival) = network::on_link(c, size, link, target);
      const int next = arrivals::next_of(c, arrival) = c.team.exchange(c.arrival_lists()[target], arrival);
      busy.push_if(!next & (c.ready()[target] >= horizon), target);
    };
    if constexpr (LONE) {
      const network::Links links = network::links_of(c, from.unit, number % QUEUES);
      for (i64 link = links.end - 1; link >= links.begin; --link)
        add(link, network::target_of(c, from.unit, link));
    } else {
      network::for_own_links(c, from.unit, number % QUEUES, add);
    }
  };
  if constexpr (LONE) {
    for (int last = arrivals::take_last(c, due); last >= 0; last = arrivals::take_last(c, due)) list(last);
  } else {
    for (int index = 0; index < QUEUES; ++index)
      for (int k : network::senders(c, due.count[index])) list(k * QUEUES + index);
  }
  written.close();
}

// Lists the units that have pulses, or events of their own before the horizon.
GENERIC int list_busy(Context& c, Key horizon) {
  List busy(c.team, REACHED_COUNTER, front_of(c));
  list_arrivals(c, arrivals::due_until(c, horizon + c.point->tie_ticks), horizon, busy);
  if constexpr (LONE)
    near::for_each(c.ready(), c.size(), horizon, [&](int unit) { busy.push(unit); });
  else
    for (int unit : c.units()) busy.push_if(c.ready()[unit] < horizon, unit);
  return busy.close();
}

// Takes the units through their events before the horizon, and finds the firings that are then complete.
// Those just before the horizon may still tie with later ones, unless it `is_wall`, which no tie crosses.
GENERIC void run_window(Context& c, Key start, Key horizon, bool is_wall) {
  const Key tie = c.point->tie_ticks;
  // The lists have room for one pulse on each link.
  while (RARELY(links_of_all(c, arrivals::due_until(c, horizon + tie)) > c.launch.most_arrivals))
    horizon = start + (horizon - start) / 2, is_wall = false;
  const int busy = list_busy(c, horizon);
  const Key before = c.clock;
  const events::Reach reach = events::take_all(c, front_of(c), busy, horizon);
  c.team.sync();
  c.failure = team_min(c.team, c.failure);
  const Key end = smaller(smaller(horizon, c.failure + 2 * tie), team_min(c.team, reach.stalled));
  c.window_end = is_wall && end == horizon ? end : end - tie * 15 / 16;
  firings::find(c, smaller(start, c.window_end - tie), end, c.window_end);
  firings::for_each(c, c.window_end, [&](int unit, Key key) {
    units::set_clock(c, key);
    hooks::on_firing(c, true, unit, time_for_hooks(c, key));
    c.key()[unit] = NEVER;
  });
  const Key last_arrival = arrivals::discard(c, arrivals::due_before(c, end), end);
  units::set_clock(c, larger(larger(before, last_arrival), team_max(c.team, reach.last)));
  c.empty_windows = !busy, c.step = CLOSE_EVENT;
  c.spend_together(4 * i64(busy) + c.size() / 32 + 8);
}

// Runs the next window, unless a failure, a sample, the end, a rebase or a stimulus comes first.
GENERIC void open_window(Context& c) {
  const Key tie = c.point->tie_ticks, sample = RECORDS ? c.stored.next_sample : NEVER;
  const Key pause = smaller(smaller(sample, c.stored.deadline), c.failure);
  // No tie may span a rebase, so that comes at an odd time, where a model in round numbers has no instant.
  const Key epoch = c.point->rebase_ticks * 0.9381966, stimulus = stimulation::last_key_before(c);
  const Key wall = smaller(epoch, stimulus);
  // While the units are busy, the last window's end serves as well as the next event.
  const bool is_busy = !c.empty_windows && c.window_end < smaller(pause, wall);
  const Key event = is_busy ? c.window_end : next_event(c);
  const Key start = event < stimulus ? event : stimulation::next_key(c);
  if (start > c.failure && c.failure <= smaller(sample, c.stored.deadline)) {
    units::set_clock(c, c.failure), end_with(c, RUNAWAY);
  } else if (!NEVER_SILENT && start == NEVER && c.failure == NEVER) {
    end_with(c, SILENT);
  } else if (start > sample) {
    c.step = SAMPLE_AT_TIME;
  } else if (start > c.stored.deadline) {
    end_with(c, TIMED_OUT);
  } else if (start >= epoch) {
    units::set_clock(c, start), c.empty_windows = 1, c.step = REBASE;
  } else if (STIMULI && event >= stimulus) {
    if constexpr (STIMULI) stimulate(c), c.empty_windows = 1;
  } else {
    const Key horizon = smaller(start + c.point->window_ticks, pause + tie);
    run_window(c, start, smaller(horizon, wall), wall <= horizon);
  }
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
GENERIC bool advance(Context& c) {
  while (c.budget > 0 && is_inner(c.step)) {
    if (c.step == FIND_INSTANT) open_window(c);
    if (c.step == CLOSE_EVENT && !close_window(c)) return false;
    if (c.step == APPLY_STOP_RULE) c.step = FIND_INSTANT;
  }
  return true;
}

}  // namespace loop
