// Square pulses. Each adds size / width to the drive until it ends, which it does as a pulse of the opposite
// size. Their sum must not round, or something would be left once all have ended.
#pragma once
#include "dynamics/on_a_curve.cuh"

// The sum is an integer, kept in the bits of the first current.
struct SquareCurrents : OnACurve<SquareCurrents> {
  GENERIC static double driven(const Context& c, const State<double>& state) {
    return state.drive + double(bits_of(state.currents[0])) * (1 / (c.point->pulse_unit * c.point->width));
  }
  GENERIC static double charge(const Context& c, const State<double>& state) {
    return double(bits_of(state.currents[0])) / c.point->pulse_unit;
  }
  GENERIC static State<double> on_pulse(const Context&, State<double> state, Input<double> input) {
    state.currents[0] = from_bits(bits_of(state.currents[0]) + input.steps);
    return state;
  }
};

// Vectors are slow to convert integers, so here the sum is a double and its rounding error.
struct SquareCurrentsInLanes : OnACurve<SquareCurrentsInLanes> {
  template <class Number>
  INLINE static maths::SumOf<Number> sum_of(const State<Number>& state) {
    return {state.currents[0], state.currents[1]};
  }
  NUMERIC static Number driven(const Context& c, const State<Number>& state) {
    return state.drive + sum_of(state).total() * c.point->per_width;
  }
  NUMERIC static Number charge(const Context&, const State<Number>& state) { return state.currents[0]; }
  NUMERIC static State<Number> on_pulse(const Context&, State<Number> state, Input<Number> input) {
    maths::SumOf<Number> sum = sum_of(state);
    sum.add(input.size);
    state.currents[0] = sum.value, state.currents[1] = sum.error;
    return state;
  }
};
