// Finding the few units whose keys are near, in one lane, and having their neighbourhoods fetched.
#pragma once
#include "network/links.cuh"

namespace near {

// Bit k tells whether key k of 64 is below the horizon.
INLINE u64 below(Array<Key> keys, Key horizon) {
  u64 mask = 0;
#if defined(__AVX2__) && !defined(__CUDACC__)
  typedef Key Four __attribute__((vector_size(32)));
  typedef double Signs __attribute__((vector_size(32)));
#pragma GCC unroll 16
  for (int k = 0; k < 64; k += 4) {
    Four four;
    __builtin_memcpy(&four, &keys[k], sizeof four);
    mask |= u64(__builtin_ia32_movmskpd256((Signs)(four < horizon))) << k;
  }
#else
  for (int k = 0; k < 64; ++k) mask |= u64(keys[k] < horizon) << k;
#endif
  return mask;
}

// Calls visit(unit) for those below the horizon, in their order.
template <class Visit>
INLINE void for_each(Array<Key> keys, int size, Key horizon, Visit visit) {
  int unit = 0;
  for (; unit + 64 <= size; unit += 64)
    for (u64 mask = below(keys.from(unit), horizon); mask; mask &= mask - 1) visit(unit + lowest_bit(mask));
  for (; unit < size; ++unit)
    if (keys[unit] < horizon) visit(unit);
}

// Prefetches what a unit's firing and its pulses will touch. This pays in a network too large for a core's
// own caches.
GENERIC __attribute__((always_inline)) void prefetch_around(const Context& c, int unit) {
  const i64 reach = c.launch.prefetch_reach;
  if constexpr (LAZY) prefetch(&c.level()[unit]), prefetch(&c.since()[unit]);
  if constexpr (LAZY && BY_INSTANTS) prefetch(&c.pulse_sum()[unit]);
  hooks::prefetch_unit(c, unit);
  if constexpr (STAMPS) prefetch(&c.stamps()[unit]);
  if constexpr (TABULATED) prefetch(&c.cell_start()[network::cell_of(c, own_sector(c), unit, 0)]);
  if constexpr (GRAPH && !TABULATED) prefetch(c.launch.link_start + i64(unit) * CHANNELS);
  if constexpr (STENCIL) {
    prefetch(c.launch.row_of + unit);
    if (unit <= reach || unit + reach >= c.size()) return;
    prefetch(&c.key()[unit - 1]), prefetch(&c.key()[unit + 1]);
    prefetch(&c.key()[unit - reach]), prefetch(&c.key()[unit + reach]);
  }
}

}  // namespace near
