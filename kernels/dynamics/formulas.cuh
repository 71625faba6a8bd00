// The `Dynamics` of a unit whose formulas move x. Its future is known only one step ahead, so its functions
// are those that the stepped storage needs:
//   plot(c, values, hold, series, lanes)            The course from these values, if no pulse comes.
//   advance(c, values, course, series, ticks, hold) The values some ticks along that course.
//   is_at_threshold(c, values), onto_threshold(c, values, ...)
//   on_pulses(c, values, pulses, ...), on_firing(c, values, ...)
// `hold` is the ticks for which the unit is still refractory. A unit that IS_ON_CURVE follows the closed form
// of a built-in rise, and keeps its level in place of x.
#pragma once
#include "dynamics/rules.cuh"

enum Ending { GOES_ON_FROM_THERE, AT_THRESHOLD, AT_RELEASE };

template <class Number>
struct Course {
  Number ticks;     // how long it lasts, or FAR
  Number per_tick;  // the series' own variable, for each tick
  Number ending;
};

// Numbers in a unit's record. A vector's lanes are those of interleaved slots, or else lie side by side.
template <class Number>
struct Row {
  Array<double> words;
  static constexpr int APART = INTERLEAVE > 1 ? 1 : sizeof(Number) / sizeof(double);
  INLINE Number& operator[](int k) const { return at<Number>(words, k * APART); }
  INLINE Row from(int k) const { return {words.from(k * APART)}; }
  INLINE void set(int k, MaskOf<Number> lanes, Number value) const {
    (*this)[k] = where(lanes, value, (*this)[k]);
  }
};

struct Formulas : UnitOfFormulas {
  static constexpr bool JUMP_IS_SUM = false, REMEMBERS = false;
  static constexpr int X = 0, DRIVE = 1, TIME = SLOTS;
  static constexpr double MOST_GROWTH = 64;  // A course ends once a closed form has grown by e to this power.

  GENERIC static void start(Context& c) { response::start(c); }

  GENERIC static double kept_at(const Context& c, double level) {
    return IS_ON_CURVE ? level : curve::x_of(c, level);
  }
  // In grains, like the state of any unit.
  GENERIC static double x_of(const Context& c, const Values<double>& v) {
    return IS_ON_CURVE && formula::is_finite(v.at[X]) ? rise::state_of(c, v.at[X]) : v.at[X] * ONE;
  }

  template <class Number>
  INLINE static MaskOf<Number> is_finite(const Values<Number>& v) {
    Number sum = IS_ON_CURVE ? v.at[X] * 1e-60 : magnitude(v.at[X]);  // A built-in rise may sink to -FAR.
    UNROLLED for (int k = 0; k < VARIABLES; ++k) sum = magnitude(sum) + magnitude(v.at[FIRST_VARIABLE + k]);
    return formula::is_finite(sum);
  }

  // The threshold.

  NUMERIC static Number threshold_of(const Context& c, const Values<Number>& v) {
    return IS_ON_CURVE ? Number(ONE) : threshold(v.at, c.point->given);
  }
  NUMERIC static Number tie_of(const Context&, Number threshold) {
    return IS_ON_CURVE ? Number(TIE) : magnitude(threshold) * (TIE / ONE);
  }
  NUMERIC static MaskOf<Number> is_at_threshold(const Context& c, const Values<Number>& v) {
    const Number threshold = threshold_of(c, v);
    return v.at[X] >= threshold - tie_of(c, threshold);
  }
  NUMERIC static void onto_threshold(const Context& c, Values<Number>& v, MaskOf<Number> lanes) {
    v.at[X] = where(lanes, threshold_of(c, v), v.at[X]);
  }

  // The flow.

  // This is not inlined, since it is long and has several callers.
  template <class Number, class Given>
  OUT_OF_LINE series::Step<Number> expand(const Number* v, const Given* g, Row<Number> kept,
                                          MaskOf<Number> is_free, MaskOf<Number> lanes) {
    Coefficients<Number> s[Flows::ROWS];
    const auto step = series::take_step<Flows, !IS_ON_CURVE>(v, g, s, threshold(v, g), is_free, lanes);
    const bool keeps_others = sizeof(Number) > sizeof(double) && any(!lanes);
    Flows::for_series([&](int row, int) {
      if (keeps_others) {
        UNROLLED for (int k = 1; k <= ORDER; ++k) kept.set(row * ORDER + k - 1, lanes, s[row][k]);
      } else {
        UNROLLED for (int k = 1; k <= ORDER; ++k) kept[row * ORDER + k - 1] = s[row][k];
      }
    });
    return step;
  }

  // Its ticks are NaN if a flow or the threshold has no value.
  NUMERIC static Course<Number> plot(const Context& c, const Values<Number>& v, Number hold,
                                     Row<Number> series, MaskOf<Number> lanes) {
    Course<Number> course = {FAR, 0, double(GOES_ON_FROM_THERE)};
    const auto ends = [&](MaskOf<Number> if_so, Number ticks, Ending ending) {
      if_so = if_so && ticks <= course.ticks && ticks < FAR;
      course.ticks = where(if_so, ticks, course.ticks),
      course.ending = where(if_so, double(ending), course.ending);
    };
    MaskOf<Number> fails = !formula::is_finite(threshold_of(c, v));
    if constexpr (Flows::SERIES > 0) {
      const auto step = expand(v.at, c.point->given, series, hold == 0, lanes);
      course = {smaller(step.time * ONE, Number(FAR)), step.per_pace * GRAIN,
                only(step.crosses, Number(AT_THRESHOLD))};
      fails = fails || step.fails;
    }
    if constexpr (Flows::RATES > 0)
      if (const Number growth = Flows::growth(v.at, c.point->given); RARELY(any(growth != 0))) {
        ends(growth > 0, MOST_GROWTH * ONE / growth, GOES_ON_FROM_THERE);
        fails = fails || !formula::is_finite(growth);
      }
    if constexpr (IS_ON_CURVE) {
      const auto is_below = v.at[X] < ONE - only(hold > 0, Number(TIE));
      ends(true, hold + only(is_below, Curve::time_to_threshold(c, only(is_below, v.at[X]), v.at[DRIVE])),
           AT_THRESHOLD);
    } else if constexpr (REFRACTORY) {
      ends(hold > 0, hold, AT_RELEASE);
    }
    course.ticks = where(fails, not_a_number(), course.ticks);
    return course;
  }

  NUMERIC static Values<Number> advance(const Context& c, const Values<Number>& v, Number per_tick,
                                        Row<Number> series, Number ticks, Number hold) {
    Values<Number> later = v;
    const Number h = ticks * per_tick;
    // A unit that is due, or at rest, has no series.
    Flows::for_series([&](int row, int slot) {
      later.at[slot] += only(h > 0, series::change_in(series.from(row * ORDER - 1), h));
    });
    rules::relax<Flows>(later.at, c.point->given, ticks * GRAIN);
    if constexpr (IS_ON_CURVE) {
      // A release that ties with the present counts as no time at all.
      const Number free = where(hold > 0, only_above(ticks - hold, c.point->tie_ticks), ticks);
      later.at[X] = where_needed(
          free > 0, [&]() { return Curve::flow(c, only(free > 0, v.at[X]), v.at[DRIVE], free); }, v.at[X]);
    }
    return later;
  }

  // Events.

  NUMERIC static void on_pulses(const Context& c, Values<Number>& v, Pulses<Number> pulses,
                                MaskOf<Number> is_free) {
    if constexpr (!IN_TURN) return void(rules::run<OnPulse>(c, v, pulses, pulses.count > 0, is_free));
    Pulses<Number> one = {0, 0, 0};
    one.add(only(pulses.count > 0, (pulses.plus + pulses.minus) / pulses.count));
    for (Number left = one.count * pulses.count; any(left > 0);) {
      rules::run<OnPulse>(c, v, one, left > 0, is_free);
      left = only(!(is_free && is_at_threshold(c, v)), left - 1);
    }
  }

  // A unit within a tie of the threshold fires from exactly there. Returns the strength of its pulses.
  NUMERIC static Number on_firing(const Context& c, Values<Number>& v, MaskOf<Number> fires,
                                  MaskOf<Number> sends) {
    const Number threshold = threshold_of(c, v);
    onto_threshold(c, v, fires && v.at[X] <= threshold + tie_of(c, threshold));
    return rules::run<OnFiring>(c, v, Pulses<Number>{0, 0, 0}, fires, true, only(sends, Number(1)));
  }
};
