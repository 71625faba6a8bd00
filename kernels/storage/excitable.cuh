// The excitable storage, for windows. Its units are equal and linear or leaky, and only pulses and noise can
// make them fire. As for keyed units, the flow conserves the integer
//   deficit = (1 - x) tempo + mark,   where mark = (drive - leak) (tempo - 1) / leak,
// and a unit is at the threshold once its deficit is down to the mark. Here the mark falls as time goes on,
// so it cannot serve as the clock. A unit's key is the time at which it was lifted to the threshold, or
// NEVER.
#pragma once
#include "model/initial.cuh"

namespace units {

GENERIC void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }

GENERIC i64 amount_at(const Context& c, Key key, double size) {
  return i64(size * c.point->pulse_unit * keys::tempo_at(c, key));
}
// A shot stays below 2^52 steps, so adding 2^52 rounds it to an integer. Vectors can do that quickly.
GENERIC i64 shot_at(const Context& c, Key key, double size) {
  return bits_of(size * c.point->pulse_unit * keys::tempo_at(c, key) + 0x1p52) - bits_of(0x1p52);
}
GENERIC i64 mark_at(const Context& c, Key key) {
  return i64((c.point->drive - c.point->leak) * c.point->pulse_unit * key);
}
GENERIC i64 threshold_at(const Context& c, Key key) { return mark_at(c, key) + amount_at(c, key, TIE); }

GENERIC void place(Context& c, int unit, Key key, double x) {
  c.deficit()[unit] = amount_at(c, key, ONE - x) + mark_at(c, key);
  c.since()[unit] = key, c.key()[unit] = x >= ONE - TIE ? key : NEVER;
}

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  draw_initial_levels(c, piece, [&](int unit, double x) { place(c, unit, 0, x), c.noise().begin(c, unit); });
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  for (int unit : c.units()) {
    const i64 deficit = c.deficit()[unit] - mark_at(c, rebased.start);
    c.deficit()[unit] = WARPED ? i64(double(deficit) * rebased.shrink) : deficit;
    c.key()[unit] = rebased(c.key()[unit]), c.since()[unit] = rebased(c.since()[unit]);
    c.noise().shift(c, unit, rebased.time);
  }
}

GENERIC bool is_held(const Context& c, int unit) { return c.since()[unit] > c.limit; }

GENERIC double state(const Context& c, int unit) {
  if (is_held(c, unit)) return 0;
  return ONE - double(c.deficit()[unit] - mark_at(c, c.clock)) / (keys::tempo(c) * c.point->pulse_unit);
}

GENERIC void reset(Context& c, int unit, bool&) {
  place(c, unit, keys::after(c, c.point->refractory_ticks), 0);
}

GENERIC bool fires_before(Context& c, int unit, Key key) { return c.key()[unit] < key; }
GENERIC bool will_fire(Context& c, int unit) { return fires_before(c, unit, NEVER); }
GENERIC bool may_fire_before(Context& c, int unit, Key key) { return fires_before(c, unit, key); }

GENERIC void hit(Context& c, int unit, double size, double shot = 0) {
  if (is_held(c, unit)) return;
  const i64 deficit = c.deficit()[unit] -= shot ? shot_at(c, c.clock, shot) : amount_at(c, c.clock, size);
  c.key()[unit] = deficit <= threshold_at(c, c.clock) ? c.clock : NEVER;
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  if (const double kick = change()) hit(c, unit, kick);
}

}  // namespace units
