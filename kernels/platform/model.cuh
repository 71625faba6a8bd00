// What the host has generated from the components of this model: a constant for each that says whether it is
// on, and the structs of their parameters and scalars. gpusync/plan/components.py describes them.
#pragma once
#include "platform/maths.cuh"

template <class Member>
struct SectorsOf;

#include "platform/generated.cuh"

constexpr double GRAIN = 1 / ONE;
// A key orders the units by their next firing.
constexpr Key NEVER = WHOLE_KEYS ? Key(0x7fffffffffffffff) : Key(WHOLE_KEYS ? 0 : FAR), LONG_AGO = -NEVER;
