// Counter-based draws: Philox 4x64-10 (Salmon, Moraes, Dror and Shaw 2011), as in numpy.random.Philox.
#pragma once
#include "platform/model.cuh"

// Every use of randomness has its own stream. The numbers are part of what a seed means.
enum Purpose {
  DRAW_INITIAL,
  DRAW_TRIGGER,
  DRAW_DRIVE,
  DRAW_STRENGTH,
  DRAW_DELAY,
  DRAW_LINKS,
  DRAW_KICK_TIME,
  DRAW_KICK_SIZE,
  DRAW_LOSS,
  DRAW_THRESHOLD,
  DRAW_TANGENT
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

// Tries again until the value lies within the distribution's bounds. A choice has its count in `centre`. What
// is drawn anew at each firing has the count of those in the upper bits of its rounds.
OUT_OF_LINE double draw(const Distribution from, const double* values, Seed key, Purpose purpose, u64 index,
                        u64 firings = 0) {
  for (u64 attempt = firings << 20;; ++attempt) {
    const Words words = philox_in_line(key, purpose, attempt, index);
    const double u = unit_interval(words.a);
    if (from.kind == DISTRIBUTION_CHOICE) return values[i64(u * from.centre)];
    if (from.kind == DISTRIBUTION_UNIFORM) return from.low + u * (from.high - from.low);
    double value;
    if (from.kind == DISTRIBUTION_EXPONENTIAL) {
      value = -from.centre * maths::log1p(-u);
    } else if (from.kind == DISTRIBUTION_LORENTZIAN) {  // the slope towards a point in a disc
      const double x = unit_interval(words.b), y = 2 * u - 1;
      if (x * x + y * y >= 1 || x == 0) continue;
      value = from.centre + from.spread * y / x;
    } else {  // Marsaglia's polar method
      const double x = 2 * u - 1, y = 2 * unit_interval(words.b) - 1, square = x * x + y * y;
      if (square >= 1 || square == 0) continue;
      value = from.centre + from.spread * x * square_root(-2 * maths::log(square) / square);
      if (from.kind == DISTRIBUTION_LOGNORMAL) value = maths::exp(value);
    }
    if (from.low <= value && value <= from.high) return value;
  }
}
