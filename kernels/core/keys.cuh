// The clock that the engines run on. A key is a reading of it.
//
// For leaky units the clock may be warped: it runs `gain` = e^(leak t) times as fast as time. The flow is
// then linear in the clock and so is the gain itself, and neither a pulse nor a delay takes an exponential.
#pragma once
#include "core/context.cuh"

namespace keys {

// Whether the clock is plain time, but for the warp.
constexpr bool UNSCALED = GENERAL || EXCITABLE || CONSERVED;
// The key of a time far away saturates here. Those of units and pulses stay well below it.
constexpr double LARGEST = KEYED ? 8e18 : FAR;

GENERIC auto gain(const Context& c) {
  if constexpr (WARPED)
    return c.gain;
  else
    return 1.0;
}
NUMERIC auto gain_at(const Context& c, Number key) {
  return WARPED ? 1 + real_of(key) * c.point->gain_per_tick : 1;
}

// The ticks that a duration takes, from a gain of 1.
GENERIC double span(const Context& c, double time) {
  const auto& p = *c.point;
  return WARPED     ? maths::expm1(p.leak * GRAIN * time) * p.ticks_per_gain
         : UNSCALED ? time
                    : time * p.clock_rate;
}

GENERIC Key at(const Context& c, double time) {
  return Key(larger(-LARGEST, smaller(span(c, time), LARGEST)));
}

NUMERIC auto time_of(const Context& c, Number key) {
  const auto& p = *c.point;
  if constexpr (WARPED) return maths::log1p(real_of(key) * p.gain_per_tick) * p.leak_time;
  return UNSCALED ? real_of(key) : real_of(key) / p.clock_rate;
}

// Under a negative leak the clock tends to a limit. A unit whose key lies beyond it sinks for ever.
GENERIC Key if_ever(const Context& c, Key key) {
  return NEGATIVE_LEAK && !(gain_at(c, key) > 0) ? NEVER : smaller(key, NEVER);
}

// The key after a duration from now, which is given as the ticks that it takes at a gain of 1.
GENERIC Key after(const Context& c, double ticks) { return c.clock + Key(gain(c) * ticks); }

// Keys up to this far beyond the clock tie with it.
GENERIC Key tie(const Context& c, double gain) { return Key(c.point->tie_ticks * gain); }

GENERIC void set_clock(Context& c, decltype(Context::clock) clock) {
  c.clock = clock;
  if constexpr (WARPED) c.gain = gain_at(c, clock);
  c.limit = clock + decltype(clock)(c.point->tie_ticks * gain(c));
}

// Maps keys onto a clock that starts anew, at a gain of 1.
struct Rebase {
  double time;
  Key start;
  double shrink;
  INLINE Key operator()(Key key) const {
    if (key == NEVER) return key;
    return WARPED || (DRIVE_STAGES && shrink != 1) ? Key(double(key - start) * shrink) : key - start;
  }
};

// The new start is a whole number, so that whole keys stay whole.
GENERIC Rebase rebase_at(const Context& c, double time) {
  time = maths::round_down(time);
  Key start = at(c, time);
  if constexpr (KEYED && BY_INSTANTS) start = smaller(start, c.clock);
  if constexpr (MEAN_FIELD || (DENSE && !WARPED))
    start = Key(maths::round_down(double(start))), time = time_of(c, start);
  return {time, start, 1 / gain_at(c, start)};
}

}  // namespace keys
