// The stepped storage in the loop over instants. The end of a unit's step is an instant without a firing.
#pragma once
#include "storage/stepped.cuh"
#include "storage/touched.cuh"

namespace units {

// A unit's inbox has integer sums, so that the order of the lanes does not matter. A rule may give a pulse
// any strength, so each sum has a second word for the fractions of a step.
enum Inbox { POSITIVE = 0, NEGATIVE = 2, CHARGE = 4, COUNT = 6, ENDED_TAILS, INBOX_WORDS };
constexpr double FRACTIONS = 0x1p32;

GENERIC Array<i64> inbox_of(const Context& c, int unit) { return c.inboxes().from(i64(unit) * INBOX_WORDS); }

GENERIC void add_to(Context& c, int unit, int sum, double amount) {
  const i64 whole = i64(amount);
  c.team.add(inbox_of(c, unit)[sum], whole);
  c.team.add(inbox_of(c, unit)[sum + 1], i64((amount - double(whole)) * FRACTIONS));
}

// Empties a sum, and returns it in the model's units.
GENERIC double take_from(const Context& c, int unit, int sum) {
  const Array<i64> words = inbox_of(c, unit).from(sum);
  const double steps = double(words[0]) + double(words[1]) * (1 / FRACTIONS);
  words[0] = words[1] = 0;
  return steps * c.point->pulse_step / ONE;
}

GENERIC void receive_kick(Context& c, int unit, double amount, List& reached) {
  if (amount == 0) return;
  add_to(c, unit, amount > 0 ? POSITIVE : NEGATIVE, amount);
  c.team.add(inbox_of(c, unit)[COUNT], i64(1));
  touched::add(c, unit, reached);
}

GENERIC void receive_pulse(Context& c, int unit, double amount, List& reached) {
  if constexpr (INSTANTANEOUS) return receive_kick(c, unit, amount, reached);
  if (amount != 0) add_to(c, unit, CHARGE, amount), touched::add(c, unit, reached);
}

template <class Context, class UnitAt>
INLINE void end_tails(Context& c, int count, UnitAt unit_at, List& reached) {
  for (int k : share(c.team, count))
    c.team.add(inbox_of(c, unit_at(k))[ENDED_TAILS], i64(1)), touched::add(c, unit_at(k), reached);
}

// A unit's key is the end of its course, or its next shot of noise.
GENERIC void schedule(Context& c, int unit) {
  Key key = record_of(c, unit)[UNTIL];
  if constexpr (NOISE) key = smaller(key, c.noise().next(unit));
  c.key()[unit] = key;
  c.has_failed |= fault_of(c, unit) != SOUND;
}

// Whether some unit has a value that is not finite. All lanes must ask this together.
GENERIC bool has_failed(Context& c) { return c.has_failed = c.team.any(c.has_failed); }

GENERIC bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.limit; }
GENERIC Key next_firing(Context& c, Key arrival) { return event_queue::earliest(c, arrival); }
GENERIC void take_due(Context& c, List& reached) { touched::add_due(c, reached); }
GENERIC void hold_back(Context&, int) {}

GENERIC double fire_by_rule(Context& c, int unit, bool sends, List& reached) {
  Unit<double> u = brought_up(c, unit);
  const double strength = fire(c, u, true, sends);
  if constexpr (SPECTRUM && REFRACTORY) c.awaits_release()[unit] = 1;
  if constexpr (DRAWN_THRESHOLDS) c.drawn_thresholds().renew(c, unit);
  if constexpr (REDRAWS) renew_own_numbers(c, unit, u.values);
  keep(c, unit, u, true);
  schedule(c, unit);
  if (RARELY(at_threshold(c, unit)))
    touched::add(c, unit, reached);
  else
    event_queue::moved(c, unit, c.key()[unit]);
  return strength;
}

GENERIC Pulses<double> take_pulses(Context& c, int unit) {
  Pulses<double> pulses = {0, 0, double(inbox_of(c, unit)[COUNT])};
  if (pulses.count > 0)
    pulses.plus = take_from(c, unit, POSITIVE), pulses.minus = take_from(c, unit, NEGATIVE),
    inbox_of(c, unit)[COUNT] = 0;
  if constexpr (NOISE)
    while (c.noise().next(unit) <= c.limit) {
      const double shot = c.noise().take(c, unit);
      if constexpr (SPECTRUM)
        if (shot != 0) tangents::jump<false>(c, unit, shot, tangents::A_KICK);
      pulses.add(shot / ONE);
    }
  return pulses;
}

// Runs each touched unit's rules once, for all that has reached it.
GENERIC void settle(Context& c, List& reached) {
  touched::settle(c, reached, [&](int unit) {
    const Pulses<double> pulses = take_pulses(c, unit);
    Unit<double> u = brought_up(c, unit);
    take(c, u, pulses);
    if constexpr (!INSTANTANEOUS)
      rules::run<OnCurrent>(c, u.values, Pulses<double>{take_from(c, unit, CHARGE), 0, 1}, true, true);
    if constexpr (TAILS) {
      const double ended = double(c.team.exchange(inbox_of(c, unit)[ENDED_TAILS], i64(0)));
      rules::run<OnTails>(c, u.values, Pulses<double>{0, 0, ended}, true, true);
    }
    keep(c, unit, u, true);
    schedule(c, unit);
  });
  c.budget -= 2;
  has_failed(c);
}

}  // namespace units
