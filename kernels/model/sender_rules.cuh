// Rules that only scale a sender's pulses, such as depression, by variables that have a closed form. Each
// sender keeps its values and their time. They are brought up to the present before it emits, for several
// senders at once where the loop allows that.
#pragma once
#include "model/own_values.cuh"

struct SenderRules : SenderRulesState {
  static constexpr int TIME = UnitOfFormulas::SLOTS, EACH = TIME + 1;

  template <class Number = double>
  INLINE Number& of(int unit, int slot) const {
    return at<Number>(senders.from(EACH * i64(unit)), slot);
  }
  template <class Number = double>
  INLINE Values<Number> values_of(int unit) const {
    Values<Number> v;
    UNROLLED for (int slot = 0; slot < EACH; ++slot) v.at[slot] = of<Number>(unit, slot);
    return v;
  }
  template <class Number>
  INLINE void keep(int unit, const Values<Number>& v) const {
    UNROLLED for (int slot = 0; slot < EACH; ++slot) of<Number>(unit, slot) = v.at[slot];
  }
  NUMERIC Values<Number> relaxed(const Context& c, Values<Number> v, Number time) const {
    rules::relax<Flows>(v.at, c.point->given, time - v.at[TIME]);
    return v.at[TIME] = time, v;
  }

  GENERIC void start_unit(const Context& c, int unit) const { keep(unit, own_values::start(c, unit)); }

  // Each lane has a sender and a time of its own.
  template <class Context, class UnitIn, class Number>
  INLINE void before_emissions(const Context& c, UnitIn unit_in, Number times) const {
    Values<Number> v;
    UNROLLED for (int slot = 0; slot < EACH; ++slot) v.at[slot] =
        of_lanes<Number>([&](int lane) { return of(unit_in(lane), slot); });
    v = relaxed(c, v, times);
    UNROLLED for (int lane = 0; lane < sizeof(Number) / sizeof(double); ++lane)
        UNROLLED for (int slot = 0; slot < EACH; ++slot) of(unit_in(lane), slot) = in_lane(v.at[slot], lane);
  }

  // In lockstep all senders stand at one time, so those with equal rates share their exponentials.
  NUMERIC void before_emissions(const Context& c, AllUnits<MaskOf<Number>> all, Number time) const {
    const Number since = of<Number>(0, TIME), now = where(all.lanes, time, since);
    formula::Decay<Number> decay[Flows::RATES + 1];
    for (int unit = 0; unit < c.size(); ++unit) {
      Values<Number> v = values_of<Number>(unit);
      if (!unit || !Flows::SHARES_RATES) Flows::decays(v.at, c.point->given, now - since, decay);
      Flows::relax(v.at, c.point->given, decay, v.at);
      v.at[TIME] = now, keep(unit, v);
    }
  }

  NUMERIC void on_emission(const Context& c, MaskOf<Number> emits, int unit, Number, Number& strength) const {
    Values<Number> v = values_of<Number>(unit);
    strength = strength * rules::run<OnFiring>(c, v, Pulses<Number>{0, 0, 0}, emits, true);
    keep(unit, v);
  }
};
