// Counter-based draws: Philox 4x64-10 (Salmon, Moraes, Dror and Shaw 2011), as in numpy.random.Philox.
#pragma once
#include "platform/model.cuh"

// Every use of randomness has its own stream. These numbers must never change, or a seed would give other
// draws.
enum Purpose {
  DRAW_INITIAL,
  DRAW_TRIGGER,
  DRAW_DRIVE,
  DRAW_STRENGTH,
  DRAW_DELAY,
  DRAW_LINKS,
  DRAW_SHOT_TIME,
  DRAW_SHOT_SIZE,
  DRAW_LOSS,
  DRAW_THRESHOLD,
  DRAW_TANGENT,
  DRAW_OWN_VALUE,
  DRAW_ON_FIRING,
  DRAW_ON_PULSE,
  DRAW_SHOT_SOURCE,
};

struct Seed {
  u64 seed, realization;
};
struct Words {
  u64 a, b, c, d;
};

INLINE Words philox_in_line(Seed key, Purpose purpose, u64 round, u64 index) {
  constexpr u64 M0 = 0xD2E7470EE14C6C93, M1 = 0xCA5A826395121157;
  Words w = {index + 1, round, u64(purpose), 0};  // NumPy steps its counter before the first block
#pragma GCC unroll 10
  for (int step = 0; step < 10; ++step) {
    const Product first = product(M0, w.a), second = product(M1, w.c);
    w = {second.high ^ w.b ^ key.seed, second.low, first.high ^ w.d ^ key.realization, first.low};
    key.seed += 0x9E3779B97F4A7C15;
    key.realization += 0xBB67AE8584CAA73B;
  }
  return w;
}

OUT_OF_LINE Words philox(Seed key, Purpose purpose, u64 round, u64 index) {
  return philox_in_line(key, purpose, round, index);
}

INLINE double unit_interval(u64 word) { return double(i64(word >> 11)) * 0x1p-53; }

// A value that is redrawn at each firing uses the words of one Philox block in turn. The number of the block
// goes into the upper bits of the round.
INLINE int words_of_a_draw(Distribution from) {
  return from.kind == DISTRIBUTION_NORMAL || from.kind == DISTRIBUTION_LOGNORMAL ||
                 from.kind == DISTRIBUTION_LORENTZIAN
             ? 2
             : 1;
}
INLINE u64 first_round(Distribution from, u64 firings) { return firings * words_of_a_draw(from) / 4 << 20; }
INLINE Words after_a_draw(Distribution from, Words words) {
  return words_of_a_draw(from) == 1 ? Words{words.b, words.c, words.d, 0} : Words{words.c, words.d, 0, 0};
}

// Makes one attempt at a draw, and returns whether the value lies within the bounds. For a choice, `centre`
// holds the number of values.
INLINE bool try_to_draw(Distribution from, const double* values, Words words, double& value) {
  const double u = unit_interval(words.a);
  if (from.kind == DISTRIBUTION_CHOICE) return value = values[i64(u * from.centre)], true;
  if (from.kind == DISTRIBUTION_UNIFORM) return value = from.low + u * (from.high - from.low), true;
  if (from.kind == DISTRIBUTION_EXPONENTIAL) {
    value = -from.centre * maths::log1p(-u);
  } else if (from.kind == DISTRIBUTION_LORENTZIAN) {  // The slope of a random point in a disc is Lorentzian.
    const double x = unit_interval(words.b), y = 2 * u - 1;
    if (x * x + y * y >= 1 || x == 0) return false;
    value = from.centre + from.spread * y / x;
  } else {  // Marsaglia's polar method
    const double x = 2 * u - 1, y = 2 * unit_interval(words.b) - 1, square = x * x + y * y;
    if (square >= 1 || square == 0) return false;
    value = from.centre + from.spread * x * square_root(-2 * maths::log(square) / square);
    if (from.kind == DISTRIBUTION_LOGNORMAL) value = maths::exp(value);
  }
  return from.low <= value && value <= from.high;
}

OUT_OF_LINE double draw(const Distribution from, const double* values, Seed key, Purpose purpose, u64 index,
                        u64 firings = 0) {
  for (u64 round = first_round(from, firings);; ++round) {
    Words words = philox_in_line(key, purpose, round, index);
    for (int earlier = firings * words_of_a_draw(from) % 4 / words_of_a_draw(from); earlier; --earlier)
      words = after_a_draw(from, words);
    if (double value; try_to_draw(from, values, words, value)) return value;
  }
}

// Makes the draws for several consecutive firings of a unit. The first of those counts must be a multiple of
// 4.
OUT_OF_LINE void draw_several(const Distribution from, const double* values, Seed key, Purpose purpose,
                              u64 index, u64 first, int count, double* found, int apart) {
  Words words = {};
  for (u64 firings = first; firings < first + count; ++firings, found += apart) {
    const bool is_used_up = firings * words_of_a_draw(from) % 4 == 0;
    words = is_used_up ? philox_in_line(key, purpose, first_round(from, firings), index)
                       : after_a_draw(from, words);
    if (!try_to_draw(from, values, words, *found)) *found = draw(from, values, key, purpose, index, firings);
  }
}
