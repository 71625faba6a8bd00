// Elementary functions, built from +, -, * and / alone. Those round exactly, so every machine gets the same
// bits. The error is about two units in the last place.
#pragma once
#include "platform/numbers.cuh"

namespace maths {

constexpr double LN2_HIGH = 0x1.62e42fee00000p-1;  // It has so few bits that its multiples are exact.
constexpr double LN2_LOW = 0x1.a39ef35793c76p-33;
constexpr double PI = 0x1.921fb54442d18p1;
constexpr double TURN = 1 / (2 * PI);  // One radian is this many turns.
constexpr double LOG2_E = 0x1.71547652b82fep0;
constexpr double ROUNDER = 0x1.8p52;  // Adding this to a number leaves the nearest integer in the last bits.

// An exponential in two parts: e^x = scale * (1 + rest).
template <class Number>
struct Exponential {
  Number scale, rest;
  INLINE Number value() const { return scale + scale * rest; }
  INLINE Number less_one() const { return (scale - 1) + scale * rest; }
};

constexpr double NEAR_ZERO = 0.34;  // just under ln(2) / 2

// The Taylor series, grouped so that the products do not wait for one another.
template <class Number>
INLINE Number expm1_near_zero(Number r) {
  const Number r2 = r * r, r4 = r2 * r2;
  const Number low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const Number middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const Number high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
  return r + r2 * (low + r4 * (middle + r4 * high));
}

template <class Number>
INLINE Exponential<Number> split_exponential(Number x) {
  x = smaller(larger(x, -700.0), 650.0);
  const Number shifted = x * LOG2_E + ROUNDER, k = shifted - ROUNDER;
  return {from_bits(shifted_up(bits_of(shifted) + 1023, 52)),
          expm1_near_zero((x - k * LN2_HIGH) - k * LN2_LOW)};
}

// ln(x) + correction, where the correction is far smaller than 1.
template <class Number>
INLINE Number corrected_log(Number x, Number correction = 0) {
  constexpr i64 ROOT_HALF = 0x3fe6a09e667f3bcd;
  // The exponent is converted to a double through its bits, because vectors can do that quickly.
  const auto biased = shifted_down(bits_of(x) + (bits_of(1.0) - ROOT_HALF), 52);
  const Number f = from_bits(bits_of(x) - shifted_up(biased, 52) + bits_of(1.0)) - 1;
  const Number k = from_bits(biased | bits_of(0x1p52)) - (0x1p52 + 1023);
  // ln(1 + f) = 2 atanh(s)
  const Number s = f / (2 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
  const Number low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
  const Number middle = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
  const Number series = z * (low + z4 * (middle + z4 * (2.0 / 19 + z * (2.0 / 21))));
  return k * LN2_HIGH + (f - (s * (f - series) - (k * LN2_LOW + correction)));
}

template <class Number>
INLINE Number exp(Number x) {
  return split_exponential(x).value();
}
template <class Number>
INLINE Number expm1(Number x) {
  return split_exponential(x).less_one();
}
template <class Number>
INLINE Number log(Number x) {
  return corrected_log(larger(x, 1e-300));
}
template <class Number>
INLINE Number log1p(Number x) {
  const Number sum = 1 + x;
  return where(sum <= 0, -700.0, corrected_log(sum, (x - (sum - 1)) / sum));
}

// cos(angle) and sin(angle) / angle, for an angle within pi / 4 of 0, by their Taylor series.
template <class Number>
INLINE Number cosine_series(Number square, int first_order) {
  Number sum = 1;
  UNROLLED for (int n = 8; n; --n) sum =
      1 - square * sum * (1.0 / ((2 * n + first_order - 1) * (2 * n + first_order)));
  return sum;
}

// Returns cos(2 pi turns), with the curve delayed by a number of quarter turns. One quarter gives the sine.
template <class Number>
INLINE Number cosine(Number turns, int lag = 0) {
  const Number nearest = 4 * turns + ROUNDER;
  const Number angle = (4 * turns - (nearest - ROUNDER)) * (PI / 2), square = angle * angle;
  const auto quarters = bits_of(nearest) - lag;
  const auto is_odd = (quarters & 1) == 1;
  const Number even = where_needed(!is_odd, [&]() { return cosine_series(square, 0); }, Number(0));
  const Number value = where_needed(is_odd, [&]() { return -angle * cosine_series(square, 1); }, even);
  return where((quarters & 2) == 2, -value, value);
}

// The angle of a point with y >= 0, in radians. It is halved until the series of the arctangent is short.
template <class Number>
INLINE Number angle_of(Number x, Number y) {
  const Number wide = larger(magnitude(x), y), slope = smaller(magnitude(x), y) / wide;
  const Number half = slope / (1 + square_root(1 + slope * slope));
  const Number quarter = half / (1 + square_root(1 + half * half)), square = quarter * quarter;
  Number sum = 0;
  UNROLLED for (int n = 11; n >= 0; --n) sum = 1.0 / (2 * n + 1) - square * sum;
  const Number acute = where(y < wide, 4 * quarter * sum, PI / 2 - 4 * quarter * sum);
  return where(x < 0, PI - acute, acute);
}

// The versions for a single double are not inlined, which keeps the loops small.
OUT_OF_LINE double exp(double x) { return exp<double>(x); }
OUT_OF_LINE double expm1(double x) { return expm1<double>(x); }
OUT_OF_LINE double log(double x) { return log<double>(x); }
OUT_OF_LINE double log1p(double x) { return log1p<double>(x); }
OUT_OF_LINE double cosine(double turns, int lag = 0) { return cosine<double>(turns, lag); }
OUT_OF_LINE double angle_of(double x, double y) { return angle_of<double>(x, y); }

template <class Number>
INLINE Number sine(Number turns) {
  return cosine(turns, 1);
}
template <class Number>
INLINE Number tanh(Number x) {
  const Number grown = expm1(2 * x);
  return grown / (grown + 2);
}

// The base must not be negative. If it is 0, the exponent must be positive.
template <class Number, class Exponent>
INLINE Number pow(Number base, Exponent exponent) {
  return only(base > 0, exp(exponent * log(base)));
}

// (e^x - 1) / x and ln(1 + x) / x, which let one formula serve every leak, zero included.
template <class Number>
INLINE Number exprel(Number x) {
  return where_needed(x != 0, [&]() { return expm1(x) / x; }, Number(1));
}
template <class Number>
INLINE Number logrel(Number x) {
  return where_needed(x != 0, [&]() { return log1p(x) / x; }, Number(1));
}

INLINE double round_down(double x) { return x < 0x1p62 ? double(i64(x)) : x; }  // for x >= 0

// A sum of many terms, with what its additions have rounded away (Knuth's two-sum).
template <class Number>
struct SumOf {
  Number value, error;
  INLINE void add(Number term) {
    const Number sum = value + term, added = sum - value;
    error += (value - (sum - added)) + (term - added);
    value = sum;
  }
  INLINE Number total() const { return value + error; }
  template <class Term>
  INLINE auto plus(Term term) const {
    return value + (error + term);
  }
  INLINE Number short_of(Number goal) const { return (goal - value) - error; }
};
using Sum = SumOf<double>;

}  // namespace maths
