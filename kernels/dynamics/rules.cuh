// A unit's values, and the rules that change them at an event.
//
// gpusync/backends/kernel/formula_code.py prints these structs for each model:
//   UnitOfFormulas       Where the values lie, and the threshold.
//   Flows                The flows. Those with a closed form `relax`, and the others `expand` into series.
//   Variations           The same with one tangent vector, for Lyapunov exponents.
//   OnFiring, OnPulse, OnCurrent, OnTails
//                        The rules. `apply` calls set(slot, value) for each result, and returns the strength.
#pragma once
#include "core/keys.cuh"
#include "dynamics/curve_operations.cuh"
#include "dynamics/series.cuh"

struct Variations;
#include "dynamics/generated.cuh"

// x, the drive, the variables, the parameters that differ between units, and what identifies draws. The time
// follows them, and is not kept.
template <class Number>
struct Values {
  enum { X, DRIVE, TIME = UnitOfFormulas::SLOTS };
  Number at[TIME + 1];
};

// What reaches a unit together, in the model's units.
template <class Number>
struct Pulses {
  Number plus, minus, count;
  INLINE void add(Number size) {
    plus += larger(size, Number(0)), minus += smaller(size, Number(0)), count += only(size != 0, Number(1));
  }
};

namespace rules {

enum Input { W, W_PLUS, W_MINUS, PULSES, SENDS, FIRST_DRAW };
enum Draw { UNIFORM, NORMAL, EXPONENTIAL };

OUT_OF_LINE double draw(Seed seed, Purpose purpose, int kind, u64 runs, u64 index) {
  const Words words = philox_in_line(seed, purpose, runs, index);
  const double uniform = unit_interval(words.a);
  if (kind == UNIFORM) return uniform;
  const double exponential = -maths::log1p(-uniform);
  return kind == EXPONENTIAL ? exponential  // The other is Box and Muller's method.
                             : square_root(2 * exponential) * maths::cosine(unit_interval(words.b));
}

template <class Rule, class Number>
struct Inputs {
  Number at[FIRST_DRAW + Rule::DRAWS];
};

template <class Rule, class Context, class Number>
INLINE Inputs<Rule, Number> inputs(const Context& c, const Values<Number>& v, Pulses<Number> pulses,
                                   Number sends, MaskOf<Number> lanes) {
  Inputs<Rule, Number> input = {{pulses.plus + pulses.minus, pulses.plus, pulses.minus, pulses.count, sends}};
  if constexpr (Rule::DRAWS > 0)
    for_slots(c, lanes, [&](auto& own, int lane) {
      const Purpose purpose = Rule::IS_ON_FIRING ? DRAW_ON_FIRING : DRAW_ON_PULSE;
      const u64 runs = u64(in_lane(v.at[Rule::RUNS], lane)),
                unit = u64(in_lane(v.at[UnitOfFormulas::UNIT], lane));
      Rule::for_draws([&](int place, int kind) {
        in_lane(input.at[FIRST_DRAW + place], lane) =
            draw(own.seed(), purpose, kind, runs, u64(place) << 32 | unit);
      });
    });
  return input;
}

// Runs a rule in some lanes, and returns the strength. x changes only in the lanes `moves_x`.
template <class Rule, class Context, class Number>
INLINE Number run(const Context& c, Values<Number>& v, Pulses<Number> pulses, MaskOf<Number> lanes,
                  MaskOf<Number> moves_x, Number sends = 1) {
  const Inputs<Rule, Number> input = inputs<Rule>(c, v, pulses, sends, lanes);
  const Values<Number> old = v;
  if constexpr (Rule::DRAWS > 0) v.at[Rule::RUNS] += only(lanes, Number(1));
  return Rule::apply(old.at, c.point->given, c, input.at, [&](int slot, Number value) {
    v.at[slot] = where(slot == v.X ? lanes && moves_x : lanes, value, v.at[slot]);
  });
}

// Takes the variables that have a closed form through a time.
template <class System, class Number, class Given>
INLINE void relax(Number* v, const Given* g, Number time) {
  formula::Decay<Number> decay[System::RATES + 1];
  System::decays(v, g, time, decay);
  System::relax(v, g, decay, v);
}

}  // namespace rules
