// The lanes that run one realization together: a single thread, a warp or a block.
// Every lane takes the same path through the engine, and holds its own copy of the scalar state.
#pragma once
#include "platform/launch.cuh"

// The indices that fall to one lane.
template <class Index>
struct Share {
  Index at, limit, step;
  INLINE Share begin() const { return *this; }
  INLINE Share end() const { return *this; }
  INLINE bool operator!=(const Share&) const { return at < limit; }
  INLINE void operator++() { at = SOLO ? at + step : unforeseen(at + step); }
  INLINE Index operator*() const { return at; }
};

// Threads that each run a small realization INTERLEAVE their arrays, so that a warp's accesses coalesce.
template <class T>
struct Array {
  T* data;
  INLINE T& operator[](i64 index) const { return data[index * INTERLEAVE]; }
  INLINE Array from(i64 index) const { return {data + index * INTERLEAVE}; }
};

// Of the values of the lanes before this one, and of all.
struct Sums {
  int before, total;
};

// Lists that are open at the same time need a counter each.
enum ListCounter { FRONT_COUNTER, REACHED_COUNTER, NODE_COUNTER, PULSE_COUNTER };

#if MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD

struct Team {
  INLINE int lane() const { return 0; }
  INLINE int size() const { return 1; }
  INLINE void sync() const {}
  template <class T, class Combine>
  INLINE T reduce(T value, Combine) const {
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

struct Count {
  int count = 0;
  INLINE Count(const Team&, ListCounter) {}
  INLINE int next() { return count++; }
  INLINE int close() { return count; }
};

#else

constexpr u32 ALL_LANES = 0xffffffff;
constexpr int WARPS = MAPPING == MAPPING_WARP ? 1 : BLOCK_THREADS / 32;  // of a team

constexpr int NEAR_TALLY = 64;

struct TeamScratch {
  i64 partial[32];
  int counters[8];
  int tally[NEAR_TALLY];
#if EVENT_QUEUE == EVENT_QUEUE_SHORTLIST
  Key listed_key[SHORTLIST];
  int listed_unit[SHORTLIST];
#endif
};
static_assert(sizeof(TeamScratch) ==
                  TEAM_SCRATCH_BYTES + 12 * SHORTLIST * (EVENT_QUEUE == EVENT_QUEUE_SHORTLIST),
              "the host sizes shared memory from this");

template <class T, class Combine>
INLINE T reduce_in_warp(T value, Combine combine) {
#pragma unroll
  for (int distance = 16; distance; distance /= 2)
    value = combine(value, __shfl_xor_sync(ALL_LANES, value, distance));
  return value;
}

struct Team {
  TeamScratch* scratch;

#if MAPPING == MAPPING_WARP
  INLINE int lane() const { return threadIdx.x % 32; }
  INLINE int size() const { return 32; }
  INLINE void sync() const { __syncwarp(); }
  template <class T, class Combine>
  INLINE T reduce(T value, Combine combine) const {
    return reduce_in_warp(value, combine);
  }
  template <class T>
  INLINE T from_leader(T value) const {
    sync();
    return __shfl_sync(ALL_LANES, value, 0);
  }
  INLINE bool any(bool value) const { return __ballot_sync(ALL_LANES, value) != 0; }
#else
  INLINE int lane() const { return threadIdx.x; }
  INLINE int size() const { return BLOCK_THREADS; }
  INLINE void sync() const { __syncthreads(); }
  template <class T, class Combine>
  INLINE T reduce(T value, Combine combine) const {
    T* partial = (T*)scratch->partial;
    value = reduce_in_warp(value, combine);
    if (lane() % 32 == 0) partial[lane() / 32] = value;
    sync();
    value = partial[0];
#pragma unroll
    for (int warp = 1; warp < WARPS; ++warp) value = combine(value, partial[warp]);
    sync();
    return value;
  }
  template <class T>
  INLINE T from_leader(T value) const {
    T* shared = (T*)scratch->partial;
    if (lane() == 0) *shared = value;
    sync();
    value = *shared;
    sync();
    return value;
  }
  INLINE bool any(bool value) const { return __syncthreads_or(value) != 0; }
#endif

  // A block's vote is a barrier already.
  INLINE bool any_after_sync(bool value) const {
    if (MAPPING == MAPPING_WARP) sync();
    return any(value);
  }

  // Only integers are ever added, so the order of the lanes leaves no trace in the sum.
  INLINE i64 add(i64& target, i64 amount) const { return atomicAdd((u64*)&target, (u64)amount); }
  INLINE int add(int& target, int amount) const { return atomicAdd(&target, amount); }
  INLINE int exchange(int& target, int value) const { return atomicExch(&target, value); }
  INLINE i64 exchange(i64& target, i64 value) const { return atomicExch((u64*)&target, (u64)value); }

  // Reads what other lanes may be adding to.
  INLINE i64 peek(const i64& target) const { return relaxed_load(target); }

  // Returns whether the target had the expected value, and so was replaced.
  INLINE bool replace(Key& target, Key expected, Key value) const {
    return atomicCAS((u64*)&target, u64(bits_of(expected)), u64(bits_of(value))) == u64(bits_of(expected));
  }

  INLINE Sums sums(int value) const {
    int sum = value;
#pragma unroll
    for (int distance = 1; distance < 32; distance *= 2) {
      const int lower = __shfl_sync(ALL_LANES, sum, (lane() - distance) & 31);
      if (lane() % 32 >= distance) sum += lower;
    }
    return across_warps({sum - value, __shfl_sync(ALL_LANES, sum, 31)});
  }
  INLINE Sums votes(bool value) const {
    const u32 lanes = __ballot_sync(ALL_LANES, value);
    return across_warps({__popc(lanes & ((1u << lane() % 32) - 1)), __popc(lanes)});
  }
  INLINE Sums across_warps(Sums in_warp) const {
    if (MAPPING == MAPPING_WARP) return in_warp;
    int* partial = (int*)scratch->partial;
    if (lane() % 32 == 0) partial[lane() / 32] = in_warp.total;
    sync();
    Sums found = {in_warp.before, 0};
#pragma unroll
    for (int warp = 0; warp < WARPS; ++warp)
      found = {found.before + (warp < lane() / 32 ? partial[warp] : 0), found.total + partial[warp]};
    sync();
    return found;
  }
};

// A count that all lanes raise. It is zero between uses.
struct Count {
  Team team;
  ListCounter counter;
  INLINE Count(const Team& team, ListCounter counter) : team(team), counter(counter) {}
  INLINE int next() { return atomicAdd(&team.scratch->counters[counter], 1); }
  // For a count that is not needed. Barriers must part this from its uses.
  INLINE void discard() {
    if (team.lane() == 0) team.scratch->counters[counter] = 0;
  }
  // Also a barrier: what the lanes wrote before it is visible after it.
  INLINE int close() {
    team.sync();
    const int count = team.scratch->counters[counter];
    team.sync();
    if (team.lane() == 0) team.scratch->counters[counter] = 0;
    team.sync();
    return count;
  }
};

#endif

template <class Index>
INLINE Share<Index> share(const Team& team, Index count) {
  return {Index(team.lane()), count, Index(team.size())};
}

// Reductions agree on a value. They are not barriers.
template <class T>
INLINE T team_min(const Team& team, T value) {
  return team.reduce(value, [](T a, T b) { return smaller(a, b); });
}
template <class T>
INLINE T team_max(const Team& team, T value) {
  return team.reduce(value, [](T a, T b) { return larger(a, b); });
}
INLINE i64 team_sum(const Team& team, i64 value) {
  return team.reduce(value, [](i64 a, i64 b) { return a + b; });
}

// The first of `count` places that passes a test, which all later ones pass too. `count` if none does.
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

// The same, where all lanes ask: each warp tries 32 places at a time.
template <class Test>
INLINE int first_where(const Team& team, int count, Test passes) {
#if MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD
  return first_where(count, passes);
#else
  int low = 0;
  for (int left = count; left;) {
    const int step = (left + 31) / 32, place = (team.lane() % 32 + 1) * step - 1;
    const int passed_over = __popc(__ballot_sync(ALL_LANES, place < left && !passes(low + place))) * step;
    low += passed_over, left = smaller(left - passed_over, step - 1);
  }
  return low;
#endif
}

// Changes memory that every lane reads.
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
  INLINE void push_if(bool wanted, int item) {
#if MAPPING == MAPPING_CPU
    // Whether a pulse lifts its target is unpredictable, so a store that may be overwritten beats a branch.
    items[length.count] = item;
    length.count += wanted;
#else
    if (wanted) push(item);
#endif
  }
  INLINE int close() { return length.close(); }
};
