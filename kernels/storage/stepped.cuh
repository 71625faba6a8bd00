// The stepped storage, for `Formulas`. A unit keeps its values as of its `anchor`, and its course from there,
// which lasts `until` a key. That is its firing, or only the end of a Taylor step. Steps start from the
// unit's last event and never from a sample, so no bit depends on where the run is looked at.
//
// This file has what one unit does, for any number type. Each loop adds how pulses reach it.
#pragma once
#include "core/clock.cuh"
#include "dynamics/formulas.cuh"
#include "model/initial.cuh"
#include "model/own_values.cuh"
#include "queues/event_queue.cuh"

namespace tangents {
GENERIC void start(Context& c, int unit);
GENERIC void leave_anchor(Context& c, int unit, double ticks);
GENERIC void note_stimulus(Context& c, int unit);
}  // namespace tangents

namespace units {

// A unit's record has its values, then these, and then its series.
enum Word { ANCHOR = Formulas::SLOTS, UNTIL, RELEASE, TICKS, PER_TICK, ENDING, FAULT, SERIES };
static_assert(SERIES - ANCHOR == COURSE_WORDS, "as on the host");
enum Fault { SOUND, NOT_FINITE, TOO_STRONG, TOO_FAST };
// A unit that needs more steps than this within one tie has met a singularity.
constexpr int MOST_STEPS_IN_A_TIE = 20000;

constexpr int RECORD_WORDS = (SERIES + ORDER * Flows::SERIES + 1) / 2 * 2;

template <class Number = double, class Context>
INLINE Row<Number> record_of(const Context& c, int unit) {
  return {c.records().from(i64(unit) * RECORD_WORDS)};
}

// A unit that has been brought up to the present.
template <class Number>
struct Unit {
  Values<Number> values;
  Number anchor, release, fault;
  MaskOf<Number>
      may_fire;  // Something has happened to it. The end of a step alone puts no unit on its threshold.
};

GENERIC double pulse_unit(const Context& c) { return c.point->pulse_unit; }
GENERIC void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }
GENERIC bool needs_rebase(const Context& c) { return c.clock > c.point->rebase_ticks; }
GENERIC double fault_of(const Context& c, int unit) { return record_of(c, unit)[FAULT]; }

NUMERIC MaskOf<Number> is_free(const Context& c, const Unit<Number>& u) {
  return !REFRACTORY || u.release <= c.limit;
}

NUMERIC MaskOf<Number> is_due(const Context& c, const Unit<Number>& u) {
  const auto can_fire = u.may_fire && u.fault == 0 && (!Dynamics::WAITS_FOR_RELEASE || is_free(c, u));
  return can_fire && Dynamics::is_at_threshold(c, u.values);
}

NUMERIC void set_time(const Context& c, Values<Number>& v, Number key) {
  v.at[v.TIME] = Dynamics::READS_TIME ? absolute_time(c, key) : 0;
}

// The ticks from the anchor to the release, or 0 if the unit was free there.
OF_NUMBERS Number hold_of(Number anchor, Number release) {
  return REFRACTORY ? larger(release - anchor, Number(0)) : 0;
}

// The ticks from the anchor to the present. A course that ends within a tie is followed to its very end.
NUMERIC Number ticks_gone(const Context& c, Row<Number> own) {
  return where(own[UNTIL] <= c.limit, own[TICKS], larger(c.clock - own[ANCHOR], Number(0)));
}

NUMERIC Values<Number> values_after(const Context& c, Row<Number> own, Number ticks) {
  Values<Number> v;
  UNROLLED for (int slot = 0; slot < v.TIME; ++slot) v.at[slot] = own[slot];
  v.at[v.TIME] = 0;
  v = Dynamics::advance(c, v, own[PER_TICK], own.from(SERIES), ticks, hold_of(own[ANCHOR], own[RELEASE]));
  set_time(c, v, own[ANCHOR] + ticks);
  const auto crosses = own[ENDING] == double(AT_THRESHOLD) && ticks == own[TICKS];
  if (any(crosses)) {  // A unit that was put above its threshold stays there.
    const Number x = v.at[v.X], threshold = Dynamics::threshold_of(c, v);
    v.at[v.X] = where(crosses, where(own[v.X] == x, larger(x, threshold), threshold), x);
  }
  return v;
}

GENERIC Values<double> values_now(const Context& c, int unit) {
  return values_after(c, record_of(c, unit), ticks_gone(c, record_of(c, unit)));
}

GENERIC double state(const Context& c, int unit) {
  return with_one_nan(Dynamics::x_of(c, values_now(c, unit)));
}

template <class Number = double, class Context>
INLINE Unit<Number> brought_up(Context& c, int unit) {
  const Row<Number> own = record_of<Number>(c, unit);
  const Number ticks = ticks_gone(c, own);
  if constexpr (SPECTRUM) tangents::leave_anchor(c, unit, ticks);
  const auto ends = own[UNTIL] <= c.limit;
  const Number anchor = where(ends, own[UNTIL], larger(c.clock, own[ANCHOR]));
  return {values_after(c, own, ticks), anchor, own[RELEASE], own[FAULT], ends && own[ENDING] != 0};
}

// Stores a unit with its next course. One that is due gets a course of no length.
NUMERIC void plot(const Context& c, int unit, Unit<Number> u, MaskOf<Number> lanes) {
  const Row<Number> own = record_of<Number>(c, unit);
  u.fault = where(u.fault == 0 && !Dynamics::is_finite(u.values), double(NOT_FINITE), u.fault);
  u.release = where(is_free(c, u), LONG_AGO, u.release);
  const auto due = is_due(c, u), goes_on = lanes && !due && u.fault == 0;
  Course<Number> course = {FAR, 0, 0};
  if (any(goes_on))
    course = Dynamics::plot(c, u.values, hold_of(u.anchor, u.release), own.from(SERIES), goes_on);
  u.fault = where(goes_on && course.ticks != course.ticks, double(NOT_FINITE), u.fault);
  const auto has_course = goes_on && u.fault == 0;
  const Number ticks = where(has_course, course.ticks, only(!due, Number(FAR)));
  UNROLLED for (int slot = 0; slot < Formulas::SLOTS; ++slot) own.set(slot, lanes, u.values.at[slot]);
  own.set(ANCHOR, lanes, where(due, c.clock, u.anchor)), own.set(RELEASE, lanes, u.release);
  own.set(UNTIL, lanes, where(due, c.clock, smaller(u.anchor + ticks, Number(NEVER))));
  own.set(TICKS, lanes, ticks), own.set(PER_TICK, lanes, only(has_course, course.per_tick));
  own.set(ENDING, lanes, where(has_course, course.ending, only(due, Number(AT_THRESHOLD))));
  own.set(FAULT, lanes, u.fault);
}

// Stores a unit, and takes it through all steps that end within a tie. So its course ends now only if it is
// due.
NUMERIC void keep(Context& c, int unit, Unit<Number> u, MaskOf<Number> lanes) {
  const Row<Number> own = record_of<Number>(c, unit);
  for (int steps = 0;; ++steps) {
    plot(c, unit, u, lanes);
    lanes = lanes && own[UNTIL] <= c.limit && !is_due(c, u);
    if (!RARELY(any(lanes))) return;
    u = brought_up<Number>(c, unit);
    if (steps == MOST_STEPS_IN_A_TIE) u.fault = double(NOT_FINITE);
  }
}

NUMERIC void take(const Context& c, Unit<Number>& u, Pulses<Number> pulses) {
  if (!any(pulses.count > 0)) return;
  Dynamics::on_pulses(c, u.values, pulses, is_free(c, u));
  u.may_fire = u.may_fire || pulses.count > 0;
}

// Returns the strength of the unit's pulses.
NUMERIC Number fire(const Context& c, Unit<Number>& u, MaskOf<Number> fires, MaskOf<Number> sends) {
  const Number strength = Dynamics::on_firing(c, u.values, fires, sends);
  const auto is_in_range = magnitude(strength) <= double(LARGEST_STRENGTH);
  if constexpr (RULE_SETS_STRENGTH)
    u.fault = where(fires && sends && !is_in_range, double(TOO_STRONG), u.fault);
  u.anchor = where(fires, c.clock, u.anchor);
  if constexpr (REFRACTORY) u.release = where(fires, c.clock + c.point->refractory_ticks, u.release);
  return only(is_in_range, strength);
}

// The drive and the threshold change when a stimulus steps them, or a firing draws them anew.
GENERIC void renew_own_numbers(const Context& c, int unit, Values<double>& v) {
  v.at[v.DRIVE] = drive_of(c, unit);
  if constexpr (DRAWN_THRESHOLDS) v.at[Formulas::OWN_THRESHOLD] = threshold_of(c, unit) / ONE;
}

// A loop that has an event queue tells it of the unit's new course, and notes a fault.
GENERIC void schedule(Context& c, int unit);

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  Dynamics::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    Unit<double> u = {own_values::start(c, unit), 0, LONG_AGO, SOUND, true};
    u.values.at[Formulas::X] = Dynamics::kept_at(c, level);
    renew_own_numbers(c, unit, u.values);
    if constexpr (NOISE) c.noise().begin(c, unit);
    if constexpr (SPECTRUM) tangents::start(c, unit);
    keep(c, unit, u, true);
    schedule(c, unit);
  });
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  set_clock(c, rebased(c.clock));
  for (int unit : c.units()) {
    const Row<double> own = record_of(c, unit);
    own[ANCHOR] = rebased(own[ANCHOR]), own[UNTIL] = rebased(own[UNTIL]);
    own[RELEASE] = larger(rebased(own[RELEASE]), LONG_AGO);
    if constexpr (NOISE) c.noise().shift(c, unit, rebased.time);
    schedule(c, unit);
  }
}

// Kicks join the pulses, so only the drive is left to change. A threshold may depend on it.
template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  Unit<double> u = brought_up(c, unit);
  const bool was_due = is_due(c, u), was_there = Dynamics::is_at_threshold(c, u.values);
  change();
  renew_own_numbers(c, unit, u.values);
  u.may_fire |= !was_there;
  if constexpr (SPECTRUM)
    if (!was_due && is_due(c, u)) tangents::note_stimulus(c, unit);
  keep(c, unit, u, true);
  schedule(c, unit);
  if constexpr (BY_INSTANTS) event_queue::moved(c, unit, c.key()[unit]);
}

}  // namespace units
