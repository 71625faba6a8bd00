// Equal linear or leaky units that only pulses and kicks can make fire, for windows. As for keyed units, the
// flow conserves the integer
//   deficit = (1 - x) gain + mark,   where mark = (drive - leak) (gain - 1) / leak,
// and a unit is at the threshold once that is down to the mark. But here the mark falls as time goes on, so
// it cannot be the clock, and a key only says when a unit was lifted.
#pragma once
#include "model/initial.cuh"
#include "model/kicks.cuh"

namespace units {

INLINE void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }

INLINE i64 amount_at(const Context& c, Key key, double size) {
  return i64(size * c.point->pulse_unit * keys::gain_at(c, key));
}
// A kick is small enough to be rounded by an addition, which vector lanes can do.
INLINE i64 kick_at(const Context& c, Key key, double size) {
  return bits_of(size * c.point->pulse_unit * keys::gain_at(c, key) + 0x1p52) - bits_of(0x1p52);
}
INLINE i64 mark_at(const Context& c, Key key) {
  return i64((c.point->drive - c.point->leak) * c.point->pulse_unit * key);
}
INLINE i64 threshold_at(const Context& c, Key key) { return mark_at(c, key) + amount_at(c, key, TIE); }

INLINE void place(Context& c, int unit, Key key, double x) {
  c.deficit()[unit] = amount_at(c, key, ONE - x) + mark_at(c, key);
  c.since()[unit] = key, c.key()[unit] = x >= ONE - TIE ? key : NEVER;
}

INLINE void start(Context& c, Piece piece) {
  set_clock(c, 0);
  draw_initial_levels(c, piece, [&](int unit, double x) { place(c, unit, 0, x), kicks::start(c, unit); });
}

INLINE void rebase(Context& c, keys::Rebase rebased) {
  for (int unit : c.units()) {
    const i64 deficit = c.deficit()[unit] - mark_at(c, rebased.start);
    c.deficit()[unit] = WARPED ? i64(double(deficit) * rebased.shrink) : deficit;
    c.key()[unit] = rebased(c.key()[unit]), c.since()[unit] = rebased(c.since()[unit]);
    kicks::rebase(c, unit, rebased.time);
  }
}

INLINE bool is_held(const Context& c, int unit) { return c.since()[unit] > c.now.limit; }

INLINE double state(const Context& c, int unit) {
  if (is_held(c, unit)) return 0;
  return ONE - double(c.deficit()[unit] - mark_at(c, c.now.clock)) / (keys::gain(c) * c.point->pulse_unit);
}

INLINE void reset(Context& c, int unit, bool&) {
  place(c, unit, keys::after(c, c.point->refractory_ticks), 0);
}

INLINE bool fires_before(Context& c, int unit, Key key) { return c.key()[unit] < key; }

INLINE Key out_of_reach(const Context&, Key) { return NEVER; }
INLINE bool hit_if_beyond(Context&, int, double, Key) { return false; }

INLINE void hit(Context& c, int unit, double size, double kick = 0) {
  if (is_held(c, unit)) return;
  const i64 deficit = c.deficit()[unit] -=
      kick ? kick_at(c, c.now.clock, kick) : amount_at(c, c.now.clock, size);
  c.key()[unit] = deficit <= threshold_at(c, c.now.clock) ? c.now.clock : NEVER;
}

}  // namespace units
