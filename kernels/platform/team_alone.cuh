// A crew of one lane: a thread of a CPU or of a GPU.
#pragma once
#include "platform/lanes.cuh"

struct Crew {
  static constexpr int sector = 0, sectors = 1;
  INLINE int lane() const { return 0; }
  INLINE int size() const { return 1; }
  INLINE void sync() const {}
  template <class T, class Combine>
  INLINE T reduce(T value, T, Combine) const {
    return value;
  }
  template <class T>
  INLINE T from_leader(T value) const {
    return value;
  }
  INLINE bool any(bool value) const { return value; }
  INLINE bool any_after_sync(bool value) const { return value; }
  INLINE Sums sums(int value) const { return {0, value}; }
  INLINE Sums votes(bool value) const { return {0, value}; }
  INLINE i64 peek(const i64& target) const { return target; }
  template <class T>
  INLINE T add(T& target, T amount) const {
    const T old = target;
    target = old + amount;
    return old;
  }
  template <class T>
  INLINE T exchange(T& target, T value) const {
    const T old = target;
    target = value;
    return old;
  }
};

template <class Team>
struct CountOf {
  int count = 0;
  INLINE CountOf(const Team&, ListCounter) {}
  INLINE int next() { return count++; }
  INLINE void append_if(bool wanted, Array<int> items, int item) {
    // A processor cannot predict whether a pulse lifts its target. So the item is always stored, and
    // overwritten later if it is not wanted.
    if (ON_CPU || wanted) items[count] = item, count += wanted;
  }
  INLINE int close() { return count; }
};

template <class Test>
INLINE int first_where(const Crew&, int count, Test passes) {
  return first_where(count, passes);
}

// Calls run(crew, its number, shared memory).
template <class Run>
INLINE void form_crew(const Launch& launch, Run run) {
  const int tile = thread_number() % BLOCK_THREADS / INTERLEAVE;
  run(Crew{}, thread_number(), shared_bytes() + tile * INTERLEAVE * int(launch.hot_bytes));
}
