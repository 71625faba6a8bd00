// What a storage hands to a `Dynamics`, and what it gets back.
#pragma once
#include "core/keys.cuh"

template <class Number>
struct State {
  Number level;  // 0 at the reset and ONE at the threshold
  Number drive;
  Number shift;  // A unit with a threshold of its own has x = level + shift.
  // Only the dynamics know what these mean. All start at 0. With a slow reset, the last counts its tails.
  Number currents[CURRENTS ? CURRENTS : 1];
};

// The sum of the pulses that start a current at one instant, less those that end there.
template <class Number>
struct Input {
  Number size;
  i64 steps;  // The lazy storage gives the same sum as an integer, in units of 1 / pulse_unit.
};

template <class Number>
struct Fired {
  State<Number> state;  // Its level is not shifted, since the unit may get a new threshold.
  Number height;        // x before the reset, with the threshold as 1
  MaskOf<Number> diverged;
};
