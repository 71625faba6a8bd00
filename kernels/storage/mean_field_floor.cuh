// A floor under the common map of an all-to-all network. Each inhibitory pulse clamps all keys to the key
// that the floor has at that moment. The clamps are only noted on a stack: a unit's true key is the least of
// its own and of the clamps that came after it was placed. They are applied to all units when the lowest
// clamp comes due, which happens about once a period.
#pragma once
#include "core/context.cuh"

namespace mean_field_floor {

// A new clamp makes earlier ones that are not lower redundant. So the keys on the stack ascend, and so do
// their numbers.
GENERIC void clamp(Context& c, Key key) {
  while (c.kept_clamps && c.clamp_key()[c.kept_clamps - 1] >= key) --c.kept_clamps;
  once(c.team, [&]() { c.clamp_key()[c.kept_clamps] = key, c.clamp_number()[c.kept_clamps] = c.clamps; });
  ++c.kept_clamps;
}

GENERIC bool is_full(const Context& c) {
  if constexpr (CLAMPS) return c.kept_clamps == c.size();
  return false;
}

GENERIC Key lowest(const Context& c) {
  if constexpr (CLAMPS) return c.kept_clamps ? c.clamp_key()[0] : NEVER;
  return NEVER;
}

GENERIC Key clamped(const Context& c, int unit) {
  if constexpr (CLAMPS) {
    const int seen = c.clamps_before()[unit];
    const int first = first_where(c.kept_clamps, [&](int k) { return c.clamp_number()[k] > seen; });
    if (first < c.kept_clamps) return smaller(c.key()[unit], c.clamp_key()[first]);
  }
  return c.key()[unit];
}

}  // namespace mean_field_floor
