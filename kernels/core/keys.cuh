// The clock that the loops run on. It counts in ticks, and a key is a reading of it.
//
// For leaky units the clock may be warped: it runs `tempo` = e^(leak t) times as fast as time. Both the flow
// and the tempo are then linear in the clock, so neither a pulse nor a delay needs an exponential.
#pragma once
#include "core/context.cuh"

namespace keys {

// The key of a time far away saturates here. Those of units and pulses stay well below it.
constexpr double LARGEST = WHOLE_KEYS ? 8e18 : FAR;

GENERIC auto tempo(const Context& c) {
  if constexpr (WARPED)
    return c.tempo;
  else
    return 1.0;
}
GENERIC auto per_tempo(const Context& c) {
  if constexpr (KEEPS_PER_TEMPO)
    return c.per_tempo;
  else
    return 1 / tempo(c);
}
NUMERIC auto tempo_at(const Context& c, Number key) {
  return WARPED ? 1 + real_of(key) * c.point->tempo_per_tick : 1;
}

// The ticks that a duration takes if it starts at a tempo of 1.
GENERIC double span(const Context& c, double time) {
  const auto& p = *c.point;
  return WARPED          ? maths::expm1(p.leak * GRAIN * time) * p.ticks_per_tempo
         : CLOCK_IS_TIME ? time
                         : time * p.clock_rate;
}

GENERIC Key at(const Context& c, double time) {
  return Key(larger(-LARGEST, smaller(span(c, time), LARGEST)));
}

NUMERIC auto time_of(const Context& c, Number key) {
  const auto& p = *c.point;
  if constexpr (WARPED) return maths::log1p(real_of(key) * p.tempo_per_tick) * p.leak_time;
  return CLOCK_IS_TIME ? real_of(key) : real_of(key) / p.clock_rate;
}

// Under a negative leak the clock tends to a limit. A unit whose key lies beyond that limit never fires.
GENERIC Key if_ever(const Context& c, Key key) {
  return NEGATIVE_LEAK && !(tempo_at(c, key) > 0) ? NEVER : smaller(key, NEVER);
}

// The key after a duration from now, which is given as the ticks that it takes at a tempo of 1.
GENERIC Key after(const Context& c, double ticks) { return c.clock + Key(tempo(c) * ticks); }

// Keys up to this far beyond the clock tie with it.
GENERIC Key tie(const Context& c, double tempo) { return Key(c.point->tie_ticks * tempo); }

GENERIC void set_clock(Context& c, decltype(Context::clock) clock) {
  c.clock = clock;
  if constexpr (WARPED) c.tempo = tempo_at(c, clock);
  if constexpr (KEEPS_PER_TEMPO) c.per_tempo = 1 / c.tempo;
  c.limit = clock + decltype(clock)(c.point->tie_ticks * tempo(c));
}

// A rebase sets the clock back to 0 and its tempo to 1. This maps old keys to new ones.
struct Rebase {
  double time;
  Key start;
  double shrink;
  INLINE Key operator()(Key key) const {
    if (key == NEVER) return key;
    return WARPED || (DRIVE_STAGES && shrink != 1) ? Key(double(key - start) * shrink) : key - start;
  }
};

// The new start is a whole number, so that keys which were whole numbers stay so.
GENERIC Rebase rebase_at(const Context& c, double time) {
  time = maths::round_down(time);
  Key start = at(c, time);
  if constexpr (WHOLE_KEYS && BY_INSTANTS) start = smaller(start, c.clock);
  if constexpr (MEAN_FIELD || (EAGER && !WARPED))
    start = Key(maths::round_down(double(start))), time = time_of(c, start);
  return {time, start, 1 / tempo_at(c, start)};
}

}  // namespace keys
