// The functions of the language of formulas, for any number type. Unlike those of `maths`, they give NaN or
// an infinity where the mathematics does, so that a unit which leaves a formula's domain is noticed.
#pragma once
#include "platform/model.cuh"

namespace formula {

#define OF_NUMBERS        \
  template <class Number> \
  INLINE

constexpr double NEARLY_ZERO = 1e-100;
constexpr double LARGEST_VALUE = 1e250;  // A unit's value beyond this counts as infinite.

INLINE double infinity() { return from_bits(0x7ff0000000000000); }
OF_NUMBERS MaskOf<Number> is_finite(Number x) { return magnitude(x) <= LARGEST_VALUE; }

// `maths::exp` takes exponents up to 650. Beyond that, the result is the square of a smaller one.
OF_NUMBERS Number exp(Number x) {
  const auto is_large = x > 600;
  const Number value = maths::exp(where(is_large, x * 0.5, x));
  return where(x < -600, Number(0), where(is_large, value * value, value));
}
OF_NUMBERS Number capped_exp(Number x) { return formula::exp(smaller(x, Number(300))); }
OF_NUMBERS Number expm1(Number x) {
  return where_needed(x > 600, [&]() { return formula::exp(x); }, maths::expm1(x));
}

// Gives a logarithm its values at the ends of its domain, and outside it.
OF_NUMBERS Number within_domain(Number logarithm, Number x) {
  const Number outside = where(x == 0, -infinity(), where(x > 0, x, Number(not_a_number())));
  return where(x > 0 && x < infinity(), logarithm, outside);
}
OF_NUMBERS Number log(Number x) { return within_domain(maths::log(x), x); }
OF_NUMBERS Number log1p(Number x) { return within_domain(maths::log1p(x), 1 + x); }

OF_NUMBERS Number sqrt(Number x) { return square_root(x); }
OF_NUMBERS Number sin(Number x) { return maths::sine(x * maths::TURN); }
OF_NUMBERS Number cos(Number x) { return maths::cosine(x * maths::TURN); }
OF_NUMBERS Number tanh(Number x) { return maths::tanh(x); }
OF_NUMBERS Number atan(Number x) {
  const Number angle = maths::angle_of(Number(1), magnitude(x));
  return where(x < 0, -angle, where(x == x, angle, x));
}

OF_NUMBERS Number abs(Number x) { return magnitude(x); }
OF_NUMBERS Number min(Number a, Number b) { return where(b == b, smaller(a, b), b); }
OF_NUMBERS Number max(Number a, Number b) { return where(b == b, larger(a, b), b); }
OF_NUMBERS Number floor(Number x) {
  const Number rounder = where(x < 0, Number(-0x1p52), Number(0x1p52));
  const Number nearest = where(magnitude(x) < 0x1p52, (x + rounder) - rounder, x);
  return nearest - only(nearest > x, Number(1));
}

OF_NUMBERS Number nonzero(Number x) { return where(x == 0, Number(NEARLY_ZERO), x); }
OF_NUMBERS Number log_size(Number x) { return formula::log(magnitude(nonzero(x))); }

// A negative base needs a whole exponent.
OF_NUMBERS Number power(Number base, Number exponent) {
  const Number size = formula::exp(exponent * formula::log(magnitude(base)));
  const auto with_sign = [&]() {
    const Number odd = exponent - 2 * formula::floor(exponent * 0.5);
    return where(odd == 0, size, where(odd == 1, -size, Number(not_a_number())));
  };
  return where(exponent == 0, Number(1), where_needed(base < 0, with_sign, size));
}

// What a time does to a variable with the flow gain - rate * v.
template <class Number>
struct Decay {
  Number kept, gained;
  // A value that has all but vanished becomes 0, since denormal numbers are slow.
  INLINE Number after(Number value) const { return only(!(magnitude(value * kept) < 1e-200), value * kept); }
  INLINE Number after(Number value, Number gain) const { return after(value) + gain * gained; }
};

OF_NUMBERS Decay<Number> decay(Number rate, Number per_rate, Number time) {
  const auto factor = maths::split_exponential(larger(-rate * time, Number(-200)));
  return {factor.value(), where(rate == 0, time, -factor.less_one() * per_rate)};
}

}  // namespace formula
