// Distinct random choices that need no memory: the first few places of a random permutation.
#pragma once
#include "platform/team.cuh"
#include "platform/random.cuh"

// A Feistel network on a grid that is a little larger than `count`.
struct Shuffle {
  static constexpr int ROUNDS = 6;
  u32 keys[ROUNDS], count, column_bits, rows;

  INLINE Shuffle(Words words, int things)
      : keys{u32(words.a),       u32(words.a >> 32), u32(words.b),
             u32(words.b >> 32), u32(words.c),       u32(words.c >> 32)},
        count(things) {
    for (column_bits = 2; count >> 2 >> 2 * column_bits;) ++column_bits;
    rows = larger((count + (1 << column_bits) - 1) >> column_bits, 4u);
  }

  INLINE u32 offset(int round, u32 digit, u32 side) const {
    const u32 mixed = (digit ^ keys[round]) * 0x9E3779B1;
    return ((mixed ^ mixed >> 15) * (keys[(round + 3) % ROUNDS] | 1) >> 16) * side >> 16;
  }

  INLINE u32 on_grid(u32 place) const {
    const u32 columns = 1 << column_bits;
    u32 row = place >> column_bits, column = place & (columns - 1);
#pragma GCC unroll 3
    for (int round = 0; round < ROUNDS; round += 2) {
      row += offset(round, column, rows);
      row = smaller(row, row - rows);  // If row < rows, the unsigned difference wraps around and loses.
      column = (column + offset(round + 1, row, columns)) & (columns - 1);
    }
    return row << column_bits | column;
  }

  // A result beyond the count is shuffled again until it fits. That still gives a permutation.
  INLINE int within(u32 place) const {
    while (RARELY(place >= count)) place = on_grid(place);
    return int(place);
  }
  INLINE int operator()(int place) const { return within(on_grid(place)); }
};

// Which of a unit's links fall to this lane.
struct Turns {
  int first, step;
  INLINE Share<int> of(int count) const { return {first, count, step}; }
};

// Calls visit(pick) for `wanted` distinct numbers below `available`, or for all if there are fewer.
template <class Visit>
INLINE void for_each_pick(Words words, int wanted, int available, Turns turns, Visit visit) {
  const Shuffle shuffle(words, available);
  wanted = smaller(wanted, available);
  if constexpr (!ON_CPU) {
    for (int place : turns.of(wanted)) visit(shuffle(place));
    return;
  }
  constexpr int AT_ONCE = 24;  // enough for the compiler to vectorize the shuffles
  for (int first = 0; first < wanted; first += AT_ONCE) {
    u32 places[AT_ONCE];
#pragma GCC unroll 1
    for (int k = 0; k < AT_ONCE; ++k) places[k] = shuffle.on_grid(first + k);
    for (int k = 0; k < smaller(AT_ONCE, wanted - first); ++k) visit(shuffle.within(places[k]));
  }
}
