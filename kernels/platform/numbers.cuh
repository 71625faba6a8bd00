// The model is written once, as templates over a number type: a double, or a CPU's vector of doubles
// (vectors.cuh). Each lane of a vector does exactly what a double would, so results depend neither on the
// width nor on the other lanes. Lanes cannot branch apart, so the model chooses by the functions below. This
// file defines them for a double.
#pragma once
#include "platform/compiler.cuh"

#define NUMERIC                          \
  template <class Context, class Number> \
  INLINE

template <class Number>
using WholeOf = decltype(bits_of(Number()));
template <class Number>
using MaskOf = decltype(Number() < Number());

INLINE bool any(bool condition) { return condition; }
INLINE double where(bool condition, double if_so, double if_not) { return condition ? if_so : if_not; }
INLINE i64 where(bool condition, i64 if_so, i64 if_not) { return condition ? if_so : if_not; }
// Returns the value where the condition holds, and 0 elsewhere.
template <class T>
INLINE T only(bool condition, T value) {
  return condition ? value : 0;
}
INLINE double real_of(double value) { return value; }
INLINE double real_of(i64 value) { return double(value); }
INLINE i64 shifted_down(i64 bits, int places) { return i64(u64(bits) >> places); }
INLINE i64 shifted_up(i64 bits, int places) { return i64(u64(bits) << places); }

// Like `where`, but calls compute() only if some lane needs its value.
template <class Mask, class Compute, class Number>
INLINE Number where_needed(Mask condition, Compute compute, Number if_not) {
  return any(condition) ? where(condition, compute(), if_not) : if_not;
}

// What vectors cannot do is done lane by lane.
template <class T>
INLINE T& in_lane(T& value, int) {
  return value;
}
template <class Number, class Value>
INLINE Number of_lanes(Value of) {
  if constexpr (sizeof(Number) == sizeof(double))
    return of(0);
  else
    return Number::from(of);
}
template <class Visit>
INLINE void for_lanes(bool condition, Visit visit) {
  if (condition) visit(0);
}
template <class T>
INLINE T least_lane(T value) {
  return value;
}

template <class Number>
struct Four {
  Number at[4];
};
template <class Find>
INLINE Four<double> gathered_four(i64 index, Find find) {
  const double* row = find(index);
  return {{row[0], row[1], row[2], row[3]}};
}
