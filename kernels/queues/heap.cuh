// Pulses in flight whose delays differ, in the order of their arrival.
#pragma once
#include "platform/model.cuh"

namespace heap {

constexpr int CHILDREN = 4;

INLINE void sift_up(Pulse* pulses, i64 at, Pulse pulse) {
  for (; at && pulse.key < pulses[(at - 1) / CHILDREN].key; at = (at - 1) / CHILDREN)
    pulses[at] = pulses[(at - 1) / CHILDREN];
  pulses[at] = pulse;
}

// Moves the earliest pulse to position `count`, and leaves a heap of `count` pulses before it. The hole first
// sinks to the bottom, where the last pulse most likely belongs. That way no comparison on the way down needs
// a branch.
INLINE void pop(Pulse* pulses, i64 count) {
  const Pulse first = pulses[0], last = pulses[count];
  i64 at = 0;
  for (i64 child = 1; child + CHILDREN - 1 <= count; child = CHILDREN * at + 1) {
    const Key a = pulses[child].key, b = pulses[child + 1].key, c = pulses[child + 2].key,
              d = pulses[child + 3].key;
    const i64 least = child + select(smaller(c, d) < smaller(a, b), i64(2 + (d < c)), i64(b < a));
    pulses[at] = pulses[least], at = least;
  }
  i64 least = at;
  for (i64 child = CHILDREN * at + 1; child <= count; ++child)
    if (least == at || pulses[child].key < pulses[least].key) least = child;
  pulses[at] = pulses[least];
  if (least < count) sift_up(pulses, least, last);
  pulses[count] = first;
}

}  // namespace heap
