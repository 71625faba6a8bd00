// Tangent vectors over the lazy storage. The lanes of a CPU's vector or of a team work along a row together.
// A unit's rows are brought up to date whenever the unit is. While it is refractory, the row of its level
// holds the lags of its release.
#pragma once
#include "storage/lazy.cuh"
#include "storage/tangent_rows.cuh"

namespace tangents {

// Calls change(k) for each vector k, and then write() once. If TOGETHER is set, the whole team works on one
// unit. Otherwise each lane has a unit of its own.
template <bool TOGETHER>
struct Lanes {
  template <class Context, class Change, class Write>
  static INLINE void update(const Context& c, Change change, Write write) {
    if constexpr (SOLO || !TOGETHER) {
      INDEPENDENT for (int k = 0; k < VECTORS_KEPT; ++k) change(k);
      write();
    } else {
      for (int k : share(c.team, VECTORS_KEPT)) change(k);
      once(c.team, write);
    }
  }
};

// The velocity that a unit would have at a level, under the currents that it has at its `since`.
GENERIC double velocity_at(const Context& c, int unit, double level) {
  State<double> state = units::state_at_since(c, unit);
  state.level = level;
  return Dynamics::velocity(c, state);
}

template <bool TOGETHER, class Context>
INLINE void flow_currents(Context& c, int unit, Key until) {
  const Key since = units::currents_since(c, unit);
  if (since >= until) return;
  const Rows rows = {row_of(c, unit)};
  const auto map = Dynamics::currents_map(c, until - since);
  const State<double> later = units::with_currents_at(c, unit, until);
  Lanes<TOGETHER>::update(
      c, [=](int k) { map(rows, k); },
      [&]() { units::store_currents(c, unit, later), units::currents_since(c, unit) = until; });
}

template <bool TOGETHER, class Context>
INLINE void flow(Context& c, int unit) {
  const Rows rows = {row_of(c, unit)};
  const double level = units::level_now(c, unit, c.level()[unit]);
  const auto map = Dynamics::flow_map(c, units::state_at_since(c, unit), c.since()[unit], level);
  const auto write = [&]() {
    c.level()[unit] = c.shadow_level()[unit] = level, c.since()[unit] = c.clock, c.lifted_by()[unit] = ITSELF;
  };
  Lanes<TOGETHER>::update(c, [=](int k) { map(rows, k); }, write);
  if constexpr (CURRENTS_FLOW) flow_currents<TOGETHER>(c, unit, c.clock);
}

// Brings a unit and its rows up to the present.
template <bool TOGETHER, class Context>
INLINE void bring_up(Context& c, int unit) {
  if constexpr (CURRENTS_FLOW) flow_currents<TOGETHER>(c, unit, smaller(c.since()[unit], c.clock));
  if (units::is_held(c, unit)) return;
  if constexpr (REFRACTORY)
    if (RARELY(c.awaits_release()[unit])) {
      const Array<double> x = row_of(c, unit);
      const double velocity = velocity_at(c, unit, c.level()[unit]) * c.point->lag_unit;
      Lanes<TOGETHER>::update(c, [=](int k) { x[k] *= -velocity; }, [&]() { c.awaits_release()[unit] = 0; });
    }
  if (c.since()[unit] < c.clock) flow<TOGETHER>(c, unit);
}

// Applies an instantaneous pulse to the rows. The pulses of one generation act on them one by one, so they
// follow a shadow of the level.
template <bool TOGETHER, class Context>
INLINE void jump(Context& c, int unit, double pulse, i64 cause) {
  bring_up<TOGETHER>(c, unit);
  if (units::is_held(c, unit)) return;
  State<double> shadow = units::stored_state(c, unit);
  const double level = shadow.level = c.shadow_level()[unit];
  const auto to = Dynamics::jump_map(c, shadow, pulse);
  const bool was_due = level >= ONE - TIE, is_due = to.level >= ONE - TIE;
  const auto write = [&]() {
    c.shadow_level()[unit] = to.level;
    if (was_due != is_due) c.lifted_by()[unit] = is_due ? cause : ITSELF;
  };
  if (RARELY(was_due && is_due)) return Lanes<TOGETHER>::update(c, [](int) {}, write);
  const Array<double> x = row_of(c, unit);
  if (cause == A_KICK) return Lanes<TOGETHER>::update(c, [=](int k) { x[k] *= to.slope; }, write);
  const double before = velocity_at(c, unit, level) * c.point->lag_unit;
  const double after = velocity_at(c, unit, to.level) * c.point->lag_unit, *lags = lags_at(c, cause);
  Lanes<TOGETHER>::update(
      c, [=](int k) { x[k] = to.slope * (x[k] + before * lags[k]) - after * lags[k]; }, write);
}

GENERIC void start_current(Context& c, int unit, double pulse, i64 cause) {
  bring_up<true>(c, unit);
  const Rows rows = {row_of(c, unit)};
  const auto map = Dynamics::pulse_map(c, pulse, units::is_held(c, unit));
  const double* lags = lags_at(c, cause);
  Lanes<true>::update(c, [=](int k) { map(rows, k, lags[k]); }, []() {});
}

GENERIC void receive(Context& c, int unit, double pulse, i64 cause) {
  if constexpr (!INSTANTANEOUS)
    start_current(c, unit, pulse, cause);
  else
    jump<true>(c, unit, pulse, cause);
}

// Applies a firing to the rows, before the unit's reset. If it emits, its lags are kept at `place`. Returns
// whether the unit reached the threshold by its own rise.
GENERIC bool fire(Context& c, int unit, bool emits, i64 place) {
  const i64 cause = c.lifted_by()[unit];
  const double before = velocity_at(c, unit, ONE) * c.point->lag_unit;
  const double own = cause == ITSELF && before > 0 ? -1 / before : 0;
  const double after = REFRACTORY ? 1 : -velocity_at(c, unit, 0) * c.point->lag_unit;
  const Array<double> x = row_of(c, unit);
  const double* inherited = cause >= 0 ? lags_at(c, cause) : nullptr;
  double* lags = lags_at(c, place);
  const auto change = [=](int k) {
    const double lag = inherited ? inherited[k] : own * x[k];
    x[k] = after * lag;
    if (emits) lags[k] = lag;
  };
  Lanes<true>::update(c, change, [&]() {
    c.lifted_by()[unit] = ITSELF, c.shadow_level()[unit] = -units::shift_of(c, unit);
    if constexpr (REFRACTORY) c.awaits_release()[unit] = 1;
    if constexpr (HEAP) c.last_lags()[unit] = place;
  });
  return cause == ITSELF;
}

}  // namespace tangents
