// Depression and facilitation. Each sender keeps 1 - r (the resources that it has spent), its use u, and the
// time of those values. They are brought up to the present before it emits, for several senders at once where
// the loop allows that.
#pragma once
#include "core/context.cuh"

struct Resources : ResourcesState {
  enum { SPENT, SINCE, USE, EACH = 2 + FACILITATES };

  template <class Number = double>
  INLINE Number& of(int unit, int what) const {
    return at<Number>(senders, EACH * unit + what);
  }
  // The factor by which SPENT or USE decays in a time.
  NUMERIC Number lasting(const Context& c, int what, Number passed) const {
    return maths::exp<Number>(-passed * in_lanes(c, what == SPENT ? recovery_rate : fading_rate));
  }
  GENERIC double value_at(const Context& c, int unit, int what, double time) const {
    return what < EACH ? of(unit, what) * lasting(c, what, time - of(unit, SINCE)) : 0;
  }

  GENERIC void start_unit(const Context&, int unit) const {
    for (int what = 0; what < EACH; ++what) of(unit, what) = 0;
  }

  // Each lane has a sender and a time of its own.
  template <class Context, class UnitIn, class Number>
  INLINE void before_emissions(const Context& c, UnitIn unit_in, Number times) const {
    const auto all = [&](int what) {
      return of_lanes<Number>([&](int lane) { return of(unit_in(lane), what); });
    };
    const auto keep = [&](int what, Number values) {
      UNROLLED for (int lane = 0; lane < sizeof(Number) / sizeof(double); ++lane) of(unit_in(lane), what) =
          in_lane(values, lane);
    };
    const Number passed = times - all(SINCE);
    keep(SPENT, all(SPENT) * lasting(c, SPENT, passed)), keep(SINCE, times);
    if constexpr (FACILITATES) keep(USE, all(USE) * lasting(c, USE, passed));
  }

  // In lockstep all senders stand at one time, and share an exponential.
  NUMERIC void before_emissions(const Context& c, AllUnits<MaskOf<Number>> all, Number time) const {
    const Number since = of<Number>(0, SINCE), now = where(all.lanes, time, since);
    const Number spent = lasting(c, SPENT, now - since), use = FACILITATES ? lasting(c, USE, now - since) : 0;
    for (int unit = 0; unit < c.size(); ++unit) {
      of<Number>(unit, SPENT) *= spent, of<Number>(unit, SINCE) = now;
      if constexpr (FACILITATES) of<Number>(unit, USE) *= use;
    }
  }

  NUMERIC void on_emission(const Context& c, MaskOf<Number> emits, int unit, Number, Number& strength) const {
    const Number share = in_lanes(c, release), left = 1 - of<Number>(unit, SPENT);
    const Number use = FACILITATES ? share + (1 - share) * of<Number>(unit, USE) : share;
    strength = strength * (FACILITATES ? use * left / share : left);
    const auto keep = [&](int what, Number value) {
      of<Number>(unit, what) = where(emits, value, of<Number>(unit, what));
    };
    keep(SPENT, 1 - left * (1 - use));
    if constexpr (FACILITATES) keep(USE, use);
  }

  template <class Context, class Visit>
  INLINE void for_each_variable(const Context& c, int unit, double time, Visit visit) const {
    visit((1 - value_at(c, unit, SPENT, time)) * time_scale),
        visit(value_at(c, unit, USE, time) * time_scale);
  }

  template <class Context, class Sample>
  INLINE void write_sample(const Context& c, const Sample& sample) const {
    sample.put(MEAN_RESOURCES,
               sample.sum([&](int unit) { return 1 - value_at(c, unit, SPENT, sample.time); }) / c.size());
  }
};
