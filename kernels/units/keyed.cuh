// Equal linear or leaky units under additive pulses. With gain = e^(leak t), the free flow conserves
//   key = (1 - x) gain + clock,   where clock = (drive - leak) (gain - 1) / leak,
// so a unit is one integer, it fires when the clock reaches its key, and a pulse is one subtraction.
// A refractory unit already has the key that it will have at its release, the key `since`.
#pragma once
#include "model/initial.cuh"
#include "core/keys.cuh"
#include "units/touched.cuh"

namespace units {

// In a window a unit that is lifted to the threshold gets the key of that moment. How far it was lifted
// beyond is its surplus, which matters if some is retained, or if a tied pulse may take it back.
constexpr bool KEEPS_SURPLUS = ENGINE == ENGINE_WINDOWS && (RETAINS || (INHIBITS && EXCITES));
constexpr bool USES_MARKS = ENGINE == ENGINE_INSTANTS && (ONE_BY_ONE || INHIBITS);

INLINE double pulse_unit(const Context& c) { return keys::gain(c) * c.point->pulse_unit; }

INLINE void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }

INLINE bool needs_rebase(const Context& c) {
  return c.now.clock > Key(8 * ONE * c.point->pulse_unit) ||
         (WARPED && (c.now.gain > 4 || c.now.gain < 0.25));
}

INLINE void rebase(Context& c, keys::Rebase rebased) {
  for (int unit : c.units()) {
    c.key()[unit] = rebased(c.key()[unit]);
    if (REFRACTORY) c.since()[unit] = c.since()[unit] > rebased.start ? rebased(c.since()[unit]) : LONG_AGO;
  }
  set_clock(c, rebased(c.now.clock));
}

INLINE void start(Context& c, Piece piece) {
  set_clock(c, 0);
  draw_initial_levels(c, piece, [&](int unit, double x) {
    const Key key = Key((ONE - x) * c.point->pulse_unit);
    c.key()[unit] = ENGINE == ENGINE_WINDOWS ? larger(key, Key(0)) : key;
    if (KEEPS_SURPLUS) c.surplus()[unit] = c.key()[unit] - key;
    if (REFRACTORY) c.since()[unit] = LONG_AGO;
    if (USES_MARKS) c.marked()[unit] = 0;
  });
}

INLINE bool is_held(const Context& c, int unit) { return REFRACTORY && c.since()[unit] > c.now.limit; }

INLINE double state(const Context& c, int unit) {
  const Key clock = is_held(c, unit) ? c.since()[unit] : c.now.clock;
  return ONE - double(c.key()[unit] - clock) / (keys::gain_at(c, clock) * c.point->pulse_unit);
}

INLINE bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.now.limit; }

// Resets a unit, and returns its state before that as a multiple of the threshold.
INLINE double reset(Context& c, int unit, bool& diverged) {
  const Point& p = *c.point;
  Key key = c.now.clock + Key(ONE * pulse_unit(c));
  double excess = 0;
  if (PROPORTIONAL || RETAINS) {
    const Key over = c.now.clock - c.key()[unit] + (KEEPS_SURPLUS ? c.surplus()[unit] : 0);
    excess = double(over & -Key(over > c.now.limit - c.now.clock));
    diverged |= excess > 8 * ONE * pulse_unit(c) && (PROPORTIONAL || p.retain > 0);
    if (RETAINS) key -= Key(p.retain * excess);
  }
  if (REFRACTORY) {
    const Key release = c.since()[unit] = keys::after(c, p.refractory_ticks);
    if (key > c.now.limit)
      key = release + Key(double(key - c.now.clock) * keys::gain_at(c, Key(p.refractory_ticks)));
  }
  c.key()[unit] = key;
  if (KEEPS_SURPLUS) c.surplus()[unit] = 0;
  return 1 + excess * (WARPED ? GRAIN / pulse_unit(c) : GRAIN * p.pulse_step);
}

#if ENGINE == ENGINE_WINDOWS

INLINE bool fires_before(Context& c, int unit, Key key) { return c.key()[unit] < key; }

INLINE Key amount_of(const Context& c, int unit, double size) {
  return select(is_held(c, unit), Key(0), Key(size * pulse_unit(c)));
}

// A unit with a key beyond this one does not fire before the edge, whatever pulses it gets.
INLINE Key out_of_reach(const Context& c, Key edge) {
  return edge + Key(larger(keys::gain_at(c, edge), 1.0) * c.point->reach_ticks);
}

// Such a unit can take its pulses in any order, and from all lanes at once.
INLINE bool hit_if_beyond(Context& c, int unit, double size, Key far) {
  if (c.team.peek(c.key()[unit]) <= far) return false;
  c.team.add(c.key()[unit], -amount_of(c, unit, size));
  return true;
}

INLINE void hit(Context& c, int unit, double size) {
  const Key amount = amount_of(c, unit, size);
  const Key key = c.key()[unit] - (KEEPS_SURPLUS ? c.surplus()[unit] : 0) - amount;
  const Key due = EXCITES && key <= c.now.limit ? c.now.clock : key;
  c.key()[unit] = due;
  if (KEEPS_SURPLUS) c.surplus()[unit] = due - key;
}

#else

INLINE Key next_firing(Context& c, Key arrival) { return event_queue::earliest(c, arrival); }

// A unit that waits for its turn joins the avalanche if a pulse hits it.
INLINE void hold_back(Context& c, int unit) {
  if (!INHIBITS) c.marked()[unit] = 1;
}

INLINE void take_due(Context& c, List& reached) {
  if (INHIBITS) return touched::add_due(c, reached);
  event_queue::take_due(c, reached);
}

INLINE double fire(Context& c, int unit, List& reached, bool& diverged) {
  const double height = reset(c, unit, diverged);
  if (ONE_BY_ONE) c.marked()[unit] = 0;
  if (!RETAINS || !RARELY(at_threshold(c, unit)))
    event_queue::moved(c, unit, c.key()[unit]);
  else if (INHIBITS)
    touched::add(c, unit, reached);
  else
    reached.push(unit);
  return height;
}

// Excitation only lowers keys, so exactly one pulse takes a unit across the threshold, whatever their order.
INLINE void excite(Context& c, int unit, i64 amount, List& reached) {
  const Key before = c.team.add(c.key()[unit], -amount);
  // Unsigned, so that one comparison tests both ends of a range. Either end alone would be hard to predict.
  const u64 first_beyond = u64(c.now.limit) + 1, gap = u64(before) - first_beyond;
  const bool woken = ONE_BY_ONE && RARELY(before <= c.now.limit) && c.team.exchange(c.marked()[unit], 0);
  reached.push_if((gap < u64(amount)) | woken, unit);
  if (EVENT_QUEUE == EVENT_QUEUE_CALENDAR || EVENT_QUEUE == EVENT_QUEUE_SHORTLIST
          ? RARELY(gap - amount < u64(c.event_queue.horizon) - first_beyond)
          : before - amount > c.now.limit)
    event_queue::moved(c, unit, before - amount);
}

INLINE void receive(Context& c, int unit, i64 amount, List& reached) {
  if (REFRACTORY) amount = select(is_held(c, unit), i64(0), amount);
  if (!INHIBITS) return excite(c, unit, amount, reached);
  // The event queue need not hear of a unit that stays far from firing.
  if (RARELY(event_queue::concerns(c, c.team.add(c.key()[unit], -amount) - amount)))
    touched::add(c, unit, reached);
}

template <class UnitAt>
INLINE void end_tails(Context&, int, UnitAt, List&) {}

// The units that the pulses left at the threshold are the next front.
INLINE void settle(Context& c, List& reached) {
  if (INHIBITS) return touched::settle(c, reached, [](int) {});
  c.now.front_size = reached.close();
  c.now.front_start = c.spare_start();
}

#endif

}  // namespace units
