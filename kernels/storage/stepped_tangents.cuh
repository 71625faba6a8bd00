// Tangent vectors over the stepped storage. A unit has a row for each entry of its tangent, and a last row
// for the lags of its release. The rows follow the unit's course without changing it.
//
// The pulses of one generation act on the rows one by one, so they follow a shadow of the unit's values.
#pragma once
#include "dynamics/formula_slopes.cuh"
#include "storage/stepped.cuh"
#include "storage/tangent_rows.cuh"

namespace tangents {

using slopes::ENTRIES;
constexpr int RELEASE_ROW = ENTRIES;

// A unit's shadow, and then how many ticks past its anchor the rows stand, and whether the shadow is in use.
enum { OFFSET = Formulas::SLOTS, HAS_SHADOW, SHADOW_WORDS };
GENERIC Array<double> shadow_of(const Context& c, int unit) {
  return c.shadows().from(i64(unit) * SHADOW_WORDS);
}

// Calls change(tangent, k) for each vector k. It may change that tangent.
template <class Context, class Change>
INLINE void for_vectors(const Context& c, int unit, Change change) {
  const Rows rows = {row_of(c, unit)};
  for (int k : Share<int>{0, VECTORS_KEPT, 1}) {
    slopes::Vector tangent;
    for (int entry = 0; entry < ENTRIES; ++entry) tangent.at[entry] = rows(entry, k);
    change(tangent, k);
    for (int entry = 0; entry < ENTRIES; ++entry) rows(entry, k) = tangent.at[entry];
  }
}

GENERIC void start(Context& c, int unit) {
  shadow_of(c, unit)[OFFSET] = shadow_of(c, unit)[HAS_SHADOW] = 0;
  c.lifted_by()[unit] = A_KICK;
}
GENERIC void note_stimulus(Context& c, int unit) { c.lifted_by()[unit] = A_KICK; }

// Takes the rows to so many ticks past the anchor.
GENERIC void flow(Context& c, int unit, double ticks, bool is_free) {
  double& offset = shadow_of(c, unit)[OFFSET];
  if (ticks <= offset) return;
  const Row<double> own = units::record_of(c, unit);
  slopes::Vector images[ENTRIES];
  slopes::of_flow(c, units::values_after(c, own, offset), units::values_after(c, own, ticks), ticks - offset,
                  is_free, images);
  for_vectors(c, unit, [&](slopes::Vector& tangent, int k) {
    slopes::Vector later = {};
    for (int from = 0; from < ENTRIES; ++from)
      for (int to = 0; to < ENTRIES; ++to) later.at[to] += images[from].at[to] * tangent.at[from];
    tangent = later;
    if (REFRACTORY && is_free) row_of(c, unit, RELEASE_ROW)[k] = 0;
  });
  offset = ticks, c.lifted_by()[unit] = ITSELF;
}

// A unit that is released later has risen that much less.
GENERIC void release(Context& c, int unit) {
  const Values<double> v = units::values_after(c, units::record_of(c, unit), shadow_of(c, unit)[OFFSET]);
  const double velocity = slopes::velocity(c, v, true).at[0] * c.point->lag_unit;
  for_vectors(c, unit, [&](slopes::Vector& tangent, int k) {
    tangent.at[0] -= velocity * row_of(c, unit, RELEASE_ROW)[k];
  });
  c.awaits_release()[unit] = 0;
  if (Dynamics::is_at_threshold(c, v)) c.lifted_by()[unit] = ITS_RELEASE;
}

GENERIC void follow(Context& c, int unit, double ticks) {
  const Row<double> own = units::record_of(c, unit);
  for (int stretch : Share<int>{0, 1 + REFRACTORY, 1}) {  // The second begins at the release.
    const bool is_held = REFRACTORY && c.awaits_release()[unit];
    flow(c, unit, is_held ? smaller(ticks, units::hold_of(own[units::ANCHOR], own[units::RELEASE])) : ticks,
         !is_held);
    if (!is_held || stretch || own[units::RELEASE] > c.limit) return;
    release(c, unit);
  }
}

GENERIC void leave_anchor(Context& c, int unit, double ticks) {
  follow(c, unit, ticks);
  shadow_of(c, unit)[OFFSET] = shadow_of(c, unit)[HAS_SHADOW] = 0;
}

// One lane does a unit's work, since most of that is one series after another.
template <bool TOGETHER, class Context, class Work>
INLINE void by_one_lane(Context& c, Work work) {
  if constexpr (TOGETHER)
    once(c.team, work);
  else
    work();
}

template <bool TOGETHER, class Context>
INLINE void bring_up(Context& c, int unit) {
  by_one_lane<TOGETHER>(c, [&]() { follow(c, unit, units::ticks_gone(c, units::record_of(c, unit))); });
}

// An event that comes later by a lag s takes the tangent d to J (d + f s) - g s. J is the derivative of its
// rule, and f and g are the velocities before and after. Returns the change of the strength.
struct Event {
  slopes::Gradient rule[ENTRIES + 1];
  slopes::Vector before, after;

  INLINE double apply(slopes::Vector& tangent, double lag, double size_change) const {
    slopes::Vector shifted;
    for (int k = 0; k < ENTRIES; ++k) shifted.at[k] = tangent.at[k] + before.at[k] * lag;
    const auto change_of = [&](int result) {
      return slopes::dot(rule[result], shifted) + rule[result][slopes::BY_TIME] * lag +
             rule[result][slopes::BY_SIZE] * size_change;
    };
    for (int k = 0; k < ENTRIES; ++k) tangent.at[k] = change_of(k) - after.at[k] * lag;
    return change_of(slopes::OF_STRENGTH);
  }
};

template <class Rule, class Context>
INLINE void take(Context& c, int unit, double size, i64 cause) {
  bring_up<false>(c, unit);
  const Array<double> shadow = shadow_of(c, unit);
  const bool is_free = !REFRACTORY || !c.awaits_release()[unit];
  Values<double> v = units::values_now(c, unit);
  for (int slot = 0; shadow[HAS_SHADOW] && slot < v.TIME; ++slot) v.at[slot] = shadow[slot];
  Pulses<double> pulse = {0, 0, 0};
  pulse.add(size / ONE);
  const bool was_due = Dynamics::is_at_threshold(c, v);
  Event event;
  slopes::of_rule<Rule>(c, v, pulse, is_free, true, event.rule);
  event.before = slopes::velocity(c, v, is_free);
  rules::run<Rule>(c, v, pulse, true, is_free);
  event.after = slopes::velocity(c, v, is_free);
  const double* lags = cause >= 0 ? lags_at(c, cause) : nullptr;
  for_vectors(c, unit, [&](slopes::Vector& tangent, int k) {
    const double share = RULE_SETS_STRENGTH && lags ? lags[VECTORS_KEPT + 1 + k] : 0;
    event.apply(tangent, lags ? lags[k] * c.point->lag_unit : 0, share * (size / ONE));
  });
  for (int slot = 0; slot < v.TIME; ++slot) shadow[slot] = v.at[slot];
  shadow[HAS_SHADOW] = 1;
  if (was_due != Dynamics::is_at_threshold(c, v)) c.lifted_by()[unit] = was_due ? ITSELF : cause;
}

template <bool TOGETHER, class Context>
INLINE void jump(Context& c, int unit, double pulse, i64 cause) {
  by_one_lane<TOGETHER>(c, [&]() { take<OnPulse>(c, unit, pulse, cause); });
}

GENERIC void receive(Context& c, int unit, double pulse, i64 cause) {
  if constexpr (INSTANTANEOUS)
    jump<true>(c, unit, pulse, cause);
  else
    once(c.team, [&]() { take<OnCurrent>(c, unit, pulse, cause); });
}

GENERIC void fire_in_one_lane(Context& c, int unit, bool emits, i64 place, i64 cause) {
  Values<double> v = units::values_now(c, unit);
  Event event;
  slopes::Gradient gap;
  slopes::of_gap(c, v, gap);
  slopes::of_rule<OnFiring>(c, v, Pulses<double>{0, 0, 0}, true, emits, event.rule);
  event.before = slopes::velocity(c, v, true);
  const double speed = (slopes::dot(gap, event.before) + gap[slopes::BY_TIME]) * c.point->lag_unit;
  const double strength = Dynamics::on_firing(c, v, true, emits);
  event.after = slopes::velocity(c, v, !REFRACTORY);
  double* lags = lags_at(c, place);
  for_vectors(c, unit, [&](slopes::Vector& tangent, int k) {
    double lag = cause >= 0                     ? lags_at(c, cause)[k]
                 : cause == ITSELF && speed > 0 ? -slopes::dot(gap, tangent) / speed
                                                : 0;
    if constexpr (REFRACTORY)
      lag = row_of(c, unit, RELEASE_ROW)[k] = cause == ITS_RELEASE ? row_of(c, unit, RELEASE_ROW)[k] : lag;
    const double change = event.apply(tangent, lag * c.point->lag_unit, 0);
    if (emits) lags[k] = lag;
    if (RULE_SETS_STRENGTH && emits) lags[VECTORS_KEPT + 1 + k] = strength != 0 ? change / strength : 0;
  });
  c.lifted_by()[unit] = emits ? place : cause == ITSELF ? A_KICK : cause;  // in case it fires again at once
  if constexpr (HEAP) c.last_lags()[unit] = place;
}

// Applies a firing to the rows, before the unit's reset. If it emits, its lags are kept at `place`. Returns
// whether the unit reached the threshold by its own rise.
GENERIC bool fire(Context& c, int unit, bool emits, i64 place) {
  const i64 cause = c.lifted_by()[unit];
  once(c.team, [&]() { fire_in_one_lane(c, unit, emits, place, cause); });
  return cause == ITSELF;
}

}  // namespace tangents
