// The event loop for networks in which every link has a delay: a window of time at once.
//
// A window is shorter than any delay, so its pulses are known when it opens and no unit depends on another.
// It is also too short for a unit to fire twice, so each instant is one event of one sweep. A window ends
// early wherever the states must be looked at, and where it ends leaves no trace in them.
#pragma once
#include "engines/states.cuh"
#include "engines/notes.cuh"
#include "engines/window_firings.cuh"
#include "engines/arrivals.cuh"

namespace engine {

INLINE void start(Context& c, Piece piece) {
  notes::start(c, piece);
  empty_queues(c);
  units::start(c, piece);
  c.now.edge = -keys::tie(c, 1);
}

INLINE void rebase(Context& c) {
  const keys::Rebase rebased = keys::rebase_at(c, keys::time_of(c, c.now.edge));
  c.team.sync();
  units::rebase(c, rebased);
  rebase_pulses(c, rebased);
  move_origin(c, rebased.time);
  c.now.edge = rebased(c.now.edge);
  units::set_clock(c, -keys::tie(c, 1));
  c.now.step = FIND_INSTANT;
}

INLINE Key tie_at(const Context& c, Key key) { return keys::tie(c, keys::gain_at(c, key)); }

// The edge of a window that holds the instants up to a key.
INLINE Key edge_after(const Context& c, Key key) {
  return key < Key(2 * c.point->rebase_ticks) ? key + tie_at(c, key) : NEVER;
}

INLINE Key full_edge(const Context& c, Key start) {
  return start + Key(keys::gain_at(c, start) * c.point->window_ticks);
}

// Where the next window starts: at the last one's edge, or if no pulse is near, at whatever happens next.
INLINE Key next_start(Context& c) {
  drop_linkless(c);
  Key first = next_arrival(c);
  if (first <= full_edge(c, c.now.edge)) return c.now.edge;
  for (int unit : c.units()) {
    if (units::fires_before(c, unit, PULSE == PULSE_ALPHA ? NEVER : first))
      first = smaller(first, c.key()[unit]);
    if (NOISY) first = smaller(first, larger(c.next_kick()[unit], c.now.edge));
  }
  first = team_min(c.team, first);
  c.team.sync();
  return first;
}

INLINE bool watches(const Context& c) { return c.launch.stop == STOP_LOCKED || c.launch.strobe_unit >= 0; }

// Whether a sender may have a link to unit 0 under `locked`, or to the strobe.
INLINE bool reaches_watched(const Context& c, int sender) {
  if (!DRAWN) return c.launch.reaches_watched[sender];
  for (int link = c.drawn_start()[sender]; link < c.drawn_start()[sender + 1]; ++link)
    if (const int target = network::target_of(c, sender, link); !target || target == c.launch.strobe_unit)
      return true;
  return false;
}

// The stop rule and the strobe look at all units just as one of them fires. That unit fires at its key or on
// a pulse, so a window that ends with the first of those has any such firing as its last instant.
INLINE Key edge_for_watched(Context& c, Key edge) {
  Key first = NEVER;
  const auto watch = [&](int unit) {
    if (c.leads() && units::fires_before(c, unit, edge)) first = smaller(first, c.key()[unit]);
  };
  if (c.launch.stop == STOP_LOCKED) watch(0);
  if (c.launch.strobe_unit >= 0) watch(int(c.launch.strobe_unit));
  const arrivals::Due due = arrivals::due_until(c, edge);
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    for (int k : share(c.team, due.count[index])) {
      const Pulse& pulse = arrivals::pulse_at(c, k * QUEUES + index);
      if (!reaches_watched(c, int(pulse.unit))) continue;
      first = smaller(first, pulse.key);
      break;
    }
  first = team_min(c.team, first);
  c.team.sync();
  return first < edge ? smaller(first + 2 * tie_at(c, first), edge) : edge;
}

// Resets the units that fire, and notes what the stop rule and the strobe need.
INLINE void reset_all(Context& c, int count) {
  const Entries fired = firings::sorted(c);
  bool diverged = false, first_fired = false, strobed = false;
  double off_period = 0;
  for (int k : share(c.team, count)) {
    const int unit = fired.unit[k];
    units::set_clock(c, fired.key[k]);
    units::reset(c, unit, diverged);
    off_period = larger(off_period, notes::firing(c, unit, KNOWS_THE_TIME ? firings::time_of(c, k) : 0));
    if (HISTORY) first_fired |= unit == 0;
    if (RECORDS) strobed |= unit == c.launch.strobe_unit;
  }
  if (HISTORY) lock::postpone_convergence(c, off_period), c.now.first_fired = c.team.any(first_fired);
  if (RECORDS) c.now.strobed = c.team.any(strobed);
  c.team.sync();
}

INLINE bool ends_in_synchrony(const Context& c) {
  return c.launch.stop == STOP_SYNCHRONY && c.now.front_size == c.size() && c.now.events == 1;
}

// Takes every unit through the window: its pulses until it fires, its reset, and the rest of its pulses.
INLINE void run_window(Context& c, Key start, Key edge) {
  Key last = c.now.clock;
  const arrivals::Due due = arrivals::due_until(c, edge);
  noise::open_window(c, c.now.edge, edge);
  const int refused = arrivals::deliver(c, due, edge, [&](int unit, double size) {
    if (RARELY(units::fires_before(c, unit, c.now.clock - (c.now.limit - c.now.clock)))) return false;
    units::hit(c, unit, size);
    return true;
  });
  noise::close_window(c, edge);
  // A little less than a tie, so that no rounding leaves out a unit that has refused a pulse.
  firings::find(c, start, edge, edge - tie_at(c, edge) * 15 / 16);
  const int count = c.now.front_size;
  reset_all(c, count);
  const bool goes_on = !ends_in_synchrony(c);
  arrivals::deliver_refused(c, goes_on ? refused : 0, [&](int unit, double size) {
    units::hit(c, unit, size);
    return true;
  });
#pragma unroll
  for (int index = 0; index < QUEUES; ++index)
    network::spend_on_links(
        c, due.count[index], [&](int k) { return int(arrivals::pulse_at(c, k * QUEUES + index).unit); },
        index % CHANNELS);
  const Key last_arrival = arrivals::discard(c, due);
  if (count) last = firings::sorted(c).key[count - 1];
  // A network that falls silent does so at its last pulse.
  if (goes_on && last_arrival > last + tie_at(c, last)) last = last_arrival;
  units::set_clock(c, last);
  c.now.edge = edge;
  c.now.step = CLOSE_EVENT;
  const double kicks = NOISY ? 1 + c.point->window_ticks / c.point->kick_gap : 0;  // of each unit
  c.spend_together(count + c.size() / 32 + i64(kicks * c.size()));
  c.budget -= 8;
}

// Runs the next window, unless a sample, the end or a rebase comes first.
INLINE void open_window(Context& c) {
  const Key start = next_start(c);
  const Key sample = RECORDS ? edge_after(c, c.ledger.next_sample) : NEVER,
            deadline = edge_after(c, c.ledger.deadline);
  const Key epoch = Key(c.point->rebase_ticks);
  if (start == NEVER) {
    end_with(c, SILENT);
  } else if (c.now.edge >= sample) {
    c.now.step = SAMPLE_AT_TIME;
  } else if (c.now.edge >= deadline) {
    end_with(c, TIMED_OUT);
  } else if (c.now.edge >= epoch) {
    c.now.step = REBASE;
  } else {
    const Key edge = smaller(smaller(full_edge(c, smaller(start, epoch)), epoch), smaller(sample, deadline));
    run_window(c, start, watches(c) ? edge_for_watched(c, edge) : edge);
  }
}

INLINE void enqueue_all(Context& c, int count) {
  const Entries fired = firings::sorted(c);
  for (int index = 0; index < QUEUES; ++index) {
    const int channel = index % CHANNELS;
    if (c.point->weight[channel] == 0) continue;
    const double ticks = index < CHANNELS ? c.point->delay_ticks[channel] : c.point->end_ticks[channel];
    const Queue ring = queue(c, index);
    const i64 tail = ring.tail;
    for (int k : share(c.team, count)) {
      const Entry sender = fired(k);
      ring[tail + k] = network::pulse_from(network::sender_now(c, sender.unit, strength_of(c, sender.unit)),
                                           sender.key + Key(keys::gain_at(c, sender.key) * ticks));
    }
    once(c.team, [&]() { ring.tail = tail + count; });
  }
}

// Sends the window's pulses and records its events. Returns false, having changed nothing, if either lacks
// room.
INLINE bool close_window(Context& c) {
  const int count = c.now.front_size, transient = firings::before_records(c);
  if (!queues_have_room(c, [=](int) { return count; }) || !firings::reserve(c, transient)) return false;
  enqueue_all(c, count);
  firings::record(c, transient);
  c.team.sync();
  c.now.step = RECORDS && c.now.strobed && transient < c.now.events ? SAMPLE_AT_STROBE : APPLY_STOP_RULE;
  return true;
}

INLINE void apply_stop_rule(Context& c) {
  c.now.step = FIND_INSTANT;
  if (ends_in_synchrony(c)) end_in_synchrony(c);
  if (HISTORY && !c.now.replaying && c.launch.stop == STOP_LOCKED && c.now.first_fired) lock::check(c);
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
INLINE bool advance(Context& c) {
  while (c.budget > 0 && is_inner(c.now.step)) {
    if (c.now.step == FIND_INSTANT) open_window(c);
    if (c.now.step == CLOSE_EVENT && !close_window(c)) return false;
    if (c.now.step == APPLY_STOP_RULE) apply_stop_rule(c);
  }
  return true;
}

}  // namespace engine
