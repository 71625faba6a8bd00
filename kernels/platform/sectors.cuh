// A team of several crews, for a realization that is split into sectors. They exchange values through the
// slot's array `meeting`. `Member` supplies the barrier, and is a CPU's thread or a GPU's block.
#pragma once
#include "platform/lanes.cuh"

template <class Member>
struct SectorsOf : Member {
  int sector, sectors;
  i64* meeting;
  // `meeting` holds the number of arrivals at all barriers so far, the counters of lists, and two rows with a
  // value for each sector.
  enum { ARRIVALS = 0, COUNTERS = 16, VALUES = 32 };

  INLINE const Crew& crew() const { return *this; }
  INLINE int lane() const { return sector * crew().size() + crew().lane(); }
  INLINE int size() const { return sectors * crew().size(); }
  INLINE int* counters() const { return (int*)&meeting[COUNTERS]; }

  INLINE void sync() const {
    crew().sync();
    if (!crew().lane()) Member::meet(meeting[ARRIVALS], sector, sectors);
    crew().sync();
  }

  // A barrier, after which each crew can read the values of all. A fast crew may write its next value before
  // a slow one has read this one, so the barriers alternate between the two rows.
  template <class T>
  INLINE const T* gather(T value) const {
    const auto row = [&](int turn) { return (T*)&meeting[VALUES + turn * sectors]; };
    int turn = 0;
    crew().sync();
    if (!crew().lane()) {
      turn = int(Member::peek(meeting[ARRIVALS]) / sectors % 2);
      row(turn)[sector] = value;
      Member::meet(meeting[ARRIVALS], sector, sectors);
    }
    return row(crew().from_leader(turn));
  }

  // Combines the values of the first `count` sectors. `neutral` is the identity of `combine`.
  template <class T, class Combine>
  INLINE T combined(const T* values, int count, T neutral, Combine combine) const {
    T value = neutral;
    for (int k : Share<int>{crew().lane(), count, crew().size()}) value = combine(value, values[k]);
    return crew().reduce(value, neutral, combine);
  }
  template <class T, class Combine>
  INLINE T reduce(T value, T neutral, Combine combine) const {
    return combined(gather(crew().reduce(value, neutral, combine)), sectors, neutral, combine);
  }
  INLINE Sums across_sectors(Sums in_crew) const {
    const int* totals = gather(in_crew.total);
    const auto sum = [&](int count) {
      return combined(totals, count, 0, [](int a, int b) { return a + b; });
    };
    return {in_crew.before + sum(sector), sum(sectors)};
  }

  template <class T>
  INLINE T from_leader(T value) const {
    return gather(value)[0];
  }
  INLINE bool any(bool value) const {
    return combined(gather(int(crew().any(value))), sectors, 0, [](int a, int b) { return a | b; });
  }
  INLINE bool any_after_sync(bool value) const { return any(value); }
  INLINE Sums sums(int value) const { return across_sectors(crew().sums(value)); }
  INLINE Sums votes(bool value) const { return across_sectors(crew().votes(value)); }
};

// Calls run(team, slot).
template <class Team, class Run>
INLINE void join_sectors(const Launch& launch, Crew crew, int number, Run run) {
  TeamScratch own = {};
  const int sectors = int(launch.sectors), slot = number / sectors;
  i64* meeting = (i64*)(launch.workspaces + slot * launch.workspace_bytes + launch.meeting_at);
  run(Team{Team::member(launch, crew, own), int(launch.sector) + number % sectors, sectors, meeting}, slot);
}
