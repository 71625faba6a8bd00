// Taylor series of a system of flows: how long a step may be, and whether x crosses the threshold within it.
// A `System` is a generated struct, which gpusync/backends/kernel/formula_code.py prints.
//
// A step is counted in units of its `pace`. That is 1, unless the coefficients would overflow, as they do
// where x shoots up to a distant threshold.
#pragma once
#include "dynamics/operations.cuh"

template <class Number>
using Coefficients = Number[ORDER + 2];  // The recurrences write one order more than is used.

namespace series {

// The recurrences.

template <int VALUE>
struct Order {
  INLINE constexpr operator int() const { return VALUE; }
};

// Where a loop works on vectors, single numbers are rare, and not worth the time to compile them unrolled.
template <class Number>
constexpr bool IS_HOT = BY_INSTANTS || sizeof(Number) == sizeof(Wide);

// Calls visit(k) for the orders from 1 on. If UNROLLS is set, each k is a constant.
template <bool UNROLLS, int K = 1, class Visit>
INLINE void for_orders(Visit visit) {
  if constexpr (!UNROLLS) {
    for (int k : Share<int>{1, ORDER + 1, 1}) visit(k);
  } else if constexpr (K <= ORDER) {
    visit(Order<K>());
    for_orders<true, K + 1>(visit);
  }
}

// Calls visit(j) for 0 < j < k / 2, from the top down. A convolution then comes last to its newest terms.
template <class Visit>
INLINE void for_lower_half(int k, Visit visit) {
  for (int j = (k - 1) / 2; j > 0; --j) visit(j);
}
template <int K, class Visit>
INLINE void for_lower_half(Order<K>, Visit visit) {
  UNROLLED for (int j = (K - 1) / 2; j > 0; --j) visit(j);
}

#define OF_ORDER                       \
  template <class Number, class Index> \
  INLINE

// The sum of a[j] b[k - j] over 0 < j < k.
OF_ORDER Number product(const Number* a, const Number* b, Index k) {
  Number low = k % 2 ? Number(0) : a[k / 2] * b[k / 2], high = 0;
  for_lower_half(k, [&](int j) { low = fused(a[j], b[k - j], low), high = fused(a[k - j], b[j], high); });
  return low + high;
}
OF_ORDER Number square(const Number* a, Index k) {
  Number half = k % 2 ? Number(0) : (0.5 * a[k / 2]) * a[k / 2];
  for_lower_half(k, [&](int j) { half = fused(a[j], a[k - j], half); });
  return half + half;
}
// The sum of j a[j] slope[k - j] / k over 0 < j < k.
OF_ORDER Number chain(const Number* a, const Number* slope, Index k) {
  Number low = k % 2 ? Number(0) : (double(k / 2) * a[k / 2]) * slope[k / 2], high = 0;
  for_lower_half(k, [&](int j) {
    low = fused(double(j) * a[j], slope[k - j], low), high = fused(double(k - j) * a[k - j], slope[j], high);
  });
  return (low + high) * (1.0 / k);
}

// The sum of term(k) h^(k - FIRST) from FIRST to LAST. Even and odd orders are summed side by side.
template <int FIRST, int LAST, class Number, class Term>
INLINE Number polynomial(Number h, Term term) {
  const Number square = h * h;
  Number top = term(LAST), next = term(LAST - 1);
  UNROLLED for (int k = LAST - 2; k >= FIRST; k -= 2) {
    top = fused(top, square, term(k));
    if (k > FIRST) next = fused(next, square, term(k - 1));
  }
  return (LAST - FIRST) % 2 ? fused(top, h, next) : fused(next, h, top);
}

template <class Number, class Row>
INLINE Number change_in(const Row& c, Number h) {
  return h * polynomial<1, ORDER>(h, [&](int k) { return c[k]; });
}

// The length of a step.

constexpr double TOLERANCE = 1e-13;     // the usual size of the last term, relative to the value
constexpr double LONGEST = 0x1p40;      // A step this long outlasts any run.
constexpr double AT_REST = 0x1p-42;     // A whole step changes a value at rest by less than this share.
constexpr double FALL_PER_ORDER = 6.6;  // Each lower order may be this much larger, as for an exponential.

template <class Number>
INLINE constexpr Number power_of(Number x, int exponent) {
  Number result = 1;
  UNROLLED for (int bit = 16; bit; bit /= 2) result = exponent & bit ? result * result * x : result * result;
  return result;
}

// A double's bits are nearly its logarithm, which gives this root to 6%.
OF_NUMBERS Number rough_root(Number x) {
  const Number logarithm = from_bits(shifted_down(bits_of(x), 32) | bits_of(0x1p52)) - 0x1p52;
  constexpr double OF_ONE = 0x3ff00000;
  return from_bits(shifted_up(bits_of(logarithm * (1.0 / ORDER) + (0x1p52 + (OF_ONE - OF_ONE / ORDER))), 32));
}

// The power ORDER of the step at which the last term has its usual size.
OF_NUMBERS Number room_in(const Number* c, Number scale) {
  const Number last = larger(magnitude(c[ORDER]), magnitude(c[ORDER - 1]) * (1.0 / 64));
  return TOLERANCE * (larger(scale, magnitude(c[1]) * 1e-6) + formula::NEARLY_ZERO) / (last + 1 / FAR);
}

// This looks at half of all orders, since the last few may vanish by symmetry. Near a fixed point the error
// must also be small beside the change itself, or the unit would never settle.
OF_NUMBERS MaskOf<Number> is_inexact(const Number* c, Number scale, Number h) {
  constexpr int FIRST = ORDER / 2 + 1;
  constexpr double SHARE = 1 / power_of(FALL_PER_ORDER, ORDER - FIRST);
  const Number tail = (power_of(h, FIRST) * SHARE) *
                      polynomial<FIRST, ORDER>(h * FALL_PER_ORDER, [&](int k) { return magnitude(c[k]); });
  const Number change = h * fused(magnitude(c[2]), h, magnitude(c[1]));
  return tail > 32 * TOLERANCE * (smaller(scale + change, 1e8 * change) + formula::NEARLY_ZERO);
}

// An exponential far down its tail shows in no coefficient of x. So its argument may go only half the way to
// 0.
OF_NUMBERS MaskOf<Number> could_surprise(const Number* argument, Number h) {
  const Number change = h * polynomial<1, ORDER>(h, [&](int k) { return magnitude(argument[k]); });
  return change > 4 + 0.5 * magnitude(argument[0]);
}

// Calls visit(row, scale) for each series that must be accurate.
template <class System, class Number, class Visit>
INLINE void for_controlled(const Coefficients<Number>* s, Visit visit) {
  System::for_series([&](int row, int) { visit(s[row], magnitude(s[row][0])); });
  if constexpr (constexpr int ROW = System::THRESHOLD_ROW; ROW >= 0)
    visit(s[ROW], larger(magnitude(s[ROW][0]), magnitude(s[0][0])));
}

template <class System, class Number>
INLINE Number accurate_step(const Coefficients<Number>* s, MaskOf<Number> wanted) {
  Number room = power_of(LONGEST, ORDER);
  for_controlled<System>(s, [&](const Number* c, Number scale) { room = smaller(room, room_in(c, scale)); });
  Number h = rough_root(room);
  for (int round = 0; round < 400; ++round) {
    MaskOf<Number> is_long = false;
    for_controlled<System>(
        s, [&](const Number* c, Number scale) { is_long = is_long || is_inexact(c, scale, h); });
    System::for_watched([&](int row) { is_long = is_long || could_surprise(s[row], h); });
    if (!RARELY(any(is_long && wanted))) break;
    h = where(is_long, h * (round < 4 ? 0.75 : 0.25), h);
  }
  return h;
}

template <class System, class Number>
INLINE MaskOf<Number> is_at_rest(const Coefficients<Number>* s, Number h) {
  const auto is_within = [](Number change, Number bound) {
    return magnitude(change) <= bound + formula::NEARLY_ZERO;
  };
  MaskOf<Number> rests = System::CAN_REST && is_within(s[0][1] * h, 1e-9 * magnitude(s[0][0]));
  if (RARELY(any(rests)))
    System::for_flowing(
        [&](int row) { rests = rests && is_within(change_in(s[row], h), AT_REST * magnitude(s[row][0])); });
  return rests;
}

// The crossing. `gap` is the series of x less the threshold.

// The series cannot exceed this within the step.
OF_NUMBERS Number highest(const Number* gap, Number h) {
  return fused(
      h,
      larger(fused(h, polynomial<2, ORDER>(h, [&](int k) { return larger(gap[k], Number(0)); }), gap[1]),
             Number(0)),
      gap[0]);
}
OF_NUMBERS Number lowest_slope(const Number* gap, Number h) {
  return fused(h, polynomial<2, ORDER>(h, [&](int k) { return double(k) * smaller(gap[k], Number(0)); }),
               gap[1]);
}

// Newton's method, which falls back on bisection. The series rises throughout the step, and ends above 0.
OF_NUMBERS Number root(const Number* gap, Number h, MaskOf<Number> is_open) {
  Number low = 0, high = h;
  for (int round = 0; round < 600 && any(is_open); ++round) {
    const Number value = gap[0] + change_in(gap, h);
    const Number newton = h - value / polynomial<1, ORDER>(h, [&](int k) { return double(k) * gap[k]; });
    low = where(value < 0, h, low), high = where(value < 0, high, h);
    const Number next = where(newton >= low && newton <= high, newton, 0.5 * (low + high));
    const auto has_moved = magnitude(next - h) > 1e-11 * h;
    h = where(is_open, next, h), is_open = is_open && has_moved;
  }
  return h;
}

// Shortens the step until the series provably stays below 0 or provably rises throughout, and then to its
// root. Returns whether it ends at one. So no crossing is missed, however brief.
OF_NUMBERS MaskOf<Number> ends_at_crossing(const Number* gap, Number& h, MaskOf<Number> wanted) {
  MaskOf<Number> is_near = wanted && highest(gap, h) >= 0;
  if (!any(is_near)) return false;
  const auto is_there = is_near && (gap[0] > 0 || (gap[0] == 0 && gap[1] > 0));
  // Where x is a polynomial in time, the step has no other bound than this.
  h = where(is_near && gap[1] * h > -4 * gap[0], -4 * gap[0] / gap[1], h);
  h = only(!is_there, h), is_near = is_near && !is_there;
  for (int round = 0; round < 100; ++round) {
    is_near = is_near && highest(gap, h) > 0;
    const auto is_unsure = is_near && lowest_slope(gap, h) < 0;
    if (!any(is_unsure)) break;
    h = where(is_unsure, 0.5 * h, h);
  }
  const auto crosses = is_near && gap[0] + change_in(gap, h) >= 0;
  h = root(gap, h, crosses);
  return crosses || is_there;
}

// One step.

template <class Number>
struct Step {
  Number time;      // FAR at rest
  Number per_pace;  // 0 at rest, so that any later time gives the same values
  MaskOf<Number> crosses, fails;
};

// Expands the series of the values `v`. x is held outside the lanes `is_free`. It is searched for a crossing
// of `threshold` if SEARCHES is set.
template <class System, bool SEARCHES, class Number, class Given>
INLINE Step<Number> take_step(const Number* v, const Given* g, Coefficients<Number>* s, Number threshold,
                              MaskOf<Number> is_free, MaskOf<Number> wanted) {
  Number pace = 1, per_pace = 1;
  MaskOf<Number> overflows = false;
  for (int round : Share<int>{0, 13, 1}) {
    if (round)
      pace = where(overflows, pace * 0x1p-32, pace), per_pace = where(overflows, per_pace * 0x1p32, per_pace);
    System::expand(v, g, pace, only(is_free, pace), s);
    Number last = 0;
    for_controlled<System>(
        s, [&](const Number* c, Number) { last = last + magnitude(c[ORDER]) + magnitude(c[1]); });
    overflows = wanted && !(last < 1e280);
    if (!RARELY(any(overflows))) break;
  }
  wanted = wanted && !overflows;
  Number h = accurate_step<System>(s, wanted);
  const MaskOf<Number> rests = pace == 1 && is_at_rest<System>(s, h);
  MaskOf<Number> crosses = false;
  if constexpr (SEARCHES) {
    Coefficients<Number> gap;
    UNROLLED for (int k = 1; k <= ORDER; ++k) {
      gap[k] = s[0][k];
      if constexpr (System::THRESHOLD_ROW >= 0) gap[k] = gap[k] - s[System::THRESHOLD_ROW][k];
    }
    gap[0] = s[0][0] - threshold;
    crosses = ends_at_crossing(gap, h, wanted && is_free && !rests);
  }
  return {where(rests, Number(FAR), h * pace), only(!rests, per_pace), crosses, overflows};
}

}  // namespace series
