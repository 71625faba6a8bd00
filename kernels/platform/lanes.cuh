// How the lanes of a team share indices and arrays.
#pragma once
#include "platform/model.cuh"

// The indices that fall to one lane.
template <class Index>
struct Share {
  Index at, limit, step;
  INLINE Share begin() const { return *this; }
  INLINE Share end() const { return *this; }
  INLINE bool operator!=(const Share&) const { return at < limit; }
  INLINE void operator++() { at = LONE ? at + step : unforeseen(at + step); }
  INLINE Share from(Index first) const { return {first + at, first + limit, step}; }
  INLINE Index operator*() const { return at; }
};

// Threads that each run a small realization INTERLEAVE their arrays, so that a warp's accesses coalesce.
template <class T>
struct Array {
  T* data;
  INLINE T& operator[](i64 index) const { return data[index * INTERLEAVE]; }
  INLINE Array from(i64 index) const { return {data + index * INTERLEAVE}; }
};

// Reads an element as a `Number`. If that is a vector, its lanes are the same element of interleaved arrays.
template <class Number, class T>
INLINE Number& at(Array<T> array, int index) {
  return *(Number*)&array[index];
}

// Reads an array at a different index in each lane.
template <class T>
INLINE T gathered(Array<T> array, i64 index) {
  return array[index];
}
template <class T>
INLINE void scatter(bool wanted, Array<T> array, i64 index, T value) {
  if (wanted) array[index] = value;
}

// Two sums of a value: over the lanes before this one, and over all lanes.
struct Sums {
  int before, total;
};

// Lists that are open at the same time need a counter each.
enum ListCounter { FRONT_COUNTER, REACHED_COUNTER, NODE_COUNTER, PULSE_COUNTER };

// A binary search for the first of `count` places that passes a test, or `count` if none does. All places
// after one that passes must pass too.
template <class Test>
INLINE int first_where(int count, Test passes) {
  int low = 0;
  for (int left = count; left;) {
    const int half = left / 2;
    const bool fails = !passes(low + half);
    low += fails * (half + 1), left = fails ? left - half - 1 : half;
  }
  return low;
}
