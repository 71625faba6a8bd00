// The conserved storage, for linear or leaky units under alpha or exponential currents, in windows. A unit is
// kept as its course: the level and the current that it would have needed at the origin of time to reach its
// present state without any pulse. The flow leaves those numbers unchanged. It is also linear, so a pulse
// adds the same numbers to all its targets, and they share its exponentials. The numbers grow exponentially
// with the distance from the origin, so the origin moves every few time constants.
//
// A key starts as a bound. The exact firing is always solved for from the unit's last pulse, so its bits do
// not depend on when that is done.
#pragma once
#include "dynamics/alpha_paths.cuh"
#include "model/initial.cuh"
#include "dynamics/response.cuh"

namespace units {

// What a unit's key is: a bound, its firing, or its release. Until its release, a HELD unit's `level` is its
// reset level and not a course.
enum KeyKind : int { BOUNDED, SOLVED, HELD };

struct Course {
  double &level, &value, &growth;
  Key& since;
};

GENERIC Course course_of(const Context& c, int unit) {
  const Array<double> at = c.courses().from(4 * i64(unit));
  return {at[0], at[1], at[2], at[3]};
}

GENERIC Moment moment_at(const Context& c, Key key) {
  const auto& p = *c.point;
  const double s = key / p.width;
  const alpha::Lapse by = alpha::lapse(p.leak * (p.width * GRAIN), s);
  const double jump = 1 / (p.width * by.fade), value = EXPONENTIAL ? jump : -s * jump,
               growth = EXPONENTIAL ? 0 : jump;
  const double level = -by.charge({value, growth}) * p.width / by.kept;
  return {s,     by.kept, by.fade, by.steady * p.width, by.flat * p.width, by.sloped * p.width,
          level, value,   growth};
}

GENERIC void set_clock(Context& c, Key clock) {
  keys::set_clock(c, clock), c.unsaved.moment = moment_at(c, clock);
}

// What the drive and the current have added to the level since the origin.
GENERIC double rise_until(const Context& c, int unit, const Moment& at) {
  const Course own = course_of(c, unit);
  const double rise = drive_of(c, unit) * at.steady + own.value * at.flat;
  return EXPONENTIAL ? rise : rise + own.growth * at.sloped;
}

GENERIC alpha::Trajectory path_at(const Context& c, int unit, const Moment& at, bool is_held = false) {
  const Course own = course_of(c, unit);
  const alpha::Current current = {own.value, own.growth};
  return {is_held ? own.level : own.level * at.kept + rise_until(c, unit, at), drive_of(c, unit),
          c.point->leak, c.point->width,
          EXPONENTIAL ? alpha::Current{own.value * at.fade, 0} : current.after(at.s, at.fade)};
}

GENERIC alpha::Trajectory path_since(const Context& c, int unit) {
  return path_at(c, unit, moment_at(c, course_of(c, unit).since), c.key_kinds()[unit] == HELD);
}

// A bound on the firing, from the highest speed that x can have on its way to the threshold. Half a tie
// allows for rounding.
INLINE Key bound_from(const alpha::Trajectory& path, Key key) {
  double speed =
      path.drive - path.leak * (NEGATIVE_LEAK ? 1 : path.start * GRAIN) + only_above(path.current.value, 0);
  if constexpr (!EXPONENTIAL) speed += only_above(path.current.growth, 0) * alpha::PEAK;
  const double gap = only_above(ONE - TIE / 2 - path.start, 0);
  return select(speed > 0, smaller(key + gap / speed, NEVER), NEVER);
}

GENERIC void schedule(Context& c, int unit, const alpha::Trajectory& path, Key key) {
  course_of(c, unit).since = key;
  c.key()[unit] = bound_from(path, key), c.key_kinds()[unit] = BOUNDED;
  if (RARELY(path.start >= ONE - TIE)) c.key()[unit] = key, c.key_kinds()[unit] = SOLVED;
}

GENERIC void release(Context& c, int unit) {
  const Course own = course_of(c, unit);
  const Moment then = moment_at(c, own.since);
  schedule(c, unit, path_at(c, unit, then, true), own.since);
  own.level = (own.level - rise_until(c, unit, then)) / then.kept;
}

GENERIC bool fires_before(Context& c, int unit, Key key) {
  Key& own = c.key()[unit];
  if (!RARELY(own < key)) return false;
  if (c.key_kinds()[unit] == HELD) release(c, unit);
  // A new bound from the old one is mostly good enough, and costs less than the root. So two are tried first.
  for (int round = 0; own < key && c.key_kinds()[unit] == BOUNDED; round = unforeseen(round + 1)) {
    const Key from = round < 2 ? own : course_of(c, unit).since;
    const alpha::Trajectory path = path_at(c, unit, moment_at(c, from));
    if (round < 2)
      own = bound_from(path, from);
    else
      own = smaller(from + alpha::time_to_threshold(path), NEVER), c.key_kinds()[unit] = SOLVED;
  }
  return own < key;
}

// A release fixes a unit's course, so it must wait for the pulses that come before it.
GENERIC bool may_fire_before(Context& c, int unit, Key key) {
  const bool awaits_release = REFRACTORY && c.key_kinds()[unit] == HELD && c.key()[unit] > c.window_end;
  return awaits_release || fires_before(c, unit, key);
}

GENERIC bool will_fire(Context& c, int unit) {
  return c.key()[unit] < NEVER && alpha::time_to_threshold(path_since(c, unit)) < FAR;
}

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  response::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    const Course own = course_of(c, unit);
    own.level = level, own.value = own.growth = 0;
    schedule(c, unit, path_at(c, unit, c.unsaved.moment), 0);
    if constexpr (NOISE) c.noise().begin(c, unit);
  });
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  const Moment then = moment_at(c, rebased.start);
  for (int unit : c.units()) {
    const Course own = course_of(c, unit);
    const bool is_due = fires_before(c, unit, c.window_end), is_held = c.key_kinds()[unit] == HELD;
    const alpha::Trajectory path = path_at(c, unit, then, is_held);
    own.level = larger(path.start, -FAR / 64), own.value = path.current.value,
    own.growth = path.current.growth;
    own.since = larger(rebased(own.since), 0.0), c.key()[unit] = rebased(c.key()[unit]);
    if (!is_due && !is_held) c.key()[unit] = bound_from(path, 0), c.key_kinds()[unit] = BOUNDED;
    if constexpr (NOISE) c.noise().shift(c, unit, rebased.time);
  }
}

GENERIC bool is_held(const Context& c, int unit) { return REFRACTORY && course_of(c, unit).since > c.limit; }

GENERIC double state(const Context& c, int unit) {
  return path_since(c, unit).state(larger(c.clock - course_of(c, unit).since, 0.0) / c.point->width);
}

GENERIC void reset(Context& c, int unit, bool&) {
  const Course own = course_of(c, unit);
  own.level = rise::reset_from(c, RETAINS ? state(c, unit) : ONE).level;
  c.key()[unit] = own.since = keys::after(c, c.point->refractory_ticks), c.key_kinds()[unit] = HELD;
}

GENERIC void hit(Context& c, int unit, double size, double kick = 0) {
  const Course own = course_of(c, unit);
  const bool is_due = fires_before(c, unit, c.limit);
  own.value += size * c.unsaved.moment.value_per_pulse;
  if constexpr (!EXPONENTIAL) own.growth += size * c.unsaved.moment.growth_per_pulse;
  if (RARELY(c.key_kinds()[unit] == HELD)) return;
  own.level += size * c.unsaved.moment.level_per_pulse;
  alpha::Trajectory path = path_at(c, unit, c.unsaved.moment);
  const double level = path.start;
  if (RARELY(is_due)) path.start = larger(level, ONE);  // It is at the threshold, whatever the rounding.
  if ((NOISE || KICKS) && kick != 0) {
    path.start = response::apply(c, path.start, kick, path.drive);
    own.level += (path.start - level) / c.unsaved.moment.kept;
  }
  schedule(c, unit, path, c.clock);
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  if (const double kick = change()) hit(c, unit, 0, kick);
}

}  // namespace units
