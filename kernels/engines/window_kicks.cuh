// Kicks in a window. A unit gets its own only once a pulse or the edge makes them matter.
#pragma once
#include "model/kicks.cuh"
#include UNITS_FILE

namespace noise {

// One that fires first is refractory for the rest of the window, and the kicks that it misses are dropped
// later.
INLINE void catch_up(Context& c, int unit, Key until) {
#if NOISY
  while (c.next_kick()[unit] < until && !RARELY(units::fires_before(c, unit, c.next_kick()[unit]))) {
    units::set_clock(c, c.next_kick()[unit]);
    const double kick = kicks::take(c, unit);
    if (!units::is_held(c, unit)) units::hit(c, unit, 0, kick);
  }
#endif
}

#if UNITS == UNITS_EXCITABLE && MAPPING == MAPPING_CPU

// Sums of integers do not depend on their order. So a CPU gives each unit all the window's kicks in advance,
// and then its pulses by one subtraction each, for as long as that leaves it short of the threshold. The few
// that come near are woken: they give the kicks back, and take everything in order.
//
// `advanced` holds the deficit with the kicks, and `deficit` meanwhile holds their sum.
constexpr i64 AWAKE = -(i64(3) << 61), HELD = i64(3) << 61;

INLINE i64 take_kicks(Context& c, int unit, Key until) {
  return kicks::take_before(c, unit, until,
                            [&](Key key, double size) { return units::kick_at(c, key, size); });
}

INLINE void wake(Context& c, int unit) {
  c.deficit()[unit] += c.advanced()[unit], c.advanced()[unit] = AWAKE;
  kicks::go_back(c, unit);
}

INLINE void open_window(Context& c, Key start, Key edge) {
  const i64 threshold = units::threshold_at(c, start);
  const Key held_beyond = edge + keys::tie(c, keys::gain_at(c, edge));
  for (int unit : c.units()) {
    const bool is_held = c.since()[unit] > held_beyond;
    c.advanced()[unit] = is_held ? HELD : AWAKE;
    if (RARELY(!is_held && (c.since()[unit] > start || c.key()[unit] < NEVER))) continue;
    const i64 sum = take_kicks(c, unit, edge), advanced = c.deficit()[unit] - sum;
    c.advanced()[unit] = select(is_held, HELD, advanced),
    c.deficit()[unit] = select(is_held, c.deficit()[unit], sum);
    if (RARELY(c.advanced()[unit] <= threshold)) wake(c, unit);
  }
}

// For the pulses of one pulse.
struct Shortcut {
  Key arrival;
  i64 threshold;
  INLINE Shortcut(const Context& c, Key arrival)
      : arrival(arrival), threshold(units::threshold_at(c, arrival)) {}

  INLINE bool takes(Context& c, int unit, double pulse) const {
    const i64 deficit = c.advanced()[unit] - units::amount_at(c, arrival, pulse);
    return !RARELY(deficit <= threshold) && (c.advanced()[unit] = deficit, true);
  }
};

// For a pulse that is taken in order.
INLINE void prepare(Context& c, int unit, Key arrival) {
  if (c.advanced()[unit] != AWAKE) {
    wake(c, unit);  // its kicks so far are known to be harmless
    c.deficit()[unit] -= take_kicks(c, unit, arrival);
  }
  catch_up(c, unit, arrival);
}

INLINE void close_window(Context& c, Key edge) {
  for (int unit : c.units()) {
    const i64 advanced = c.advanced()[unit];
    c.deficit()[unit] =
        select((advanced != AWAKE) & (advanced < HELD - HELD / 3), advanced, c.deficit()[unit]);
    if (RARELY(advanced == AWAKE)) catch_up(c, unit, edge);
  }
}

#else

struct Shortcut {
  INLINE Shortcut(const Context&, Key) {}
  INLINE bool takes(Context&, int, double) const { return false; }
};

INLINE void open_window(Context&, Key, Key) {}
INLINE void prepare(Context& c, int unit, Key arrival) { catch_up(c, unit, arrival); }

INLINE void close_window(Context& c, Key edge) {
  if (!NOISY) return;
  for (int unit : c.units()) catch_up(c, unit, edge);
  c.team.sync();
}

#endif

}  // namespace noise
