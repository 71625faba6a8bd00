// A floor under the common map of an all-to-all network. Each inhibitory pulse clamps all keys to that of the
// floor at that moment. The clamps are only noted: a unit's true key is the least of its own and of those
// that came after it was placed. They are applied when the lowest comes due, by which time all units have
// fired.
#pragma once
#include "core/context.cuh"

namespace mean_field_floor {

// A clamp hides the earlier ones that are not lower, so those that are kept ascend, like their numbers.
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
