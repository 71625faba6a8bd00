// The path of a linear or leaky unit under alpha or exponential currents, and its crossing of the threshold.
// In this file, s is time in units of the currents' time constant.
#pragma once
#include "dynamics/rise.cuh"

namespace alpha {

// After this many time constants a current is below any rounding, and the search leaves off.
constexpr double SPENT = 64;
constexpr double PEAK = 0.36787944117144234;  // of s e^-s, rounded up

// Any sum of alpha functions with one time constant is (value + growth s) e^-s. Exponential pulses have no
// growth.
template <class Number>
struct CurrentOf {
  Number value, growth;
  INLINE CurrentOf after(Number s, Number fade) const { return {(value + growth * s) * fade, growth * fade}; }
  INLINE CurrentOf after(double s) const { return s == 0 ? *this : after(s, maths::exp(-s)); }
  // An upper bound on the current from now until s.
  INLINE double highest(double s) const {
    return (value > 0 ? value : value * larger(1 - s, 0.0)) + larger(growth, 0.0) * smaller(s, PEAK);
  }
};
using Current = CurrentOf<double>;

// The integral of r e^(z r) for r from 0 to 1, for z within 1/2 of 0. Term n is z^n / (n! (n + 2)).
template <class Number>
INLINE Number first_moment(Number z) {
  const Number z2 = z * z, z4 = z2 * z2;
  const Number first = (1.0 / 2 + z * (1.0 / 3)) + z2 * (1.0 / 8 + z * (1.0 / 30));
  const Number second = (1.0 / 144 + z * (1.0 / 840)) + z2 * (1.0 / 5760 + z * (1.0 / 45360));
  const Number third = (1.0 / 403200 + z * (1.0 / 3991680)) + z2 * (1.0 / 43545600 + z * (1.0 / 518918400));
  const Number fourth = (1.0 / 6706022400 + z * (1.0 / 93405312000)) + z2 * (1.0 / 1394852659200);
  return (first + z4 * second) + (z4 * z4) * (third + z4 * fourth);
}

// What a lapse of time does. `kept` and `fade` are the shares that are left of x and of the current.
// `steady`, `flat` and `sloped` are the rises that a constant rate, the current's value and its growth each
// cause, for a size of 1.
template <class Number>
struct LapseOf {
  Number kept, fade, steady, flat, sloped;
  INLINE Number charge(CurrentOf<Number> current) const {
    return current.value * flat + current.growth * sloped;
  }
};
using Lapse = LapseOf<double>;

// The closed forms lose their digits where the membrane and the current decay at nearly the same rate, so
// this uses a series. `membrane` is the leak times the time constant, and `lost` is kept - 1.
template <class Number>
INLINE LapseOf<Number> lapse_by_series(Number membrane, Number s, Number kept, Number lost, Number fade) {
  const Number excess = membrane - 1, sloped = kept * (s * s) * first_moment(excess * s);
  return {kept, fade, where(membrane == 0, s, lost * (-1 / membrane)), s * fade - excess * sloped, sloped};
}

template <class Number>
INLINE LapseOf<Number> lapse_of(Number membrane, Number s) {
  const auto slow = maths::split_exponential(-membrane * s), fast = maths::split_exponential(-s);
  const Number kept = slow.value(), fade = fast.value(), excess = membrane - 1, inverse = 1 / excess;
  const Number steady = where(membrane == 0, s, slow.less_one() * (-1 / membrane));
  const Number flat = (fast.less_one() - slow.less_one()) * inverse, sloped = (s * fade - flat) * inverse;
  const auto cancels = magnitude(excess) * larger(s, 1.0) < 0.5;
  if (!any(cancels)) return {kept, fade, steady, flat, sloped};
  const LapseOf<Number> series = lapse_by_series(membrane, s, kept, slow.less_one(), fade);
  return {kept, fade, steady, where(cancels, series.flat, flat), where(cancels, series.sloped, sloped)};
}

OUT_OF_LINE Lapse any_lapse(double membrane, double s) { return lapse_of(membrane, s); }

INLINE Lapse lapse(double membrane, double s) {
  // Short lapses have a cheaper formula. They are common only in a mean field, where every firing moves all
  // units.
  if (!MEAN_FIELD || (1 + magnitude(membrane)) * s >= maths::NEAR_ZERO) return any_lapse(membrane, s);
  const double lost = maths::expm1_near_zero(-membrane * s);
  return lapse_by_series(membrane, s, 1 + lost, lost, 1 + maths::expm1_near_zero(-s));
}

struct Trajectory {
  double start, drive, leak, width;
  Current current;

  INLINE double membrane() const { return leak * (width * GRAIN); }
  INLINE double state(Lapse by) const {
    return larger(-FAR, start + ((drive - leak * (start * GRAIN)) * by.steady + by.charge(current)) * width);
  }
  INLINE double state(double s) const { return state(lapse(membrane(), s)); }
  INLINE Trajectory after(double s) const {
    const Lapse by = lapse(membrane(), s);
    return {state(by), drive, leak, width, current.after(s, by.fade)};
  }
  // x' at the threshold. While it is negative x cannot cross, and while it is positive x cannot cross back.
  INLINE double push(double s) const { return drive - leak + current.after(s).value; }
  // The first two derivatives of x with respect to s, at the start.
  INLINE double slope() const { return (drive - leak * (start * GRAIN) + current.value) * width; }
  INLINE double bend() const { return (current.growth - current.value) * width - membrane() * slope(); }
  INLINE double extremum() const { return current.growth != 0 ? 1 - current.value / current.growth : 0; }
};

// A lower bound on the time that x' = drive - leak x takes from one state to another. The mean speed on the
// way is at most the mean of the speeds at both ends.
INLINE double least_time(double from, double to, double drive, double leak) {
  const double first = drive - leak * (from * GRAIN), last = drive - leak * (to / ONE);
  return from >= to ? 0 : smaller(first, last) > 0 ? (2 - 0x1p-20) * (to - from) / (first + last) : FAR;
}

// The larger of two lower bounds on the time to the threshold. The first keeps the current at its highest
// value. The second gives the unit all the remaining charge at once, when that counts most: at the end under
// a leak, and at the start under a negative leak.
INLINE double least_time_to_threshold(const Trajectory& path) {
  const double charge = (larger(path.current.value, 0.0) + larger(path.current.growth, 0.0)) * path.width;
  const double early = path.leak < 0 ? charge : 0;
  return larger(least_time(path.start, ONE, path.drive + path.current.highest(SPENT), path.leak),
                least_time(path.start + early, ONE - (charge - early), path.drive, path.leak));
}

// A time in which x surely stays below the threshold, for a leak of at least 0. On a warped clock the gap
// closes at the rate `push`, which grows no faster than the current can. Repeating this step converges
// quadratically, like Newton's method.
template <class Number>
INLINE Number safe_time(Number gap, Number push, Number leak, Number per_width, CurrentOf<Number> current) {
  const Number growing = larger(larger(current.growth - current.value, -current.growth), 0.0) * per_width;
  const Number root = square_root(push * push + 2 * growing * gap) * (1 + 0x1p-51);
  return 2 * gap / (push + root + leak * (gap * GRAIN));
}

// Handles the usual case, in which x is pushed up all the way, by Halley's method. Returns FAR in any other
// case.
INLINE double steady_crossing(const Trajectory& path) {
  Trajectory there = path;
  double s = 0;
  for (int round = 0; round < 8; ++round) {
    const double gap = ONE - there.start, slope = there.slope();
    const double square = slope * slope,
                 step = gap * slope / larger(square + gap * there.bend() / 2, square / 4);
    if (!(slope > 0) || !(0 < s + step && s + step < SPENT)) break;
    s += step;
    // The error that is left goes as the cube of the step.
    const double agility = (1 + magnitude(path.membrane())) * magnitude(step);
    const double strength =
        (magnitude(there.current.value) + magnitude(there.current.growth)) * path.width + slope;
    if (round && agility < 0x1p-10 &&
        agility * agility * magnitude(step) * strength * strength <= 0x1p-54 * s * square) {
      const Current opposite = {-path.current.value, -path.current.growth};
      return path.drive - path.leak > opposite.highest(s) ? s : FAR;
    }
    there = path.after(s);
  }
  return FAR;
}

// Where `push` changes sign between two times at which it differs.
INLINE double turning_point(const Trajectory& path, double early, double late) {
  const bool pushes_early = path.push(early) > 0;
  for (int step = 0; step < 56; ++step) {
    const double middle = (early + late) / 2;
    if ((path.push(middle) > 0) == pushes_early)
      early = middle;
    else
      late = middle;
  }
  return late;
}

// The one crossing in a bracket: Newton's method, with bisection whenever it leaves the bracket.
INLINE double crossing(const Trajectory& path, double early, double late) {
  double s = late;
  for (int step = 0; step < 200; ++step) {
    const Trajectory there = path.after(s);
    if (there.start == ONE) return s;
    if (there.start < ONE)
      early = s;
    else
      late = s;
    double next = s + (ONE - there.start) / there.slope();
    if (magnitude(next - s) <= 0x1p-50 * s) return next;
    if (!(early < next && next < late)) next = (early + late) / 2;
    if (next <= early || next >= late) break;
    s = next;
  }
  return late;
}

// The current has one extremum, so `push` changes sign at most once on either side of it. Time is cut there
// and where `push` turns negative. Each stretch then holds a crossing only if x is above the threshold at its
// end, so none can be missed.
INLINE double bracketed_crossing(const Trajectory& path) {
  const double extremum = path.extremum();
  for (double early = 0, length = 1; early < SPENT; length *= 2) {
    double late = early + length;
    if (early < extremum && extremum < late) late = extremum;
    const double top = path.push(early) > 0 && path.push(late) <= 0 ? turning_point(path, early, late) : late;
    if (path.state(top) >= ONE) return crossing(path, early, top);
    early = late;
  }
  return FAR;
}

OUT_OF_LINE double searched_time(const Trajectory path) {
  if (path.current.value == 0 && path.current.growth == 0)
    return leaky_time(path.start, path.drive, path.leak);
  const double s = bracketed_crossing(path);
  if (s < FAR) return s * path.width;
  return SPENT * path.width + leaky_time(path.state(SPENT), path.drive, path.leak);
}

// The arguments are plain numbers and not a struct, so that they are passed in registers.
OUT_OF_LINE double time_from(double start, double drive, double leak, double width, double value,
                             double growth) {
  if (start >= ONE) return 0;
  const Trajectory path = {start, drive, leak, width, {value, growth}};
  const double s = value == 0 && growth == 0 ? FAR : steady_crossing(path);
  return s < FAR ? s * width : searched_time(path);
}

INLINE double time_to_threshold(const Trajectory& path) {
  return time_from(path.start, path.drive, path.leak, path.width, path.current.value, path.current.growth);
}

}  // namespace alpha
