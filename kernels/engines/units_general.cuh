// Units of any kind. Each keeps its level at the time `since` it was last touched, and its key is the time of
// its next firing. A refractory unit is one whose `since` lies ahead.
#pragma once
#include "agendas/agenda.cuh"
#include "model/alpha.cuh"
#include "model/initial.cuh"
#include "model/response.cuh"

namespace units {

INLINE double pulse_unit(const Context& c) { return c.point->pulse_unit; }
INLINE Key key_at(const Context&, double time) { return time; }
INLINE double time_of(const Context&, Key key) { return key; }

INLINE void set_clock(Context& c, Key clock) {
  c.now.clock = clock;
  c.now.limit = clock + c.point->time_tie;
}

INLINE bool needs_rebase(const Context& c) { return c.now.time > c.point->rebase_after; }

INLINE void rebase(Context& c, double shift) {
  for (int unit : c.units()) {
    c.key()[unit] -= shift;
    c.since()[unit] -= shift;
    if (PULSE == PULSE_ALPHA) c.alpha()[3 * i64(unit) + 2] -= shift;
  }
  set_clock(c, c.now.clock - shift);
}

// `tails` holds two counts of slow resets for each unit: those that drain it, and those that will from now
// on.
INLINE int& draining_tails(const Context& c, int unit) { return c.tails()[2 * i64(unit)]; }
INLINE int& coming_tails(const Context& c, int unit) { return c.tails()[2 * i64(unit) + 1]; }

// The drive with the currents that are constant until the unit is next touched.
INLINE double steady_drive(const Context& c, int unit) {
  const Point& p = *c.point;
  double drive = drive_of(c, unit);
  if (PULSE == PULSE_SQUARE) drive += double(c.current()[unit]) / (p.pulse_unit * p.width);
  if (SLOW_RESET) drive -= draining_tails(c, unit) * (p.reset_tail / p.reset_width);
  return drive;
}

// `alpha` holds each unit's current and the time at which it had that value.
INLINE alpha::Current alpha_current(const Context& c, int unit, double time) {
  const Array<double> stored = c.alpha().from(3 * i64(unit));
  return alpha::Current{stored[0], stored[1]}.after((time - stored[2]) / c.point->width);
}

INLINE alpha::Trajectory trajectory(const Context& c, int unit) {
  return {c.level()[unit], steady_drive(c, unit), c.point->leak, c.point->width,
          alpha_current(c, unit, c.since()[unit])};
}

INLINE bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.now.limit; }

INLINE double level_now(const Context& c, int unit) {
  const double elapsed = c.now.time - c.since()[unit], level = c.level()[unit];
  if (at_threshold(c, unit)) return larger(level, ONE);
  if (elapsed <= 0) return level;
  if (PULSE == PULSE_ALPHA) return trajectory(c, unit).state(elapsed / c.point->width);
  return rise::flow(c, level, steady_drive(c, unit), elapsed);
}

INLINE double state(const Context& c, int unit) { return rise::state_of(c, level_now(c, unit)); }

INLINE Key next_firing(const Context& c, int unit) {
  double level = c.level()[unit], from = c.since()[unit];
  if (level >= ONE - TIE) return c.now.time;
  if (PULSE == PULSE_ALPHA) {
    const alpha::Trajectory path = trajectory(c, unit);
    if (path.current.value != 0 || path.current.growth != 0) {
      const double wait = alpha::time_to_threshold(path);
      if (wait < FAR) return from + wait;
      level = path.state(alpha::SPENT), from += alpha::SPENT * path.width;
    }
  }
  return smaller(from + rise::time_between(c, level, ONE, steady_drive(c, unit)), NEVER);
}

INLINE void start(Context& c) {
  once(c.team,
       [&]() { c.ledger.floor_level = c.point->floor > -FAR ? rise::level_of(c, c.point->floor) : -FAR; });
  draw_initial_levels(c, [&](int unit, double level) {
    c.level()[unit] = level;
    c.since()[unit] = 0;
    if (PULSE == PULSE_SQUARE) c.current()[unit] = 0;
    if (PULSE == PULSE_ALPHA)
      for (int k = 0; k < 3; ++k) c.alpha()[3 * i64(unit) + k] = 0;
    if (SLOW_RESET) draining_tails(c, unit) = coming_tails(c, unit) = 0;
    c.key()[unit] = next_firing(c, unit);
  });
}

INLINE void hold_back(Context&, int) {}

INLINE void touch(Context& c, int unit, List& reached) {
  reached.push_if(!c.team.exchange(c.marked()[unit], 1), unit);
}

INLINE void take_due(Context& c, List& reached) {
  List due(c.team, FRONT_COUNTER, c.spare());
  agenda::take_due(c, due);
  const int count = due.close();
  // The two lists share their array, so the units only need marking and counting.
  for (int k : share(c.team, count)) c.marked()[due.items[k]] = 1, reached.length.next();
  c.team.sync();
}

// Whether the currents have grown so far that firing accelerates without end.
INLINE bool is_flooded(const Context& c, int unit) {
  if (PULSE == PULSE_SQUARE) return double(c.current()[unit]) / c.point->pulse_unit > c.point->state_limit;
  return PULSE == PULSE_ALPHA && c.alpha()[3 * i64(unit) + 1] * c.point->width > c.point->state_limit;
}

// Resets a unit, and returns its state before that as a multiple of the threshold.
INLINE double fire(Context& c, int unit, List& reached, bool& diverged) {
  const Point& p = *c.point;
  double excess = 0;
  if (PROPORTIONAL || RETAINS) {
    const double level = c.level()[unit];
    if (level > ONE + TIE) excess = rise::state_of(c, level) - ONE;
    diverged |= excess > p.state_limit && (PROPORTIONAL || p.retain > 0);
    excess = smaller(excess, p.state_limit);
  }
  diverged |= is_flooded(c, unit);
  c.level()[unit] = RETAINS || SLOW_RESET ? rise::level_of(c, p.retain * excess + p.reset_tail) : 0;
  c.since()[unit] = c.now.time + p.refractory;
  c.key()[unit] = NEVER;
  if (SLOW_RESET) ++coming_tails(c, unit);
  touch(c, unit, reached);
  return 1 + excess * GRAIN;
}

INLINE void receive(Context& c, int unit, i64 amount, List& reached) {
  c.team.add(c.pulse_sum()[unit], amount);
  touch(c, unit, reached);
}

INLINE void end_tail(Context& c, int unit, List& reached) {
  c.team.add(coming_tails(c, unit), -1);
  touch(c, unit, reached);
}

INLINE void add_alpha_pulse(Context& c, int unit, double area) {
  const alpha::Current current = alpha_current(c, unit, c.now.time);
  const Array<double> stored = c.alpha().from(3 * i64(unit));
  stored[0] = current.value, stored[1] = current.growth + area / c.point->width, stored[2] = c.now.time;
}

// Brings a unit up to the present, and applies the sum of its pulses once.
INLINE void update(Context& c, int unit) {
  const i64 sum = c.pulse_sum()[unit];
  const double pulse = double(sum) * (1 / c.point->pulse_unit);
  c.pulse_sum()[unit] = c.marked()[unit] = 0;
  if (c.since()[unit] <= c.now.limit) {
    double level = level_now(c, unit);
    if (PULSE == PULSE_INSTANT && sum) level = response::apply(c, level, pulse, drive_of(c, unit));
    c.level()[unit] = level;
    c.since()[unit] = c.now.time;
  }
  if (PULSE == PULSE_SQUARE) c.current()[unit] += sum;
  if (PULSE == PULSE_ALPHA) add_alpha_pulse(c, unit, pulse);
  if (SLOW_RESET) draining_tails(c, unit) = coming_tails(c, unit);
  c.key()[unit] = next_firing(c, unit);
}

// Of the units that fired or were hit, those now at the threshold are the next front.
INLINE void settle(Context& c, List& reached) {
  const int count = reached.close();
  List front(c.team, FRONT_COUNTER, c.front());
  for (int k : share(c.team, count)) {
    const int unit = reached.items[k];
    update(c, unit);
    if (at_threshold(c, unit))
      front.push(unit);
    else
      agenda::moved(c, unit, c.key()[unit]);
  }
  c.now.front_size = front.close();
  c.budget -= count;
}

}  // namespace units
