// Tangent vectors of general units, for Lyapunov exponents. Each variable has a row with its entry in every
// vector, which the lanes of a CPU or of a team share. A unit's rows are brought up to date when the unit is.
//
// A refractory unit's row holds how much later its release comes. A firing's row, its lags, waits in a ring
// for as long as its pulses may be in flight.
#pragma once
#include "model/derivatives.cuh"
#include "units/general.cuh"

namespace tangents {

constexpr int ROWS_OF_A_UNIT = 1 + 2 * ALPHA;
enum Row { STATE_ROW, VALUE_ROW, GROWTH_ROW };

GENERIC Array<double> row_of(const Context& c, int unit, int which = STATE_ROW) {
  return c.tangent_rows().from((i64(unit) * ROWS_OF_A_UNIT + which) * VECTORS_KEPT);
}
// The time of the firing follows its lags.
GENERIC double* lags_at(const Context& c, i64 place) {
  const i64 capacity = c.launch.queue_capacity;
  return c.launch.lags + (c.slot * capacity + (place & (capacity - 1))) * (VECTORS_KEPT + 1);
}

// Either each lane has a unit of its own, or the team shares the vectors of one, and its leader writes the
// rest.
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

// Of a unit at its `since`, which is no later than now.
GENERIC double velocity_at(const Context& c, int unit, double level) {
  double drive = drive_of(c, unit);
  if constexpr (ALPHA) drive += alpha::of(c, unit).at(c.since()[unit], c.point->width).value;
  return derivatives::velocity(c, level, drive);
}

template <bool TOGETHER, class Context>
INLINE void fade_currents(Context& c, int unit, Key until) {
  const alpha::OfUnit own = alpha::of(c, unit);
  if (own.time >= until) return;
  const double s = (until - own.time) / c.point->width, fade = maths::exp(-s);
  const Array<double> value = row_of(c, unit, VALUE_ROW), growth = row_of(c, unit, GROWTH_ROW);
  Lanes<TOGETHER>::update(
      c, [=](int k) { value[k] = (value[k] + growth[k] * s) * fade, growth[k] *= fade; },
      [&]() { own.set(alpha::Current{own.value, own.growth}.after(s, fade), until); });
}

template <bool TOGETHER, class Context>
INLINE void flow(Context& c, int unit) {
  const Array<double> x = row_of(c, unit);
  const double time = c.clock - c.since()[unit], level = units::level_now(c, unit, c.level()[unit]);
  const auto write = [&]() {
    c.level()[unit] = c.shadow_level()[unit] = level, c.since()[unit] = c.clock, c.lifted_by()[unit] = ITSELF;
  };
  if constexpr (ALPHA) {
    const double width = c.point->width;
    const alpha::Lapse by = alpha::lapse(c.point->leak * (width * GRAIN), time / width);
    const Array<double> value = row_of(c, unit, VALUE_ROW), growth = row_of(c, unit, GROWTH_ROW);
    Lanes<TOGETHER>::update(
        c, [=](int k) { x[k] = x[k] * by.kept + by.charge({value[k], growth[k]}); }, write);
    fade_currents<TOGETHER>(c, unit, c.clock);
  } else {
    const double kept = WARPED ? keys::gain_at(c, c.since()[unit]) / keys::gain(c)
                               : derivatives::of_flow(c, c.level()[unit], level, drive_of(c, unit), time);
    Lanes<TOGETHER>::update(c, [=](int k) { x[k] *= kept; }, write);
  }
}

// Brings a unit and its rows up to the present. Those of currents are kept as the charge of one width.
template <bool TOGETHER, class Context>
INLINE void bring_up(Context& c, int unit) {
  if constexpr (ALPHA) fade_currents<TOGETHER>(c, unit, smaller(c.since()[unit], c.clock));
  if (units::is_held(c, unit)) return;
  if constexpr (REFRACTORY)
    if (RARELY(c.awaits_release()[unit])) {
      const Array<double> x = row_of(c, unit);
      const double velocity = velocity_at(c, unit, c.level()[unit]) * c.point->lag_unit;
      Lanes<TOGETHER>::update(c, [=](int k) { x[k] *= -velocity; }, [&]() { c.awaits_release()[unit] = 0; });
    }
  if (c.since()[unit] < c.clock) flow<TOGETHER>(c, unit);
}

// An instantaneous pulse. The pulses of one sweep act one by one on a shadow of the level.
template <bool TOGETHER, class Context>
INLINE void jump(Context& c, int unit, double pulse, i64 cause) {
  bring_up<TOGETHER>(c, unit);
  if (units::is_held(c, unit)) return;
  const double level = c.shadow_level()[unit], shift = units::shift_of(c, unit);
  derivatives::Jump to = derivatives::of_pulse(c, level + shift, pulse, drive_of(c, unit));
  to.level -= shift;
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

// A current that starts later has so much less time to act and to fade.
GENERIC void start_current(Context& c, int unit, double area, i64 cause) {
  bring_up<true>(c, unit);
  const Array<double> x = row_of(c, unit), value = row_of(c, unit, VALUE_ROW),
                      growth = row_of(c, unit, GROWTH_ROW);
  const double rate = area / c.point->width * c.point->lag_unit, *lags = lags_at(c, cause);
  const double felt = units::is_held(c, unit) ? 0 : rate;
  const auto change = [=](int k) {
    if constexpr (EXPONENTIAL)
      x[k] -= felt * lags[k], value[k] += rate * lags[k];
    else
      value[k] -= rate * lags[k], growth[k] += rate * lags[k];
  };
  Lanes<true>::update(c, change, []() {});
}

GENERIC void receive(Context& c, int unit, double pulse, i64 cause) {
  if constexpr (ALPHA)
    start_current(c, unit, pulse, cause);
  else
    jump<true>(c, unit, pulse, cause);
}

// Before the unit's reset. Its lags are kept at `place` if it emits. Returns whether it came there by itself.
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
