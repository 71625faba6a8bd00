// Includes what the host has generated for this model: a constant for each component that says whether it is
// on, and the structs of their parameters and scalars. gpusync/plan/components.py describes them.
#pragma once
#include "platform/maths.cuh"

template <class Member>
struct SectorsOf;

#include "platform/generated.cuh"

constexpr double GRAIN = 1 / ONE;
// A key is a reading of the clock. A unit's key says when it fires next.
constexpr Key NEVER = WHOLE_KEYS ? Key(0x7fffffffffffffff) : Key(WHOLE_KEYS ? 0 : FAR), LONG_AGO = -NEVER;
