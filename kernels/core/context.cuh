// One slot, which runs one realization after another. Between launches all its state is in plain arrays.
#pragma once
#include "core/steps.cuh"
#include "platform/random.cuh"
#include "platform/team.cuh"

constexpr int WIDTH = sizeof(Wide) / sizeof(double);

// A summed pulse, and what a response makes of its size alone.
template <class Number>
struct Impulse {
  Number size, effect;
  Number critical;  // the level from which it lifts a unit to the threshold, for a scaled phase
};

struct Piece {
  i64 begin, end;
};

// What a hook gets in place of a firing's time, unless a feature has asked for `time`.
struct NoTime {
  INLINE NoTime(double = 0) {}
};

// What every model has. Each lane keeps its own copy of the components' scalars, in registers.
struct SlotBase : Scalars {
  using Number = double;
  const Launch& launch;
  Team team;
  int slot;
  char* hot;
  char* cold;
  Stored& stored;  // what is needed now and then stays in memory, and only the leader writes it
  const Point* point;
  Unsaved unsaved;  // made anew in each launch, so that a snapshot suits every mapping
  i64 budget;
  mutable Impulse<double> memo;  // the last one

  INLINE Scalars& scalars() { return *this; }
  INLINE int size() const { return PAIR ? 2 : int(launch.size); }
  INLINE bool leads() const { return team.lane() == 0; }
  INLINE Share<int> units() const { return share(team, size()); }
  INLINE Share<int> units(Piece piece) const {
    const int first = int(smaller(piece.begin, launch.size));
    return share(team, int(smaller(piece.end, launch.size)) - first).from(first);
  }
  // The budget counts steps that follow one another, so that it lasts about as long in every phase.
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

// Stands for the senders of a generation in lockstep, in some lanes.
template <class Mask>
struct AllUnits {
  Mask lanes;
};

// A feature's parameter, in every lane.
GENERIC typename Context::Number in_lanes(const Context& c, const double& parameter) {
  if constexpr (IS_SLOT<Context>)
    return parameter;
  else
    return c.widened(parameter);
}

// `Slot`, which adds a function for each array and for each feature, and the calls of the hooks.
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

// A CPU's thread owns a stretch of the units, and no other touches them within a window.
GENERIC int owner_of(const Context& c, int unit) {
  if constexpr (BY_OWNERS) return int(product(2 * u64(u32(unit)), c.launch.per_stretch).high);
  return 0;
}
GENERIC int own_sector(const Context& c) { return BY_OWNERS ? c.team.sector : 0; }
GENERIC int owners(const Context& c) { return BY_OWNERS ? c.team.sectors : 1; }

// `fronts` holds two lists: the front, and the units that it reaches.
GENERIC int spare_start(const Context& c) { return c.size() + 1 - c.front_start; }
GENERIC Array<int> spare_of(const Context& c) { return c.fronts().from(spare_start(c)); }
GENERIC Array<int> front_of(const Context& c) {
  if constexpr (BY_INSTANTS) return c.fronts().from(c.front_start);
  return c.fronts();
}

// Whether the realization is being run a second time, to date its convergence.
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
