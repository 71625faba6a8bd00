// The keyed storage, for equal linear or leaky units under additive pulses. With tempo = e^(leak t), the free
// flow conserves
//   key = (1 - x) tempo + clock,   where clock = (drive - leak) (tempo - 1) / leak.
// So a unit is one integer, it fires when the clock reaches its key, and a pulse is one subtraction. A
// refractory unit already has the key that it will have at its release, which comes at the key `since`.
#pragma once
#include "model/initial.cuh"
#include "core/keys.cuh"
#include "storage/touched.cuh"

namespace units {

// In a window, a unit that a pulse lifts to the threshold gets the key of that moment. Its surplus is how far
// beyond the threshold it was lifted. That matters if some of it is retained, or if a tied pulse may take it
// back.
GENERIC Key surplus_of(const Context& c, int unit) {
  if constexpr (KEEPS_SURPLUS) return c.surplus()[unit];
  return 0;
}

GENERIC double pulse_unit(const Context& c) { return keys::tempo(c) * c.point->pulse_unit; }

GENERIC void set_clock(Context& c, Key clock) { keys::set_clock(c, clock); }

GENERIC bool needs_rebase(const Context& c) {
  return c.clock > Key(8 * ONE * c.point->pulse_unit) || keys::tempo(c) > 4 || keys::tempo(c) < 0.25;
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  for (int unit : c.units()) {
    c.key()[unit] = rebased(c.key()[unit]);
    if constexpr (REFRACTORY)
      c.since()[unit] = c.since()[unit] > rebased.start ? rebased(c.since()[unit]) : LONG_AGO;
  }
  set_clock(c, rebased(c.clock));
}

// After a step of the shared drive, with the clock at 0. Only the keys of refractory units depend on the
// drive there.
GENERIC void change_pace(Context& c, double pace) {
  if constexpr (REFRACTORY)
    for (int unit : c.units()) {
      if (c.since()[unit] <= 0) continue;
      const Key later = Key(double(c.since()[unit]) * (pace - 1));
      c.since()[unit] += later, c.key()[unit] += later;
    }
  set_clock(c, 0);
}

GENERIC void start(Context& c, Piece piece) {
  set_clock(c, 0);
  draw_initial_levels(c, piece, [&](int unit, double x) {
    const Key key = Key((ONE - x) * c.point->pulse_unit);
    c.key()[unit] = BY_WINDOWS ? larger(key, Key(0)) : key;
    if constexpr (KEEPS_SURPLUS) c.surplus()[unit] = c.key()[unit] - key;
    if constexpr (REFRACTORY) c.since()[unit] = LONG_AGO;
    if constexpr (USES_MARKS) c.marked()[unit] = 0;
  });
}

GENERIC bool is_held(const Context& c, int unit) {
  if constexpr (REFRACTORY) return c.since()[unit] > c.limit;
  return false;
}

GENERIC double state(const Context& c, int unit) {
  Key clock = c.clock;
  if constexpr (REFRACTORY) clock = is_held(c, unit) ? c.since()[unit] : clock;
  return ONE - double(c.key()[unit] - clock) / (keys::tempo_at(c, clock) * c.point->pulse_unit);
}

GENERIC bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.limit; }

// Resets a unit, and returns its state before that as a multiple of the threshold.
GENERIC double reset(Context& c, int unit, bool& diverged) {
  const auto& p = *c.point;
  Key key = c.clock + Key(ONE * pulse_unit(c));
  double excess = 0;
  if constexpr (PROPORTIONAL || RETAINS) {
    const Key over = c.clock - c.key()[unit] + surplus_of(c, unit);
    excess = double(over & -Key(over > c.limit - c.clock));
    diverged |= excess > 8 * ONE * pulse_unit(c);
    if constexpr (RETAINS) key -= Key(p.retain * excess);
  }
  if constexpr (REFRACTORY) {
    const Key release = c.since()[unit] = keys::after(c, p.refractory_ticks);
    if (key > c.limit)
      key = release + Key(double(key - c.clock) * keys::tempo_at(c, Key(p.refractory_ticks)));
  }
  c.key()[unit] = key;
  if constexpr (KEEPS_SURPLUS) c.surplus()[unit] = 0;
  return 1 + excess * (WARPED ? GRAIN / pulse_unit(c) : GRAIN * p.pulse_step);
}

// For the loop over windows.

GENERIC bool fires_before(Context& c, int unit, Key key) { return c.key()[unit] < key; }
GENERIC bool may_fire_before(Context& c, int unit, Key key) { return fires_before(c, unit, key); }
GENERIC bool will_fire(Context&, int) { return true; }

GENERIC Key amount_of(const Context& c, int unit, double size) {
  return select(is_held(c, unit), Key(0), Key(size * pulse_unit(c)));
}

// A unit with a key beyond the one returned cannot fire before the window's end, whatever pulses it gets.
GENERIC Key out_of_reach(const Context& c, Key end) {
  return end + Key(larger(keys::tempo_at(c, end), 1.0) * c.point->reach_ticks);
}

// Applies a pulse if the unit's key is beyond `far`. Such a unit can take its pulses in any order, and from
// all lanes at once.
GENERIC bool hit_if_beyond(Context& c, int unit, double size, Key far) {
  if (crew_of(c.team).peek(c.key()[unit]) <= far) return false;
  crew_of(c.team).add(c.key()[unit], -amount_of(c, unit, size));
  return true;
}

GENERIC void hit(Context& c, int unit, double size) {
  const Key amount = amount_of(c, unit, size);
  const Key key = c.key()[unit] - surplus_of(c, unit) - amount;
  const Key due = EXCITES && key <= c.limit ? c.clock : key;
  c.key()[unit] = due;
  if constexpr (KEEPS_SURPLUS) c.surplus()[unit] = due - key;
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  if (const double kick = change()) hit(c, unit, kick);
}

// For the loop over instants.

GENERIC Key next_firing(Context& c, Key arrival) { return event_queue::earliest(c, arrival); }

// A unit that waits for its turn joins the avalanche if a pulse hits it.
GENERIC void hold_back(Context& c, int unit) {
  if constexpr (!INHIBITS) c.marked()[unit] = 1;
}

GENERIC void take_due(Context& c, List& reached) {
  if constexpr (INHIBITS) return touched::add_due(c, reached);
  event_queue::take_due(c, reached);
}

GENERIC double fire(Context& c, int unit, List& reached, bool& diverged) {
  const double height = reset(c, unit, diverged);
  if constexpr (ONE_BY_ONE) c.marked()[unit] = 0;
  if (!RETAINS || !RARELY(at_threshold(c, unit)))
    event_queue::moved(c, unit, c.key()[unit]);
  else if constexpr (INHIBITS)
    touched::add(c, unit, reached);
  else
    reached.push(unit);
  return height;
}

// Excitation only lowers keys, so exactly one pulse takes a unit across the threshold, whatever their order.
GENERIC void excite(Context& c, int unit, i64 amount, List& reached) {
  const Key before = c.team.add(c.key()[unit], -amount);
  // The numbers are unsigned, so that one comparison tests both ends of a range. A processor could not
  // predict either test alone.
  const u64 first_beyond = u64(c.limit) + 1, gap = u64(before) - first_beyond;
  bool woken = false;
  if constexpr (ONE_BY_ONE) woken = RARELY(before <= c.limit) && c.team.exchange(c.marked()[unit], 0);
  reached.push_if((gap < u64(amount)) | woken, unit);
  bool concerns_queue = before - amount > c.limit;
  if constexpr (CALENDAR || SHORTLIST)
    concerns_queue = RARELY(gap - amount < u64(c.unsaved.horizon) - first_beyond);
  if (concerns_queue) event_queue::moved(c, unit, before - amount);
}

GENERIC void receive(Context& c, int unit, i64 amount, List& reached) {
  if constexpr (REFRACTORY) amount = select(is_held(c, unit), i64(0), amount);
  // The event queue need not hear of a unit that stays far from firing.
  if constexpr (!INHIBITS)
    excite(c, unit, amount, reached);
  else if (RARELY(event_queue::concerns(c, c.team.add(c.key()[unit], -amount) - amount)))
    touched::add(c, unit, reached);
}

// The units that the pulses left at the threshold are the next front.
GENERIC void settle(Context& c, List& reached) {
  if constexpr (INHIBITS) return touched::settle(c, reached, [](int) {});
  c.front_size = reached.close();
  c.front_start = spare_start(c);
}

}  // namespace units
