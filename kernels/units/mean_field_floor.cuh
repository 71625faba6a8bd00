// A floor under the common map of an all-to-all network. Each inhibitory pulse clamps all keys to that of the
// floor at that moment. The clamps are only noted: a unit's true key is the least of its own and of those
// that came after it was placed. They are applied when the lowest comes due, by which time all units have
// fired.
#pragma once
#include "core/context.cuh"

namespace mean_field_floor {

// A clamp hides the earlier ones that are not lower, so those that are kept ascend, like their numbers.
INLINE void clamp(Context& c, Key key) {
  Field& field = c.now.field;
  while (field.kept_clamps && c.clamp_key()[field.kept_clamps - 1] >= key) --field.kept_clamps;
  once(c.team,
       [&]() { c.clamp_key()[field.kept_clamps] = key, c.clamp_number()[field.kept_clamps] = field.clamps; });
  ++field.kept_clamps;
}

INLINE Key lowest(const Context& c) { return c.now.field.kept_clamps ? c.clamp_key()[0] : NEVER; }

INLINE Key clamped(const Context& c, int unit) {
  const Field& field = c.now.field;
  const int seen = c.clamps_before()[unit];
  const int first = first_where(field.kept_clamps, [&](int k) { return c.clamp_number()[k] > seen; });
  return first < field.kept_clamps ? smaller(c.key()[unit], c.clamp_key()[first]) : c.key()[unit];
}

}  // namespace mean_field_floor
