// The rise curves, one struct for each value of unit.rise. The host names the one in use as `Curve`.
//
// A unit's "level" is the variable in which its flow is simplest. It is 0 at the reset and ONE at the
// threshold. A curve that only bends the phase needs `state_of` and `level_of`, and inherits the rest. Its
// parameter is `shape`. Only `maths::` functions give the same bits everywhere.
#pragma once
#include "core/context.cuh"

// The last knot at or below `value`, kept off the end so that the outer pieces extend beyond the table.
INLINE int piece_of(const double* knots, int count, double value) {
  int low = 0;
  for (int high = count - 1; high - low > 1;) {
    const int middle = (low + high) / 2;
    if (knots[middle] <= value)
      low = middle;
    else
      high = middle;
  }
  return low;
}

INLINE double interpolate(const double* from, const double* to, int count, double value) {
  const int k = piece_of(from, count, value);
  return to[k] + (value - from[k]) * ((to[k + 1] - to[k]) / (from[k + 1] - from[k]));
}

// x' = drive - leak x, followed for a time.
INLINE double leaky_flow(double x, double drive, double leak, double time) {
  return larger(-FAR, x + (drive - leak * (x * GRAIN)) * time * maths::exprel(-leak * (time * GRAIN)));
}

// The time that it takes from a state to the threshold, or FAR if it stalls on the way.
INLINE double leaky_time(double from, double drive, double leak) {
  const double final_rate = drive - leak;
  if (final_rate <= 0 || drive - leak * (from * GRAIN) <= 0) return FAR;
  const double steady_time = (ONE - from) / final_rate;
  return steady_time * maths::logrel(leak * (steady_time * GRAIN));
}

// The level is the phase, in grains, which moves at the rate `drive`. It runs back no further than 0.
struct BentPhase {
  static constexpr bool LEVEL_IS_PHASE = true;
  GENERIC static double flow(const Context&, double level, double drive, double time) {
    return CAN_STALL ? larger(level + drive * time, smaller(level, 0.0)) : level + drive * time;
  }
  // FAR if the flow stalls on the way.
  GENERIC static double time_to_threshold(const Context&, double level, double drive) {
    return drive > 0 ? (ONE - level) / drive : FAR;
  }
  GENERIC static double state_of(const Context&, double level) { return level; }
  GENERIC static double level_of(const Context&, double x) { return x; }
  // A curve may have a way of its own to add a pulse.
  static constexpr bool ADDS = false;
  GENERIC static double added(const Context&, double level, double) { return level; }
};

struct Linear : BentPhase {
  GENERIC static double flow(const Context&, double x, double drive, double time) { return x + drive * time; }
};

struct Leaky : BentPhase {
  static constexpr bool LEVEL_IS_PHASE = false;
  GENERIC static double flow(const Context& c, double x, double drive, double time) {
    return leaky_flow(x, drive, c.point->leak, time);
  }
  GENERIC static double time_to_threshold(const Context& c, double x, double drive) {
    return leaky_time(x, drive, c.point->leak);
  }
};

// At the end of the phase x is infinite. It is cut off where rounding cannot tell the phase from that end.
struct Log : BentPhase {
  GENERIC static double state_of(const Context& c, double level) {
    return maths::log1p(larger(c.point->log_span * (level * GRAIN), 0x1p-48 - 1)) / c.point->shape * ONE;
  }
  GENERIC static double level_of(const Context& c, double x) {
    return maths::expm1(c.point->shape * (x * GRAIN)) / c.point->log_span * ONE;
  }
  // Adding to x stretches the phase by this share, from the phase at which x is minus infinity.
  GENERIC static double stretch(const Context& c, double pulse) {
    return c.memo.of(pulse, [&]() { return maths::expm1(c.point->shape * (pulse * GRAIN)); });
  }
  static constexpr bool ADDS = true;
  GENERIC static double added(const Context& c, double level, double pulse) {
    return level + stretch(c, pulse) * (level + c.point->log_origin);
  }
};

// Log units that can get so far from the threshold that the phase no longer tells their states apart. Their
// level is x.
struct FarLog : BentPhase {
  static constexpr bool LEVEL_IS_PHASE = false;
  GENERIC static double flow(const Context& c, double x, double drive, double time) {
    const double b = c.point->shape, exponent = b * (x * GRAIN), step = drive * time;
    if (step == 0 || (step < 0 && x <= 0)) return x;
    if (exponent > -1 || b < 0) return Log::state_of(c, BentPhase::flow(c, Log::level_of(c, x), drive, time));
    return maths::log(maths::exp(exponent) + c.point->log_span * (step * GRAIN)) / b * ONE;
  }
  GENERIC static double time_to_threshold(const Context& c, double x, double drive) {
    return Log::time_to_threshold(c, Log::level_of(c, x), drive);
  }
};

struct Power : BentPhase {
  GENERIC static double state_of(const Context& c, double level) {
    return maths::pow(level * GRAIN, c.point->shape) * ONE;
  }
  GENERIC static double level_of(const Context& c, double x) {
    return maths::pow(x * GRAIN, 1 / c.point->shape) * ONE;
  }
};

struct Table : BentPhase {
  GENERIC static double state_of(const Context& c, double level) {
    const int knots = int(c.launch.rise_knots);
    return interpolate(c.launch.rise_table, c.launch.rise_table + knots, knots, level);
  }
  GENERIC static double level_of(const Context& c, double x) {
    const int knots = int(c.launch.rise_knots);
    return interpolate(c.launch.rise_table + knots, c.launch.rise_table, knots, x);
  }
};

// V' = V^2 + drive. V is kept as a ratio, which is infinite at both ends, and on which the flow is linear.
// The level is 1/2 + V / (2 |V| + 4 / pi): as near to the ends as x is, and free of arctangents.
struct Quadratic {
  static constexpr bool LEVEL_IS_PHASE = false, ADDS = true;
  struct Ratio {
    double top, bottom;
  };
  INLINE static Ratio potential(double level) {
    return {2 * level - ONE, maths::PI * smaller(level, ONE - level)};
  }
  // A negative bottom has passed the threshold.
  INLINE static double level_at(Ratio v) {
    if (v.bottom <= 0) return v.top < 0 && v.bottom == 0 ? 0 : ONE;
    const double from_end = ONE * (v.bottom / (maths::PI * magnitude(v.top) + 2 * v.bottom));
    return v.top < 0 ? from_end : ONE - from_end;
  }
  GENERIC static double flow(const Context&, double level, double drive, double time) {
    const Ratio v = potential(level);
    const double pace = square_root(magnitude(drive)), angle = pace * (time * GRAIN);
    double even = 1, odd = time * GRAIN;
    if (drive > 0) even = maths::cosine(angle * maths::TURN), odd = maths::sine(angle * maths::TURN) / pace;
    if (drive < 0) odd = maths::tanh(angle) / pace;
    const Ratio later = {v.top * even + drive * v.bottom * odd, v.bottom * even - v.top * odd};
    return time > 0 && (drive >= 0 || later.bottom != 0) ? level_at(later) : level;  // or it rests for ever
  }
  GENERIC static double time_to_threshold(const Context&, double level, double drive) {
    const Ratio v = potential(level);
    const double pace = square_root(magnitude(drive)), rest = pace * v.bottom;
    if (drive > 0) return ONE * maths::angle_of(v.top, rest) / pace;
    if (v.top <= rest) return FAR;
    return ONE * v.bottom / (v.top - rest) * maths::logrel(2 * rest / (v.top - rest));
  }
  GENERIC static double state_of(const Context&, double level) {
    const Ratio v = potential(level);
    return ONE * (maths::angle_of(-v.top, v.bottom) / maths::PI);
  }
  GENERIC static double level_of(const Context&, double x) {
    if (x <= 0 || x >= ONE) return x <= 0 ? 0 : ONE;
    return level_at({-maths::cosine(x / ONE / 2), maths::sine(x / ONE / 2)});
  }
  GENERIC static double added(const Context&, double level, double pulse) {
    const Ratio v = potential(level);
    return level_at({v.top + pulse * GRAIN * v.bottom, v.bottom});
  }
};

template <class Other>
constexpr bool RISE_IS = false;
template <>
constexpr bool RISE_IS<Curve> = true;
