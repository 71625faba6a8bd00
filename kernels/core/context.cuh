// One slot, which runs one realization after another. Between launches all its state is in plain arrays.
#pragma once
#include "core/steps.cuh"
#include "platform/random.cuh"
#include "platform/team.cuh"

constexpr int WIDTH = sizeof(Wide) / sizeof(double);

// A summed pulse, with the part of its effect that depends on its size alone.
template <class Number>
struct Impulse {
  Number size, effect;
  Number critical;  // For a scaled phase: the pulse lifts units above this level to the threshold.
};

struct Piece {
  i64 begin, end;
};

// What a hook gets in place of a firing's time, unless a feature has asked for `time`.
struct NoTime {
  INLINE NoTime(double = 0) {}
};

// The part of a slot that every model has. Each lane keeps its own copy of the scalars, in registers.
struct SlotBase : Scalars {
  using Number = double;
  const Launch& launch;
  Team team;
  int slot;
  char* hot;
  char* cold;
  Stored& stored;  // Rarely needed numbers stay in memory. Only the leader writes them.
  const Point* point;
  Unsaved unsaved;  // These are rebuilt in each launch, so that a snapshot suits every mapping.
  i64 budget;
  mutable Impulse<double> memo;  // the last impulse, which the next pulse may reuse

  INLINE Scalars& scalars() { return *this; }
  INLINE int size() const { return PAIR ? 2 : int(launch.size); }
  INLINE bool leads() const { return team.lane() == 0; }
  INLINE Share<int> units() const { return share(team, size()); }
  INLINE Share<int> units(Piece piece) const {
    const int first = int(smaller(piece.begin, launch.size));
    return share(team, int(smaller(piece.end, launch.size)) - first).from(first);
  }
  // Charges the budget for work that the team's lanes share. The budget then lasts about the same time in
  // every phase.
  INLINE void spend_together(i64 steps) { budget -= LONE ? steps : 4 + i64(u64(steps) / team.size()); }
  INLINE Seed seed() const {
    return {u64(point->seed), u64(stored.job) & ((u64(1) << REALIZATION_BITS) - 1)};
  }

  template <class T>
  INLINE Array<T> array(char* base, i64 offset) const {
    return {(T*)(base + offset * INTERLEAVE) + (INTERLEAVE > 1 ? slot % INTERLEAVE : 0)};
  }
};

// A context may also be that of several slots in lockstep, whose `Number` is a vector.
template <class Context>
constexpr bool IS_SLOT = sizeof(typename Context::Number) == sizeof(double);

// Calls visit(slot, lane) for some lanes, with the context of that lane's realization.
template <class Context, class Mask, class Visit>
INLINE void for_slots(Context& c, Mask lanes, Visit visit) {
  if constexpr (!IS_SLOT<Context>)
    c.for_slots(lanes, visit);
  else if (lanes)
    visit(c, 0);
}

// In lockstep, a hook gets this in place of single senders: it concerns all units, in the marked lanes.
template <class Mask>
struct AllUnits {
  Mask lanes;
};

// Returns a feature's parameter as a `Number`, with each lane's own value.
GENERIC typename Context::Number in_lanes(const Context& c, const double& parameter) {
  if constexpr (IS_SLOT<Context>)
    return parameter;
  else
    return c.widened(parameter);
}

// This defines `Slot`, which has a function for each array and each feature, and the functions that call the
// hooks.
#include "core/generated.cuh"

GENERIC const Point* point_at(const Context& c, int stage) {
  return c.launch.points + (c.stored.job >> REALIZATION_BITS) * c.launch.stages + stage;
}
GENERIC void find_point(Context& c) {
  if constexpr (DRIVE_STAGES)
    c.point = point_at(c, c.stored.stage);
  else
    c.point = c.launch.points + (c.stored.job >> REALIZATION_BITS);
}

// In a realization that is split over a CPU's threads, each thread owns a stretch of the units. No other
// thread touches them within a window.
GENERIC int owner_of(const Context& c, int unit) {
  if constexpr (BY_OWNERS) return int(product(2 * u64(u32(unit)), c.launch.per_stretch).high);
  return 0;
}
GENERIC int own_sector(const Context& c) { return BY_OWNERS ? c.team.sector : 0; }
GENERIC int owners(const Context& c) { return BY_OWNERS ? c.team.sectors : 1; }

// `fronts` holds two lists: the units that fire now (the front), and a spare list for those that their pulses
// reach.
GENERIC int spare_start(const Context& c) { return c.size() + 1 - c.front_start; }
GENERIC Array<int> spare_of(const Context& c) { return c.fronts().from(spare_start(c)); }
GENERIC Array<int> front_of(const Context& c) {
  if constexpr (BY_INSTANTS) return c.fronts().from(c.front_start);
  return c.fronts();
}

// Whether the realization is being run a second time, to find the time at which it converged.
GENERIC bool is_replaying(const Context& c) {
  if constexpr (SECOND_PASS) return c.replaying;
  return false;
}

GENERIC bool has_fired_now(const Context& c, int unit) {
  if constexpr (STAMPS) return c.stamps()[unit] == c.stamp;
  if constexpr (IN_LOCKSTEP) return c.fired >> unit & 1;
  return false;
}

// Gives the next piece of `total` items to `work`. After the last one, it goes on to the step `then`.
template <class Context, class Work>
INLINE void piece_by_piece(Context& c, i64 total, Step then, Work work) {
  const Piece piece = {c.cursor, smaller(total, c.cursor + i64(SOLO ? 4096 : 32768) * c.team.sectors)};
  work(piece);
  c.spend_together(piece.end - piece.begin);
  c.cursor = piece.end < total ? piece.end : 0;
  if (piece.end == total) c.step = then;
}
