// The arrivals at a unit as a linked list. They are numbered from 1, so that 0 ends it.
#pragma once
#include "loops/windows/arrivals.cuh"

namespace arrivals {

GENERIC int& next_of(const Context& c, int k) { return words_of(c, k)[2]; }

// Orders arrivals as a single lane would meet them, so that the bits are the same.
GENERIC bool precedes(const Context& c, Arrival a, Arrival b) {
  if ((QUEUES > 1 || BY_LINK) && key_of(c, a) != key_of(c, b)) return key_of(c, a) < key_of(c, b);
  if (a.pulse % QUEUES != b.pulse % QUEUES) return a.pulse % QUEUES < b.pulse % QUEUES;
  return a.pulse != b.pulse ? a.pulse < b.pulse : a.link < b.link;
}

// Takes the last of the due pulses in that order off the counts, and returns its number, or -1 if none is
// left.
GENERIC int take_last(const Context& c, Due& due) {
  int last = -1;
  for (int index = 0; index < QUEUES; ++index)
    if (const int number = (due.count[index] - 1) * QUEUES + index; due.count[index])
      if (last < 0 || pulse_at(c, number).key >= pulse_at(c, last).key) last = number;
  for (int index = 0; index < QUEUES; ++index) due.count[index] -= last >= 0 && index == last % QUEUES;
  return last;
}

// Merges the list's first two runs of a length onto `end`, and returns what follows them.
GENERIC int merge_runs(Context& c, int first, int length, int*& end) {
  int second = first, in_first = 0, in_second = length;
  for (; second && in_first < length; ++in_first) second = next_of(c, second);
  while (in_first || (in_second && second)) {
    const bool takes_second =
        !in_first || (in_second && second && precedes(c, arrival_at(c, second), arrival_at(c, first)));
    const int taken = *end = takes_second ? second : first, next = *(end = &next_of(c, taken));
    first = takes_second ? first : next, second = takes_second ? next : second;
    in_first -= !takes_second, in_second -= takes_second;
  }
  return second;
}

// Sorts a linked list by merging, since a hub can get thousands of pulses. `list` then holds the first
// arrival.
GENERIC void sort_list(Context& c, int& list) {
  for (int length = 1, merges = next_of(c, list) ? 2 : 1; merges > 1; length *= 2) {
    int* end = &list;
    merges = 0;
    for (int rest = list; rest; ++merges) rest = merge_runs(c, rest, length, end);
    *end = 0;
  }
}

}  // namespace arrivals
