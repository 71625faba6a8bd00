// Elementary functions from the four exactly rounded operations, so that every machine gets the same
// bits. They are good to about two units in the last place.
#pragma once
#include "platform/compiler.cuh"

namespace maths {

constexpr double LN2_HIGH = 0x1.62e42fee00000p-1;  // few enough bits that its multiples are exact
constexpr double LN2_LOW = 0x1.a39ef35793c76p-33;
constexpr double PI = 0x1.921fb54442d18p1;
constexpr double TURN = 1 / (2 * PI);  // turns to a radian
constexpr double LOG2_E = 0x1.71547652b82fep0;

// e^x = scale (1 + rest)
struct Exponential {
  double scale, rest;
  INLINE double value() const { return scale + scale * rest; }
  INLINE double less_one() const { return (scale - 1) + scale * rest; }
};

constexpr double NEAR_ZERO = 0.34;  // just under ln(2) / 2

// The Taylor series, grouped so that the products do not wait for one another.
INLINE double expm1_near_zero(double r) {
  const double r2 = r * r, r4 = r2 * r2;
  const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const double high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
  return r + r2 * (low + r4 * (middle + r4 * high));
}

INLINE Exponential split_exponential(double x) {
  constexpr double ROUNDER = 0x1.8p52;
  x = smaller(larger(x, -700.0), 650.0);
  const double shifted = x * LOG2_E + ROUNDER, k = shifted - ROUNDER;
  return {from_bits(i64((u64(bits_of(shifted)) + 1023) << 52)),
          expm1_near_zero((x - k * LN2_HIGH) - k * LN2_LOW)};
}

OUT_OF_LINE double exp(double x) { return split_exponential(x).value(); }
OUT_OF_LINE double expm1(double x) { return split_exponential(x).less_one(); }

// ln(x) + correction, where the correction is far smaller than 1.
INLINE double corrected_log(double x, double correction) {
  constexpr i64 ROOT_HALF = 0x3fe6a09e667f3bcd;
  // The power of two goes to a double through its bits, which vector lanes can do too.
  const u64 biased = u64(bits_of(x) - ROOT_HALF + bits_of(1.0)) >> 52;
  const double f = from_bits(bits_of(x) - i64(biased << 52) + bits_of(1.0)) - 1;
  const double k = from_bits(bits_of(0x1p52) | i64(biased)) - (0x1p52 + 1023);
  // ln(1 + f) = 2 atanh(s)
  const double s = f / (2 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
  const double low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
  const double middle = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
  const double series = z * (low + z4 * (middle + z4 * (2.0 / 19 + z * (2.0 / 21))));
  return k * LN2_HIGH + (f - (s * (f - series) - (k * LN2_LOW + correction)));
}

OUT_OF_LINE double log(double x) { return corrected_log(larger(x, 1e-300), 0); }

OUT_OF_LINE double log1p(double x) {
  const double sum = 1 + x;
  if (sum <= 0) return -700;
  return corrected_log(sum, (x - (sum - 1)) / sum);
}

// For base >= 0, and a positive exponent if the base is 0.
INLINE double pow(double base, double exponent) { return base > 0 ? exp(exponent * log(base)) : 0; }

// (e^x - 1) / x and ln(1 + x) / x, which let one formula serve every leak, zero included.
INLINE double exprel(double x) { return x == 0 ? 1 : expm1(x) / x; }
INLINE double logrel(double x) { return x == 0 ? 1 : log1p(x) / x; }

INLINE double round_down(double x) { return x < 0x1p62 ? double(i64(x)) : x; }  // for x >= 0

// cos(angle) and sin(angle) / angle, for an angle within pi / 4 of 0, by their Taylor series.
INLINE double cosine_series(double square, int first_order) {
  double sum = 1;
#pragma unroll
  for (int n = 8; n; --n)
    sum = 1 - square * sum * (1.0 / ((2 * n + first_order - 1) * (2 * n + first_order)));
  return sum;
}

// cos(2 pi turns), a number of quarter turns later.
OUT_OF_LINE double cosine(double turns, int lag = 0) {
  const i64 nearest = i64(4 * turns + (turns < 0 ? -0.5 : 0.5)), quarters = nearest - lag;
  const double angle = (4 * turns - double(nearest)) * (PI / 2), square = angle * angle;
  const double value = quarters & 1 ? -angle * cosine_series(square, 1) : cosine_series(square, 0);
  return quarters & 2 ? -value : value;
}
INLINE double sine(double turns) { return cosine(turns, 1); }

INLINE double tanh(double x) {
  const double grown = expm1(2 * x);
  return grown / (grown + 2);
}

// The angle of a point with y >= 0, in radians. It is halved until the series of the arctangent is short.
OUT_OF_LINE double angle_of(double x, double y) {
  const double wide = larger(magnitude(x), y), slope = smaller(magnitude(x), y) / wide;
  const double half = slope / (1 + square_root(1 + slope * slope));
  const double quarter = half / (1 + square_root(1 + half * half)), square = quarter * quarter;
  double sum = 0;
#pragma unroll
  for (int n = 11; n >= 0; --n) sum = 1.0 / (2 * n + 1) - square * sum;
  const double acute = y < wide ? 4 * quarter * sum : PI / 2 - 4 * quarter * sum;
  return x < 0 ? PI - acute : acute;
}

// A sum of many terms, with what its additions have rounded away (Knuth's two-sum).
struct Sum {
  double value, error;
  INLINE void add(double term) {
    const double sum = value + term, added = sum - value;
    error += (value - (sum - added)) + (term - added);
    value = sum;
  }
  INLINE double total() const { return value + error; }
  INLINE double plus(double term) const { return value + (error + term); }
  INLINE double short_of(double goal) const { return (goal - value) - error; }
};

}  // namespace maths
