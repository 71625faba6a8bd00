// A crew of many lanes: a warp or a block.
#pragma once
#include "platform/lanes.cuh"

constexpr u32 ALL_LANES = 0xffffffff;
constexpr int WARPS = IN_WARP ? 1 : BLOCK_THREADS / 32;  // in one crew

template <class T, class Combine>
INLINE T reduce_in_warp(T value, Combine combine) {
#pragma unroll
  for (int distance = 16; distance; distance /= 2)
    value = combine(value, __shfl_xor_sync(ALL_LANES, value, distance));
  return value;
}

struct Crew {
  static constexpr int sector = 0, sectors = 1;
  TeamScratch* scratch;

  INLINE int lane() const { return IN_WARP ? threadIdx.x % 32 : threadIdx.x; }
  INLINE int size() const { return 32 * WARPS; }
  INLINE int* counters() const { return scratch->counters; }
  INLINE void sync() const { IN_WARP ? __syncwarp() : __syncthreads(); }
  template <class T, class Combine>
  INLINE T reduce(T value, T, Combine combine) const {
    value = reduce_in_warp(value, combine);
    if constexpr (IN_WARP) return value;
    T* partial = (T*)scratch->partial;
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
    if constexpr (IN_WARP) return sync(), __shfl_sync(ALL_LANES, value, 0);
    T* shared = (T*)scratch->partial;
    if (lane() == 0) *shared = value;
    sync();
    value = *shared;
    sync();
    return value;
  }
  INLINE bool any(bool value) const {
    return IN_WARP ? __ballot_sync(ALL_LANES, value) != 0 : __syncthreads_or(value) != 0;
  }

  // A block's vote is a barrier already.
  INLINE bool any_after_sync(bool value) const {
    if constexpr (IN_WARP) sync();
    return any(value);
  }

  // Only integers are ever added, so the sum does not depend on the order of the lanes.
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
    if constexpr (IN_WARP) return in_warp;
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
template <class Team>
struct CountOf {
  Team team;
  ListCounter counter;
  INLINE CountOf(const Team& team, ListCounter counter) : team(team), counter(counter) {}
  INLINE int next() { return atomicAdd(&team.counters()[counter], 1); }
  INLINE void append_if(bool wanted, Array<int> items, int item) {
    if (wanted) items[next()] = item;
  }
  // Clears a count without reading it. There must be a barrier between this and any use of the count.
  INLINE void discard() {
    if (team.lane() == 0) team.counters()[counter] = 0;
  }
  // Returns the count and clears it. This is also a barrier: what the lanes wrote before is visible
  // afterwards.
  INLINE int close() {
    team.sync();
    const int count = team.counters()[counter];
    team.sync();
    if (team.lane() == 0) team.counters()[counter] = 0;
    team.sync();
    return count;
  }
};

// A search like that of a single lane, in which each warp tests 32 places at a time.
template <class Test>
INLINE int first_where(const Crew& crew, int count, Test passes) {
  int low = 0;
  for (int left = count; left;) {
    const int step = (left + 31) / 32, place = (crew.lane() % 32 + 1) * step - 1;
    const int passed_over = __popc(__ballot_sync(ALL_LANES, place < left && !passes(low + place))) * step;
    low += passed_over, left = smaller(left - passed_over, step - 1);
  }
  return low;
}

// Calls run(crew, its number, shared memory for the hot arrays).
template <class Run>
INLINE void form_crew(const Launch& launch, Run run) {
  const int crews = IN_WARP ? BLOCK_THREADS / 32 : 1, index = IN_WARP ? threadIdx.x / 32 : 0;
  const int number = blockIdx.x * crews + index;
  if (IN_WARP && number >= launch.slots) return;
  char* room =
      shared_bytes() + index * (int(sizeof(TeamScratch)) + (SHARED_STATE ? int(launch.hot_bytes) : 0));
  const Crew crew = {(TeamScratch*)room};
  if (crew.lane() < 8) crew.scratch->counters[crew.lane()] = 0;
  for (int k : Share<int>{crew.lane(), NEAR_TALLY, crew.size()}) crew.scratch->tally[k] = 0;
  run(crew, number, room + sizeof(TeamScratch));
}
