// Equal units, all-to-all, that absorb: they keep their cyclic order and merge into groups, which form a
// queue. The flow and the pulses act on all waiting groups as one affine map, kept as
//   ONE - level = (key - clock) / gain,
// so a group's firing costs the same whatever N. It has nothing to share, and runs in a single lane.
#pragma once
#include "initial.cuh"
#include "record.cuh"

namespace engine {

INLINE int following(const Context& c, int position) { return position + 1 == c.size() ? 0 : position + 1; }

INLINE double threshold_rate(const Context& c) { return c.point->drive - c.point->leak; }
INLINE double gain_per_rise(const Context& c) { return c.point->leak * GRAIN / threshold_rate(c); }

// `risen` grows steadily with time, and stands in for it so that a firing needs no logarithm.
INLINE double time_of(const Context& c, double risen) {
  return risen / threshold_rate(c) * (RISE == RISE_LEAKY ? maths::logrel(risen * gain_per_rise(c)) : 1);
}
INLINE double risen_at(const Context& c, double time) {
  if (magnitude(time) >= FAR / 2) return time;
  return time * threshold_rate(c) * (RISE == RISE_LEAKY ? maths::exprel(c.point->leak * GRAIN * time) : 1);
}

// The deadlines, in terms of `risen`.
struct Marks {
  double deadline, record_from, next_sample;
};
INLINE Marks marks_of(const Context& c) {
  return {risen_at(c, c.ledger.deadline), risen_at(c, c.ledger.record_from),
          risen_at(c, c.ledger.next_sample)};
}

INLINE void start(Context& c) {
  const Array<double> gaps = c.level();
  draw_initial_levels(c, [&](int unit, double level) INLINED { gaps[unit] = ONE - level; });
  sort_by_key(
      c.size(), [](int unit) INLINED { return unit; }, gaps, {c.key(), c.sorted_unit()}, c.buckets(),
      int(c.launch.bucket_count));
  for (int group = 0; group < c.size(); ++group) c.group_size()[group] = 1;
  c.now.groups = c.size();
  c.now.gain = 1;
}

// Only leaky units change their gain as they rise, and only log units as pulses arrive.
INLINE double risen_when_clock_is(const Context& c, double clock) {
  return c.now.risen + (RISE == RISE_LOG ? (clock - c.now.clock) / c.now.gain : clock - c.now.clock);
}

INLINE void write_states(Context& c, double time, i64* row) {
  const double wait = larger(0.0, time - time_of(c, c.now.risen));
  for (int k = 0, group = c.now.head, rank = c.now.head_rank; k < c.now.groups;
       ++k, group = following(c, group)) {
    double level = ONE - (c.key()[group] - c.now.clock) / c.now.gain;
    level = magnitude(level) < TIE && wait == 0 ? 0 : rise::flow(c, level, c.point->drive, wait);
    const i64 state = bits_of(rise::state_of(c, level) / ONE);
    for (int member = c.group_size()[group]; member; --member, rank = following(c, rank))
      row[c.sorted_unit()[rank]] = state;
  }
}

INLINE bool take_sample(Context& c, double local, double absolute) {
  return record::sample(c, absolute, not_a_number(), [&](i64* row) INLINED { write_states(c, local, row); });
}

INLINE void rebase(Context& c) {
  const double shrink = 1 / c.now.gain;
  for (int k = 0, group = c.now.head; k < c.now.groups; ++k, group = following(c, group))
    c.key()[group] = (c.key()[group] - c.now.clock) * shrink;
  c.now.time = time_of(c, c.now.risen);
  move_origin(c, c.now.time);
  c.now.clock = c.now.risen = 0;
  c.now.gain = 1;
}

// Takes the groups at the threshold off the queue, and returns how many units they hold.
INLINE int take_front(Context& c) {
  const double limit = c.now.clock + TIE * c.now.gain;
  int members = 0;
  for (; c.now.groups && c.key()[c.now.head] <= limit; --c.now.groups, c.now.head = following(c, c.now.head))
    members += c.group_size()[c.now.head];
  return members;
}

INLINE void pulse_all(Context& c, int senders) {
  const Point& p = *c.point;
  const double pulse = smaller(p.weight[0] * senders, p.cap);
  if (RISE != RISE_LOG) {
    c.now.clock += smaller(pulse, ONE) * c.now.gain;
    return;
  }
  const double change = maths::expm1(-p.b * (smaller(pulse, ONE) * GRAIN));
  c.now.clock -= c.now.gain * change * (ONE + ONE / p.log_span);
  c.now.gain += c.now.gain * change;
}

// Passes over the front's units, which are neighbours in the order of the start.
INLINE void pass_members(Context& c, int members, bool recorded, bool& strobed) {
  if (RECORDS && (recorded || c.launch.strobe_unit >= 0)) {
    for (int k = 0, rank = c.now.head_rank; k < members; ++k, rank = following(c, rank)) {
      c.fronts()[k] = c.sorted_unit()[rank];
      strobed |= c.fronts()[k] == c.launch.strobe_unit;
    }
    if (recorded) record::spikes(c, c.fronts(), members);
  }
  c.now.head_rank += members;
  if (c.now.head_rank >= c.size()) c.now.head_rank -= c.size();
}

// One event. All who fire in it rejoin the queue as one group.
INLINE void fire(Context& c, bool recorded) {
  int size = 0, sweeps = 0;
  bool strobed = false;
  int members = c.group_size()[c.now.head];
  --c.now.groups, c.now.head = following(c, c.now.head);
  for (members += take_front(c); members; members = take_front(c)) {
    pass_members(c, members, recorded, strobed);
    size += members;
    if (!sweeps++ || CHAIN) pulse_all(c, members);
  }
  c.key()[c.now.tail] = c.now.clock + ONE * c.now.gain;
  c.group_size()[c.now.tail] = size;
  ++c.now.groups, c.now.tail = following(c, c.now.tail);
  c.now.event_size = size, c.now.event_sweeps = sweeps, c.now.distinct = strobed;
  c.budget -= 1 + (RECORDS ? size : 0);
}

INLINE bool open_instant(Context& c, Marks& marks) {
  if (RARELY(c.now.clock > 8 * ONE || (RISE != RISE_LINEAR && (c.now.gain > 16 || c.now.gain < 1.0 / 16))))
    rebase(c), marks = marks_of(c);
  const double clock = larger(c.key()[c.now.head], c.now.clock), risen = risen_when_clock_is(c, clock);
  if (RECORDS && RARELY(risen > marks.next_sample)) {
    if (!take_sample(c, local_time(c, next_sample_time(c)), next_sample_time(c) / ONE)) return false;
    return marks = marks_of(c), true;
  }
  if (RARELY(risen > marks.deadline)) return end_with(c, TIMED_OUT), true;
  const bool recorded = record::wants_spikes(c, risen >= marks.record_from);
  if (recorded && !output::reserve(c, SPIKES, c.size())) return false;
  if (RISE == RISE_LEAKY) c.now.gain = 1 + risen * gain_per_rise(c);
  c.now.clock = clock, c.now.risen = risen;
  if (RECORDS) c.now.time = time_of(c, risen);
  fire(c, recorded);
  c.now.step = CLOSE_EVENT;
  return true;
}

INLINE bool close_instant(Context& c, bool after_transient) {
  const bool strobed = RECORDS && c.now.distinct && after_transient;
  if (strobed && !take_sample(c, c.now.time, absolute_time(c, c.now.time))) return false;
  c.now.step = OPEN_INSTANT;
  if (RARELY(c.now.groups == 1) && c.launch.stop == STOP_SYNCHRONY) {
    c.now.time = time_of(c, c.now.risen);
    end_in_synchrony(c);
  }
  return true;
}

// Runs until the realization ends or the budget does. Returns false if it waits for the host.
INLINE bool advance(Context& c) {
  Marks marks = marks_of(c);
  while (c.budget > 0 && c.now.step < WRITE_FINAL_STATE) {
    if (c.now.step == OPEN_INSTANT && !open_instant(c, marks)) return false;
    const bool after_transient = c.now.risen >= marks.record_from;
    if (c.now.step == CLOSE_EVENT) {
      if (!record::event(c, c.now.event_size, c.now.event_sweeps, after_transient)) return false;
      c.now.step = CLOSE_INSTANT;
    }
    if (c.now.step == CLOSE_INSTANT && !close_instant(c, after_transient)) return false;
  }
  return true;
}

}  // namespace engine
