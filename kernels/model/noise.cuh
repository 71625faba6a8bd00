// Noise: each unit gets shots from a Poisson process of its own. A batch of shots is drawn at a time, so that
// the work can be vectorized. The process has the sum of the sources' rates, and each shot draws its source.
//
// `times` holds the local times at which a unit's batch begins and ends, and `batches` holds its keys.
#pragma once
#include "core/keys.cuh"
#include "model/origins.cuh"

namespace poisson {

// The key of a distant shot is cut off here. The clock is set back before it gets there, and the key is then
// worked out again.
constexpr double FARTHEST = 1e200;

// Turns 32 random bits into an exponential gap with mean 1. Each of the 2^32 values is the middle of its
// share of the distribution.
INLINE double gap_of(u64 half) {
  return -maths::corrected_log((2 - 0x1p-33) - from_bits(bits_of(1.0) | i64(half << 20)));
}

INLINE void draw_halves(Seed seed, Purpose purpose, u64 batch, int unit, u32* halves) {
#pragma GCC unroll 2
  for (int first = 0; first < SHOTS_AHEAD; first += 8) {
    const Words block = philox_in_line(seed, purpose, (batch * SHOTS_AHEAD + first) / 8, unit);
    const u64 words[4] = {block.a, block.b, block.c, block.d};
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k)
      halves[first + 2 * k] = u32(words[k]), halves[first + 2 * k + 1] = u32(words[k] >> 32);
  }
}

// The rates of a unit's sources, each added to those before it.
struct SummedRates {
  double up_to[SOURCES];
  INLINE double total() const { return up_to[SOURCES - 1]; }
};

// Gives each shot of a batch the number of its source if sizes are drawn, and otherwise that source's weight.
OUT_OF_LINE void pick_sources(Seed seed, u64 batch, int unit, SummedRates rates, const double* weights,
                              Array<double> picks) {
  u32 halves[SHOTS_AHEAD];
  draw_halves(seed, DRAW_SHOT_SOURCE, batch, unit, halves);
  double of_source[SOURCES];
  UNROLLED for (int source = 0; source < SOURCES; ++source) of_source[source] =
      DRAWN_SHOTS ? source : weights[source];
  for (int k = 0; k < SHOTS_AHEAD; ++k) {
    const double place = (from_bits(bits_of(1.0) | i64(halves[k]) << 20) - (1 - 0x1p-33)) * rates.total();
    double pick = of_source[0];
    UNROLLED for (int next = 1; next < SOURCES; ++next) pick =
        rates.up_to[next - 1] <= place ? of_source[next] : pick;
    picks[k] = pick;
  }
}

// Draws the keys of one batch, and returns the time of its last shot. If the rate has stepped within the
// batch, `spent` is how much of it had passed by then, in mean gaps. Each step is a loop of its own, so that
// it is vectorized.
OUT_OF_LINE double draw_keys(Seed seed, u64 batch, int unit, double begin, double spent, double mean_gap,
                             double leak_rate, double ticks_per_tempo, Array<Key> keys) {
  u32 halves[SHOTS_AHEAD];
  draw_halves(seed, DRAW_SHOT_TIME, batch, unit, halves);
  for (int k = 0; k < SHOTS_AHEAD; ++k) keys[k] = mean_gap * gap_of(halves[k]);
  double length = NOISE_STEPS ? -spent * mean_gap : 0;
#pragma GCC unroll 16
  for (int k = 0; k < SHOTS_AHEAD; ++k)
    length += keys[k], keys[k] = NOISE_STEPS ? larger(length, 0.0) : length;
  const auto tempo = maths::split_exponential(leak_rate * begin);
  if constexpr (!WARPED) {
    for (int k = 0; k < SHOTS_AHEAD; ++k) keys[k] += begin;
  } else if (magnitude(leak_rate * length) < maths::NEAR_ZERO && leak_rate * begin < 100) {
    for (int k = 0; k < SHOTS_AHEAD; ++k)
      keys[k] =
          (tempo.less_one() + tempo.value() * maths::expm1_near_zero(leak_rate * keys[k])) * ticks_per_tempo;
  } else {
    for (int k = 0; k < SHOTS_AHEAD; ++k)
      keys[k] = smaller(maths::expm1(leak_rate * (begin + keys[k])) * ticks_per_tempo, FARTHEST);
  }
  return begin + length;
}

}  // namespace poisson

struct Noise : NoiseState {
  // Where a unit's process stands.
  struct Mark {
    i64 count;
    double begin;
  };

  INLINE Key next(int unit) const { return next_keys[unit]; }
  INLINE double in_a_span(double ticks) const { return ticks / shortest_gap; }
  INLINE Array<Key> keys_of(int unit) const { return batches.from(SHOTS_AHEAD * i64(unit)); }
  INLINE Array<double> picks_of(int unit) const { return picks.from(SHOTS_AHEAD * i64(unit)); }
  INLINE Mark mark_of(int unit) const { return {counts[unit], times[2 * i64(unit)]}; }

  // The factor on a unit's rates, and how many mean gaps of which batch it had spent when that was set.
  enum { FACTOR, SPENT, SPENT_IN };
  INLINE double& of_step(int unit, int what) const { return steps[3 * i64(unit) + what]; }
  INLINE double spent(int unit) const {
    return NOISE_STEPS && of_step(unit, SPENT_IN) == double(counts[unit] / SHOTS_AHEAD) ? of_step(unit, SPENT)
                                                                                        : 0;
  }

  INLINE poisson::SummedRates rates_of(int unit) const {
    poisson::SummedRates summed;
    UNROLLED for (int k = 0; k < SOURCES; ++k) {
      const double own = UNEQUAL_RATES ? rates[k] * profiles[SOURCES * i64(unit) + k] : rates[k];
      summed.up_to[k] = k ? summed.up_to[k - 1] + own : own;
    }
    return summed;
  }
  INLINE double rate_of(int unit) const {
    return rates_of(unit).total() * (NOISE_STEPS ? of_step(unit, FACTOR) : 1);
  }

  // Draws the batch that holds a unit's next shot.
  GENERIC void draw_batch(const Context& c, int unit, double begin) const {
    const u64 count = counts[unit];
    const double rate = rate_of(unit);
    times[2 * i64(unit)] = begin;
    if ((UNEQUAL_RATES || NOISE_STEPS) && rate == 0) {
      for (int k = 0; k < SHOTS_AHEAD; ++k) keys_of(unit)[k] = NEVER;
    } else {
      times[2 * i64(unit) + 1] = poisson::draw_keys(c.seed(), count / SHOTS_AHEAD, unit, begin, spent(unit),
                                                    smaller(ONE / rate, 1e100), c.point->leak * GRAIN,
                                                    c.point->ticks_per_tempo, keys_of(unit));
      if constexpr (SOURCES > 1)
        poisson::pick_sources(c.seed(), count / SHOTS_AHEAD, unit, rates_of(unit), weights, picks_of(unit));
    }
    next_keys[unit] = keys_of(unit)[count % SHOTS_AHEAD];
  }

  GENERIC void go_to(const Context& c, int unit, Mark mark) const {
    counts[unit] = mark.count, draw_batch(c, unit, mark.begin);
  }
  GENERIC void begin(const Context& c, int unit) const {
    if constexpr (NOISE_STEPS) of_step(unit, FACTOR) = 1, of_step(unit, SPENT) = of_step(unit, SPENT_IN) = 0;
    if constexpr (UNEQUAL_RATES) times[2 * i64(unit) + 1] = 0;
    go_to(c, unit, {0, 0});
  }
  // What is left of the unit's gap passes at its new rate.
  GENERIC void step_rate(const Context& c, int unit, double time, double factor) const {
    if (factor == of_step(unit, FACTOR)) return;
    // A unit that has fired in the last window still has the shots that it has missed since.
    if constexpr (BY_WINDOWS && !RUNS_RULES)
      while (next(unit) < c.window_end) take(c, unit);
    of_step(unit, SPENT) = spent(unit) + (time - times[2 * i64(unit)]) * (rate_of(unit) * GRAIN);
    of_step(unit, SPENT_IN) = double(counts[unit] / SHOTS_AHEAD), of_step(unit, FACTOR) = factor;
    draw_batch(c, unit, time);
  }
  GENERIC void shift(const Context& c, int unit, double by) const {
    draw_batch(c, unit, times[2 * i64(unit)] - by);
  }
  GENERIC void draw_next_batch(const Context& c, int unit) const {
    draw_batch(c, unit, times[2 * i64(unit) + 1]);
  }

  GENERIC double size_of(const Context& c, int unit, u64 first, i64 place) const {
    if constexpr (!DRAWN_SHOTS) return SOURCES > 1 ? picks_of(unit)[place] : weights[0];
    const int source = SOURCES > 1 ? int(picks_of(unit)[place]) : 0;
    const Origin& origin = Origin::in(size_origins, source);
    if (origin.kind == Origin::SHARED) return weights[source];
    return ONE * origin.drawn(size_lists, c.seed(), DRAW_SHOT_SIZE, (first + place) << 30 | unit);
  }

  // Returns the size of a unit's next shot, and goes on to the one after.
  GENERIC double take(const Context& c, int unit) const {
    const u64 number = counts[unit]++;
    const double size = size_of(c, unit, number - number % SHOTS_AHEAD, number % SHOTS_AHEAD);
    if ((number + 1) % SHOTS_AHEAD)
      next_keys[unit] = keys_of(unit)[(number + 1) % SHOTS_AHEAD];
    else
      draw_next_batch(c, unit);
    return size;
  }

  // Takes all shots before a key, and returns the sum of amount(key, size) over them.
  template <class Context, class Amount>
  INLINE i64 take_before(const Context& c, int unit, Key until, Amount amount) const {
    const Array<Key> keys = keys_of(unit);
    for (i64 sum = 0;; draw_next_batch(c, unit)) {
      const i64 taken = u64(counts[unit]) % SHOTS_AHEAD, batch = counts[unit] - taken;
      i64 due = 0;
      for (i64 k = 0; k < SHOTS_AHEAD; ++k) {  // A loop over the whole batch can be vectorized.
        const i64 is_due = keys[k] < until, is_wanted = is_due & (k >= taken);
        due += is_wanted;
        sum += -is_wanted & amount(keys[k], DRAWN_SHOTS && !is_wanted ? 0 : size_of(c, unit, batch, k));
      }
      counts[unit] += due;
      if (taken + due < SHOTS_AHEAD) return next_keys[unit] = keys[taken + due], sum;
    }
  }
};
