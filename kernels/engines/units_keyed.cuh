// Equal linear or leaky units under additive excitation. With gain = e^(leak t), the free flow conserves
//   key = (1 - x) gain + clock,   where clock = (drive - leak) (gain - 1) / leak,
// so a unit is one integer, it fires when the clock reaches its key, and a pulse is one subtraction.
#pragma once
#include "agendas/agenda.cuh"
#include "model/initial.cuh"

namespace units {

constexpr bool LEAKS = RISE == RISE_LEAKY;

INLINE double gain(const Context& c) { return LEAKS ? c.now.gain : 1; }
INLINE double pulse_unit(const Context& c) { return gain(c) * TICKS; }

INLINE Key key_at(const Context& c, double time) {
  if (time >= FAR) return NEVER;
  const Point& p = *c.point;
  return Key(
      smaller(LEAKS ? maths::expm1(p.leak * GRAIN * time) * p.ticks_per_gain : time * p.clock_rate, 9e18));
}

INLINE double time_of(const Context& c, Key key) {
  const Point& p = *c.point;
  return LEAKS ? maths::log1p(double(key) * p.gain_per_tick) * p.leak_time : double(key) / p.clock_rate;
}

INLINE void set_clock(Context& c, Key clock) {
  c.now.clock = clock;
  if (LEAKS) c.now.gain = 1 + double(clock) * c.point->gain_per_tick;
  c.now.limit = clock + Key(TIE * pulse_unit(c));
}

INLINE bool needs_rebase(const Context& c) {
  return c.now.clock > Key(8 * ONE * TICKS) || (LEAKS && (c.now.gain > 4 || c.now.gain < 0.25));
}

INLINE void rebase(Context& c, double shift) {
  const Key start = smaller(key_at(c, shift), c.now.clock);
  const double shrink = 1 / (1 + double(start) * c.point->gain_per_tick);
  const auto rebased = [=](Key key) { return LEAKS ? Key(double(key - start) * shrink) : key - start; };
  const Array<Key> keys = c.key();
  for (int unit : c.units()) keys[unit] = rebased(keys[unit]);
  set_clock(c, rebased(c.now.clock));
}

INLINE void start(Context& c) {
  draw_initial_levels(c, [&](int unit, double x) {
    c.key()[unit] = Key((ONE - x) * TICKS);
    if (ONE_BY_ONE) c.marked()[unit] = 0;
  });
}

INLINE double state(const Context& c, int unit) {
  return ONE - double(c.key()[unit] - c.now.clock) / pulse_unit(c);
}

INLINE bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.now.limit; }

// A unit that waits for its turn joins the avalanche if a pulse hits it.
INLINE void hold_back(Context& c, int unit) { c.marked()[unit] = 1; }

INLINE void take_due(Context& c, List& reached) { agenda::take_due(c, reached); }

// Resets a unit, and returns its state before that as a multiple of the threshold.
INLINE double fire(Context& c, int unit, List& reached, bool& diverged) {
  Key key = c.now.clock + Key(ONE * pulse_unit(c));
  double excess = 0;
  if (PROPORTIONAL || RETAINS) {
    const Key over = c.now.clock - c.key()[unit];
    excess = double(over & -Key(over > c.now.limit - c.now.clock));
    diverged |= excess > 8 * ONE * pulse_unit(c);
    if (RETAINS) key -= Key(c.point->retain * excess);
  }
  c.key()[unit] = key;
  if (ONE_BY_ONE) c.marked()[unit] = 0;
  if (RETAINS && RARELY(key <= c.now.limit))
    reached.push(unit);
  else
    agenda::moved(c, unit, key);
  return 1 + excess * (GRAIN / pulse_unit(c));
}

// Pulses only lower keys, so exactly one of them takes a unit across the threshold, whatever their order.
INLINE void receive(Context& c, int unit, i64 amount, List& reached) {
  const Key before = c.team.add(c.key()[unit], -amount);
  // Unsigned, so that one comparison tests both ends of a range. Either end alone would be hard to predict.
  const u64 first_beyond = u64(c.now.limit) + 1, gap = u64(before) - first_beyond;
  const bool woken = ONE_BY_ONE && RARELY(before <= c.now.limit) && c.team.exchange(c.marked()[unit], 0);
  reached.push_if((gap < u64(amount)) | woken, unit);
  if (AGENDA == AGENDA_CALENDAR ? RARELY(gap - amount < u64(c.agenda.horizon) - first_beyond)
                                : before - amount > c.now.limit)
    agenda::moved(c, unit, before - amount);
}

INLINE void end_tail(Context&, int, List&) {}

// The units that the pulses reached the threshold with are the next front.
INLINE void settle(Context& c, List& reached) {
  c.now.front_size = reached.close();
  c.now.front_start = c.spare_start();
}

}  // namespace units
