// The rise curves, one struct for each value of unit.rise. The host names the one in use `Curve`.
//
// A unit's "level" is the variable in which its flow is simplest. It is 0 at the reset and ONE at the
// threshold. If x is a fixed function of an evenly rising phase, a curve needs only `state_of` and
// `level_of`, and inherits the rest from `BentPhase`. A curve's parameter is `shape`. Use only the functions
// of `maths::`, since others differ in their last bits between machines.
#pragma once
#include "dynamics/pieces.cuh"

// The solution of x' = drive - leak x after a time.
template <class Number, class Leak>
INLINE Number leaky_flow(Number x, Number drive, Leak leak, Number time) {
  return larger(-FAR, x + (drive - leak * (x * GRAIN)) * time * maths::exprel(-leak * (time * GRAIN)));
}

// The time that this flow takes from a state to the threshold, or FAR if it stalls on the way.
template <class Number, class Leak>
INLINE Number leaky_time(Number from, Number drive, Leak leak) {
  const Number final_rate = drive - leak;
  const auto time = [&]() {
    const Number steady_time = (ONE - from) / final_rate;
    return steady_time * maths::logrel(leak * (steady_time * GRAIN));
  };
  return where_needed(final_rate > 0 && drive - leak * (from * GRAIN) > 0, time, Number(FAR));
}

// The level is the phase, in grains, and moves at the rate `drive`. Under a negative drive it stops at 0.
struct BentPhase {
  static constexpr bool LEVEL_IS_PHASE = true;
  NUMERIC static Number flow(const Context&, Number level, Number drive, Number time) {
    return CAN_STALL ? larger(level + drive * time, smaller(level, 0.0)) : level + drive * time;
  }
  // Returns FAR if the flow stalls on the way.
  NUMERIC static Number time_to_threshold(const Context&, Number level, Number drive) {
    return where(drive > 0, (ONE - level) / drive, FAR);
  }
  NUMERIC static Number state_of(const Context&, Number level) { return level; }
  NUMERIC static Number level_of(const Context&, Number x) { return x; }
  // A curve may have a quick way to add a pulse to x. It then sets ADDS. `effect` is the part that depends on
  // the pulse alone, and `added` applies it to a level.
  static constexpr bool ADDS = false;
  NUMERIC static Number effect(const Context&, Number pulse) { return pulse; }
  NUMERIC static Number added(const Context&, Number level, Number) { return level; }
  // A curve that sets RULES_OUT has `too_low_for`, which rules out units that cannot fire within a time.
  static constexpr bool RULES_OUT = false;
};

struct Linear : BentPhase {
  NUMERIC static Number flow(const Context&, Number x, Number drive, Number time) { return x + drive * time; }
};

struct Leaky : BentPhase {
  static constexpr bool LEVEL_IS_PHASE = false;
  NUMERIC static Number flow(const Context& c, Number x, Number drive, Number time) {
    return leaky_flow(x, drive, c.point->leak, time);
  }
  NUMERIC static Number time_to_threshold(const Context& c, Number x, Number drive) {
    return leaky_time(x, drive, c.point->leak);
  }
};

// x = ln(1 + (e^b - 1) phase) / b. It is infinite at phase = -1 / (e^b - 1), and is cut off where rounding
// cannot tell the phase from that value.
struct Log : BentPhase {
  NUMERIC static Number state_of(const Context& c, Number level) {
    return maths::log1p(larger(c.point->log_span * (level * GRAIN), 0x1p-48 - 1)) / c.point->shape * ONE;
  }
  NUMERIC static Number level_of(const Context& c, Number x) {
    return maths::expm1(c.point->shape * (x * GRAIN)) / c.point->log_span * ONE;
  }
  // Adding a pulse to x stretches the phase by the share e^(b pulse) - 1, about the point where x is
  // infinite.
  static constexpr bool ADDS = true;
  NUMERIC static Number effect(const Context& c, Number pulse) {
    return maths::expm1(c.point->shape * (pulse * GRAIN));
  }
  NUMERIC static Number added(const Context& c, Number level, Number stretch) {
    return level + stretch * (level + c.point->log_origin);
  }
};

// Log units that can get so far from the threshold that the phase no longer tells their states apart. Their
// level is x.
struct FarLog : BentPhase {
  static constexpr bool LEVEL_IS_PHASE = false;
  NUMERIC static Number flow(const Context& c, Number x, Number drive, Number time) {
    const Number b = c.point->shape, exponent = b * (x * GRAIN), step = drive * time;
    const auto moves = step > 0 || (step < 0 && x > 0), is_near = exponent > -1 || b < 0;
    const auto by_phase = [&]() {
      return Log::state_of(c, BentPhase::flow(c, Log::level_of(c, x), drive, time));
    };
    const auto from_far = [&]() {
      return maths::log(maths::exp(exponent) + c.point->log_span * (step * GRAIN)) / b * ONE;
    };
    return where_needed(moves && is_near, by_phase, where_needed(moves && !is_near, from_far, x));
  }
  NUMERIC static Number time_to_threshold(const Context& c, Number x, Number drive) {
    return Log::time_to_threshold(c, Log::level_of(c, x), drive);
  }
};

struct Power : BentPhase {
  NUMERIC static Number state_of(const Context& c, Number level) {
    return maths::pow(level * GRAIN, c.point->shape) * ONE;
  }
  NUMERIC static Number level_of(const Context& c, Number x) {
    return maths::pow(x * GRAIN, 1 / c.point->shape) * ONE;
  }
  // A pulse that is small compared with x stretches the phase by a share that a short binomial series gives
  // to the last bit.
  static constexpr bool ADDS = true;
  NUMERIC static Number added(const Context& c, Number level, Number pulse) {
    const auto* term = c.point->binomial;
    const Number x = state_of(c, level), u = pulse / x, u2 = u * u, u4 = u2 * u2;
    const auto four = [&](int k) {
      return (term[k] + u * term[k + 1]) + u2 * (term[k + 2] + u * term[k + 3]);
    };
    const Number stretched = level + (level * u) * (four(0) + u4 * (four(4) + u4 * four(8)));
    const auto is_small = magnitude(u) <= c.point->binomial_reach;
    return where_needed(!is_small, [&]() { return level_of(c, x + pulse); }, stretched);
  }
};

struct Table : BentPhase {
  NUMERIC static Number state_of(const Context& c, Number level) {
    return pieces::find(c, pieces::RISE, level).value;
  }
  NUMERIC static Number level_of(const Context& c, Number x) {
    return pieces::find(c, pieces::INVERSE_RISE, x).value;
  }
};

// V' = V^2 + drive, where V runs from minus to plus infinity. V is handled as the ratio top / bottom, on
// which the flow is linear. The level is 1/2 + V / (2 |V| + 4 / pi). It agrees with x near the reset and the
// threshold, and needs no arctangent.
struct Quadratic : BentPhase {
  static constexpr bool LEVEL_IS_PHASE = false, ADDS = true, RULES_OUT = true;
  template <class Number>
  struct Ratio {
    Number top, bottom;
  };
  template <class Number>
  INLINE static Ratio<Number> potential(Number level) {
    return {2 * level - ONE, maths::PI * smaller(level, ONE - level)};
  }
  // A negative bottom means that V has passed through infinity, which is the threshold.
  template <class Number>
  INLINE static Number level_at(Number top, Number bottom) {
    const Number left = larger(bottom, 0.0),
                 from_end = ONE * (left / (maths::PI * magnitude(top) + 2 * left));
    return where(top < 0 && bottom >= 0, from_end, ONE - from_end);
  }
  // Returns tan(r time) / r with r = sqrt(drive). This is V / drive for a unit that starts at V = 0. For
  // short times, Lambert's continued fraction gives it to the last bit, for either sign of the drive.
  template <class Number>
  INLINE static Ratio<Number> tangent(Number drive, Number time) {
    const Number z = drive * (time * time);
    Ratio<Number> found = {time * (135135 - z * (17325 - z * (378 - z))),
                           135135 - z * (62370 - z * (3150 - z * 28))};
    if (!RARELY(any(magnitude(z) > 0.2))) return found;
    const Number pace = square_root(magnitude(drive)), angle = pace * time, turns = angle * maths::TURN;
    found.top = where_needed(z > 0.2, [&]() { return maths::sine(turns) / pace; }, found.top);
    found.top = where_needed(z < -0.2, [&]() { return maths::tanh(angle) / pace; }, found.top);
    found.bottom = where_needed(z > 0.2, [&]() { return maths::cosine(turns); }, found.bottom);
    return {found.top, where(z < -0.2, 1.0, found.bottom)};
  }
  NUMERIC static Number flow(const Context&, Number level, Number drive, Number time) {
    const Ratio<Number> v = potential(level), by = tangent(drive, time * GRAIN);
    const Number top = v.top * by.bottom + drive * v.bottom * by.top;
    const Number bottom = v.bottom * by.bottom - v.top * by.top;
    // At the unstable fixed point, top and bottom both vanish. At the threshold only the bottom does.
    const auto rests = drive < 0 && bottom == 0 && top <= 0x1p-40 * (v.top * by.bottom);
    return where(time > 0 && !rests, level_at(top, bottom), level);
  }
  NUMERIC static Number time_to_threshold(const Context&, Number level, Number drive) {
    const Ratio<Number> v = potential(level);
    const Number pace = square_root(magnitude(drive)), rest = pace * v.bottom;
    const auto by_turning = [&]() { return ONE * maths::angle_of(v.top, rest) / pace; };
    const auto by_escape = [&]() {
      return ONE * v.bottom / (v.top - rest) * maths::logrel(2 * rest / (v.top - rest));
    };
    return where_needed(drive > 0, by_turning,
                        where_needed(drive <= 0 && v.top > rest, by_escape, Number(FAR)));
  }
  // No unit below this level can fire within the time, since the bottom falls no faster than top + drive *
  // time.
  INLINE static double too_low_for(double time, double drive) {
    const double kept = 1 - larger(drive, 0.0) * (time * GRAIN) * (time * GRAIN) / 2;
    return kept > 0.5 ? ONE - time / (3 * kept) : -FAR;
  }
  NUMERIC static Number state_of(const Context&, Number level) {
    const Ratio<Number> v = potential(level);
    return ONE * (maths::angle_of(-v.top, v.bottom) / maths::PI);
  }
  NUMERIC static Number level_of(const Context&, Number x) {
    const auto inside = [&]() { return level_at(-maths::cosine(x / ONE / 2), maths::sine(x / ONE / 2)); };
    return where_needed(x > 0 && x < ONE, inside, only(x > 0, Number(ONE)));
  }
  NUMERIC static Number added(const Context&, Number level, Number pulse) {
    const Ratio<Number> v = potential(level);
    return level_at(v.top + pulse * GRAIN * v.bottom, v.bottom);
  }
};

template <class Other>
constexpr bool RISE_IS = false;
template <>
constexpr bool RISE_IS<Curve> = true;
