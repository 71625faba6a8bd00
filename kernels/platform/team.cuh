// A team is the lanes that run one realization together. It is one crew (a thread, a warp or a block), or one
// crew for each sector of a split realization. Every lane takes the same path through the loop, and holds its
// own copy of the scalars.
#pragma once
#include "platform/chosen.cuh"

using Count = CountOf<Team>;

INLINE const Crew& crew_of(const Team& team) { return team; }

// Gives each lane one contiguous stretch of the indices.
template <class Index>
INLINE Share<Index> stretch(const Team& team, Index count) {
  const i64 length = (i64(count) + team.size() - 1) / team.size(), first = length * team.lane();
  return {Index(smaller<i64>(first, count)), Index(smaller<i64>(first + length, count)), 1};
}

// A GPU's lanes take neighbouring indices, so that their accesses coalesce. A CPU's threads take separate
// stretches, so that they share no cache line.
template <class Index>
INLINE Share<Index> share(const Team& team, Index count) {
  if constexpr (BY_OWNERS) return stretch(team, count);
  return {Index(team.lane()), count, Index(team.size())};
}

// A reduction gives all lanes the same value, but it is not a barrier.
template <class T>
INLINE T team_min(const Team& team, T value) {
  return team.reduce(value, value, [](T a, T b) { return smaller(a, b); });
}
template <class T>
INLINE T team_max(const Team& team, T value) {
  return team.reduce(value, value, [](T a, T b) { return larger(a, b); });
}
INLINE i64 team_sum(const Team& team, i64 value) {
  return team.reduce(value, i64(0), [](i64 a, i64 b) { return a + b; });
}

// The leader alone runs the action, between two barriers. Use this to change memory that every lane reads.
template <class Action>
INLINE void once(const Team& team, Action action) {
  team.sync();
  if (team.lane() == 0) action();
  team.sync();
}

// A list that all lanes append to, in no fixed order. Its array needs one spare element.
struct List {
  Array<int> items;
  Count length;
  INLINE List(const Team& team, ListCounter counter, Array<int> items)
      : items(items), length(team, counter) {}
  INLINE void push(int item) { items[length.next()] = item; }
  INLINE void push_if(bool wanted, int item) { length.append_if(wanted, items, item); }
  INLINE int close() { return length.close(); }
};
