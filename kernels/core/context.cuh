// One slot, which runs one realization after another. Between launches all its state is in plain arrays.
#pragma once
#include "core/steps.cuh"
#include "platform/random.cuh"
#include "platform/team.cuh"

// A pulse and what a response made of it. Most pulses are like the last, which saves an exponential.
struct Memo {
  double pulse, effect;
  template <class Effect>
  INLINE double of(double next, Effect effect_of_next) {
    if (next != pulse) pulse = next, effect = effect_of_next();
    return effect;
  }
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
  const Launch& launch;
  Team team;
  int slot;
  char* hot;
  char* cold;
  Stored& stored;  // what is needed now and then stays in memory, and only the leader writes it
  const Point* point;
  Unsaved unsaved;  // made anew in each launch, so that a snapshot suits every mapping
  i64 budget;
  mutable Memo memo;

  INLINE Scalars& scalars() { return *this; }
  INLINE int size() const { return int(launch.size); }
  INLINE bool leads() const { return team.lane() == 0; }
  INLINE Share<int> units() const { return share(team, size()); }
  INLINE Share<int> units(Piece piece) const {
    return {int(smaller(piece.begin, launch.size)) + team.lane(), int(smaller(piece.end, launch.size)),
            team.size()};
  }
  // The budget counts steps that follow one another, so that it lasts about as long in every phase.
  INLINE void spend_together(i64 steps) { budget -= SOLO ? steps : 4 + i64(u64(steps) / team.size()); }
  INLINE Seed seed() const { return {point->seed, u64(stored.job) & ((u64(1) << REALIZATION_BITS) - 1)}; }

  template <class T>
  INLINE Array<T> array(char* base, i64 offset) const {
    return {(T*)(base + offset * INTERLEAVE) + (INTERLEAVE > 1 ? slot % INTERLEAVE : 0)};
  }
};

// `Slot`, which adds a function for each array and for each feature, and the calls of the hooks.
#include "core/generated.cuh"

GENERIC void find_point(Context& c) { c.point = c.launch.points + (c.stored.job >> REALIZATION_BITS); }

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

// Gives the next piece of `total` items to `work`. After the last one, it goes on to the step `then`.
template <class Context, class Work>
INLINE void piece_by_piece(Context& c, i64 total, Step then, Work work) {
  const Piece piece = {c.cursor, smaller(total, c.cursor + (SOLO ? 4096 : 32768))};
  work(piece);
  c.spend_together(piece.end - piece.begin);
  c.cursor = piece.end < total ? piece.end : 0;
  if (piece.end == total) c.step = then;
}
