// The loop over groups, for equal all-to-all units that absorb one another. They keep their cyclic order and
// merge into groups, which wait in a queue. The flow and the pulses act on all waiting groups as one affine
// map:
//   ONE - level = (key - clock) / tempo.
// So a group's firing costs the same for any N. There is no work to share, and it runs in a single lane. The
// queue moves along an array of twice its greatest length, and a key of NEVER marks its end.
#pragma once
#include "loops/groups/start.cuh"
#include "observers/record.cuh"

namespace loop {

GENERIC int next_rank(const Context& c, int rank) { return rank + 1 == c.size() ? 0 : rank + 1; }

GENERIC double threshold_rate(const Context& c) { return c.point->drive - c.point->leak; }
GENERIC double tempo_per_rise(const Context& c) { return c.point->leak * GRAIN / threshold_rate(c); }

// `risen` is how far the flow alone has moved the clock. It grows with time and stands in for it, so that a
// firing needs no logarithm.
GENERIC double time_of(const Context& c, double risen) {
  return risen / threshold_rate(c) * (RISE_IS<Leaky> ? maths::logrel(risen * tempo_per_rise(c)) : 1);
}
GENERIC double risen_at(const Context& c, double time) {
  if (magnitude(time) >= FAR / 2) return time;
  return time * threshold_rate(c) * (RISE_IS<Leaky> ? maths::exprel(c.point->leak * GRAIN * time) : 1);
}

// What stays the same between rebases, with the deadlines in terms of `risen`.
struct Marks {
  double tempo_per_rise, rebase, deadline, record_from, next_sample;
};
GENERIC Marks marks_of(const Context& c) {
  // A leaky unit's tempo may change by a factor of 16.
  const double slope = tempo_per_rise(c),
               rebase = !RISE_IS<Leaky> ? FAR : (slope > 0 ? 15 : -15.0 / 16) / slope;
  return {slope, rebase, risen_at(c, c.stored.deadline), risen_at(c, c.stored.record_from),
          risen_at(c, c.stored.next_sample)};
}

// Only leaky units change their tempo as they rise, and only log units as pulses arrive.
GENERIC double risen_when_clock_is(const Context& c, double clock) {
  return c.risen + (RISE_IS<Log> ? (clock - c.clock) / c.tempo : clock - c.clock);
}

template <class Context, class See>
INLINE void for_each_state(Context& c, double time, See see) {
  const double wait = larger(0.0, time - time_of(c, c.risen));
  for (int group = c.head, rank = c.head_rank; group < c.tail; ++group) {
    double level = ONE - (c.key()[group] - c.clock) / c.tempo;
    level = magnitude(level) < TIE && wait == 0 ? 0 : Curve::flow(c, level, c.point->drive, wait);
    const double state = rise::state_of(c, level);
    for (int member = c.group_size()[group]; member; --member, rank = next_rank(c, rank))
      see(c.sorted_unit()[rank], state);
  }
}

GENERIC void rebase(Context& c) {
  const double shrink = 1 / c.tempo;
  const Array<double> keys = c.key();
  const Array<int> sizes = c.group_size();
  const int head = c.head, groups = c.tail - head;
  const double clock = c.clock;
  for (int k = 0; k < groups; ++k) keys[k] = (keys[head + k] - clock) * shrink, sizes[k] = sizes[head + k];
  c.head = 0, keys[c.tail = groups] = NEVER;
  move_origin(c, time_of(c, c.risen));
  c.time = c.clock = c.risen = 0;
  c.tempo = 1;
  c.step = FIND_INSTANT;
}

// Takes the groups at the threshold off the queue, and returns how many units they hold.
GENERIC int take_front(Context& c) {
  const double limit = c.clock + TIE * c.tempo;
  int members = 0;
  while (c.key()[c.head] <= limit) members += c.group_size()[c.head++];
  return members;
}

GENERIC void pulse_all(Context& c, int senders) {
  const auto& p = *c.point;
  // A pulse of ONE already lifts every unit.
  const double pulse = smaller(p.weight[0] * senders, smaller(p.cap, ONE));
  if constexpr (!RISE_IS<Log>) {
    c.clock += pulse * c.tempo;
  } else {
    const double change = maths::expm1(-p.shape * (pulse * GRAIN));
    c.clock -= c.tempo * change * (ONE + p.log_origin);
    c.tempo += c.tempo * change;
  }
}

// Records the units of a front. They are neighbours in the order of the initial states.
GENERIC void record_members(Context& c, int first, int members, bool recorded) {
  if (!recorded && c.launch.strobe_unit < 0) return;
  for (int k = 0, rank = first % c.size(); k < members; ++k, rank = next_rank(c, rank)) {
    c.fronts()[k] = c.sorted_unit()[rank];
    c.strobed |= c.fronts()[k] == c.launch.strobe_unit;
  }
  if (recorded) record::spikes(c, c.fronts(), members);
  c.budget -= members;
}

// Moves on to the firing of the group at the head, and runs that event. All units that fire in it rejoin the
// queue as one group.
GENERIC void fire(Context& c, const Marks& marks, double clock, double risen, bool recorded) {
  if constexpr (RISE_IS<Leaky>) c.tempo += (clock - c.clock) * marks.tempo_per_rise;
  c.clock = clock, c.risen = risen;
  if constexpr (RECORDS) c.time = time_of(c, risen), c.strobed = false;
  int size = c.group_size()[c.head++], generations = 1;
  size += take_front(c);
  if constexpr (RECORDS) record_members(c, c.head_rank, size, recorded);
  pulse_all(c, size);
  while (const int members = take_front(c)) {
    if constexpr (RECORDS) record_members(c, c.head_rank + size, members, recorded);
    size += members, ++generations;
    if constexpr (UNCHAINED) break;
    pulse_all(c, members);
  }
  c.key()[c.tail] = c.clock + ONE * c.tempo;
  c.group_size()[c.tail] = size;
  c.key()[++c.tail] = NEVER;
  c.head_rank += size - (c.head_rank + size >= c.size() ? c.size() : 0);
  c.event_size = size, c.event_generations = generations;
}

GENERIC bool tempo_is_out_of_range(const Context& c) { return c.tempo > 16 || c.tempo < 1.0 / 16; }

GENERIC bool needs_rebase(const Context& c, const Marks& marks) {
  return c.tail == 2 * c.size() || c.clock > 8 * ONE ||
         (RISE_IS<Log> ? tempo_is_out_of_range(c) : c.risen > marks.rebase);
}

// Nearly all events only need to be tallied. This runs those in a tight loop, and stops at the first that
// needs more.
GENERIC void run_plain_events(Context& c, const Marks& marks) {
  const int tail = c.tail, plain_sizes = smaller(int(c.launch.bins), c.size());
  const int last_tail = int(smaller(i64(2 * c.size()), tail + c.budget));
  const double last_risen = smaller(marks.deadline, marks.rebase);
  const Array<i64> tally = c.tally();
  while (c.tail < last_tail && c.clock <= 8 * ONE && !(RISE_IS<Log> && tempo_is_out_of_range(c))) {
    const double clock = c.key()[c.head], risen = risen_when_clock_is(c, clock);
    if (RARELY(risen > last_risen)) break;
    fire(c, marks, clock, risen, false);
    if (RARELY(c.event_size >= plain_sizes)) {
      c.step = CLOSE_EVENT;
      break;
    }
    ++tally[2 * c.event_size], ++tally[2 * c.event_generations + 1];
  }
  c.budget -= c.tail - tail;
}

// Runs the next event, unless something else comes first.
GENERIC bool run_instant(Context& c, const Marks& marks) {
  const double clock = c.key()[c.head], risen = risen_when_clock_is(c, clock);
  if (needs_rebase(c, marks)) {
    c.step = REBASE;
  } else if (RECORDS && risen > marks.next_sample) {
    c.step = SAMPLE_AT_TIME;
  } else if (risen > marks.deadline) {
    end_with(c, TIMED_OUT);
  } else {
    const bool recorded = record::wants_spikes(c, risen >= marks.record_from);
    if (recorded && !output::reserve(c, SPIKES, c.size())) return false;
    fire(c, marks, clock, risen, recorded);
    c.step = CLOSE_EVENT;
    c.budget -= 1;
  }
  return true;
}

GENERIC void apply_stop_rule(Context& c) {
  c.step = FIND_INSTANT;
  if (c.event_size < c.size() || !SYNCHRONY) return;
  c.time = time_of(c, c.risen);
  end_in_synchrony(c);
}

// Runs until the budget ends or something interrupts it. Returns false if it waits for the host.
GENERIC bool advance(Context& c) {
  const Marks marks = marks_of(c);
  while (c.budget > 0 && is_inner(c.step)) {
    if (!RECORDS && c.step == FIND_INSTANT && c.risen >= marks.record_from) run_plain_events(c, marks);
    if (c.step == FIND_INSTANT && !run_instant(c, marks)) return false;
    if (c.step == CLOSE_EVENT) {
      const bool after_transient = c.risen >= marks.record_from;
      if (!record::event(c, c.event_size, c.event_generations, after_transient)) return false;
      c.step = APPLY_STOP_RULE;
      if constexpr (RECORDS) c.step = c.strobed && after_transient ? SAMPLE_AT_STROBE : c.step;
    }
    if (c.step == APPLY_STOP_RULE) apply_stop_rule(c);
  }
  return true;
}

}  // namespace loop
