// Depression and facilitation. A sender keeps what it lacked of its resources r just after its last emission,
// the time of that, and its use u.
#pragma once
#include "core/context.cuh"

struct Resources : ResourcesState {
  enum { SPENT, EMITTED, USE, EACH = 2 + FACILITATES };

  template <class Number>
  INLINE Number& of(int unit, int what) const {
    return at<Number>(senders, EACH * unit + what);
  }
  NUMERIC Number faded(const Context& c, int unit, int what, const double& rate, Number time) const {
    return of<Number>(unit, what) *
           maths::exp<Number>((of<Number>(unit, EMITTED) - time) * in_lanes(c, rate));
  }
  NUMERIC Number left_at(const Context& c, int unit, Number time) const {
    return 1 - faded(c, unit, SPENT, recovery_rate, time);
  }
  NUMERIC Number use_at(const Context& c, int unit, Number time) const {
    if constexpr (FACILITATES) return faded(c, unit, USE, fading_rate, time);
    return 0;
  }

  GENERIC void start_unit(const Context&, int unit) const {
    for (int what = 0; what < EACH; ++what) of<double>(unit, what) = 0;
  }

  NUMERIC void on_emission(const Context& c, MaskOf<Number> emits, int unit, Number time,
                           Number& strength) const {
    if (!any(emits)) return;
    const Number share = in_lanes(c, release), left = left_at(c, unit, time), old_use = use_at(c, unit, time);
    const Number use = FACILITATES ? old_use + share * (1 - old_use) : share;
    strength = strength * (FACILITATES ? use * left / share : left);
    const auto keep = [&](int what, Number value) {
      of<Number>(unit, what) = where(emits, value, of<Number>(unit, what));
    };
    keep(SPENT, 1 - left * (1 - use)), keep(EMITTED, time);
    if constexpr (FACILITATES) keep(USE, use);
  }

  template <class Context, class Visit>
  INLINE void for_each_variable(const Context& c, int unit, double time, Visit visit) const {
    visit(left_at(c, unit, time) * time_scale), visit(use_at(c, unit, time) * time_scale);
  }

  template <class Context, class Sample>
  INLINE void write_sample(const Context& c, const Sample& sample) const {
    sample.put(MEAN_RESOURCES,
               sample.sum([&](int unit) { return left_at(c, unit, sample.time); }) / c.size());
  }
};
