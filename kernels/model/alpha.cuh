// A linear or leaky unit under alpha-function currents.
#pragma once
#include "model/rise.cuh"

namespace alpha {

// After this many time constants a current is below any rounding, and the search leaves off.
constexpr double SPENT = 64;

// Any sum of alpha functions with one time constant is (value + growth s) e^-s, with s in time constants.
struct Current {
  double value, growth;
  INLINE Current after(double s) const {
    const double decay = maths::exp(-s);
    return {(value + growth * s) * decay, growth * decay};
  }
};

// The integral of r e^(z r) for r from 0 to 1, for z <= 0.
INLINE double first_moment(double z) {
  if (z < -0.5) return (maths::exp(z) * (z - 1) + 1) / (z * z);
  double sum = 0, term = 1;
  for (int n = 0; n < 16; ++n) sum += term / (n + 2), term *= z / (n + 1);
  return sum;
}

struct Trajectory {
  double start, drive, leak, width;
  Current current;

  INLINE double state(double s) const {
    // The slower of the two decays is factored out, so that nothing overflows.
    const double membrane = leak * (width * GRAIN), z = -magnitude(1 - membrane) * s;
    const double flat = s * maths::exprel(z), sloped = current.growth * s * s * first_moment(z);
    const double charge = membrane < 1
                              ? maths::exp(-membrane * s) * (current.value * flat + sloped)
                              : maths::exp(-s) * ((current.value + current.growth * s) * flat - sloped);
    return leaky_flow(start, drive, leak, s * width) + charge * width;
  }
  // x' at the threshold. While it is negative x cannot cross, and while it is positive x cannot cross back.
  INLINE double push(double s) const { return drive - leak + current.after(s).value; }
};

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
    const double excess = path.state(s) - ONE;
    if (excess == 0) return s;
    if (excess < 0)
      early = s;
    else
      late = s;
    double next = s - excess / ((path.push(s) - path.leak * (excess * GRAIN)) * path.width);
    if (magnitude(next - s) <= 0x1p-50 * s) return next;
    if (!(early < next && next < late)) next = (early + late) / 2;
    if (next <= early || next >= late) break;
    s = next;
  }
  return late;
}

// The current has one extremum, so `push` changes sign at most once on either side of it. Cutting time there
// leaves stretches that hold a crossing only if x is above the threshold at their end: none can be missed.
OUT_OF_LINE double time_to_threshold(const Trajectory path) {
  const double extremum = path.current.growth != 0 ? 1 - path.current.value / path.current.growth : 0;
  for (double early = 0, length = 1; early < SPENT; length *= 2) {
    double late = early + length;
    if (early < extremum && extremum < late) late = extremum;
    const double top = path.push(early) > 0 && path.push(late) <= 0 ? turning_point(path, early, late) : late;
    if (path.state(top) >= ONE) return crossing(path, early, top) * path.width;
    early = late;
  }
  return FAR;
}

}  // namespace alpha
