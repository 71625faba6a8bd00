// The interface between a loop and a storage, which keeps the units' states. Every storage has
//   start(c, piece)   rebase(c, rebased)   set_clock(c, key)   state(c, unit)   stimulate(c, unit, change)
// One that serves the loop over instants also has
//   next_firing(c, arrival)           The key of the next firing, or any key from `arrival` on.
//   take_due(c, reached)              Lists the units whose keys are due.
//   fire(c, unit, reached, diverged)  Resets a unit, and returns the height from which it fired.
//   receive(c, unit, amount, reached) Hands a pulse to a unit, in steps of 1 / pulse_unit(c).
//   settle(c, reached)                Applies the pulses. The units at the threshold become the front.
// If it RUNS_RULES, it has these in place of `fire` and `receive`:
//   fire_by_rule(c, unit, sends, reached)    Resets a unit, and returns the strength of its pulses.
//   receive_pulse, receive_kick              Take one pulse or kick, whose amount need not be whole.
//   has_failed(c)                            Whether a unit's values have left the finite numbers.
// One that serves the loop over windows also has
//   hit(c, unit, size)                Applies one pulse, with the clock at its arrival.
//   reset(c, unit, diverged)          Resets a unit, with the clock at its firing.
//   fires_before(c, unit, key)        Whether it fires before the key if no further pulse comes.
//   may_fire_before(c, unit, key)     The same, but safe to ask before the window's pulses have come.
//   will_fire(c, unit)                Whether it ever fires if no further pulse comes.
// A loop learns anything else about a storage from the traits in
// gpusync/backends/kernel/components/storage.py.
#pragma once
#include "core/clock.cuh"
#include "dynamics/dynamics.cuh"

// Only some storages define these, and a loop calls each only under the trait or feature that needs it.
namespace units {

GENERIC void receive(Context& c, int unit, i64 amount, List& reached);
GENERIC void receive_pulse(Context& c, int unit, double amount, List& reached);
GENERIC void receive_kick(Context& c, int unit, double amount, List& reached);
GENERIC double fire(Context& c, int unit, List& reached, bool& diverged);
GENERIC double fire_by_rule(Context& c, int unit, bool sends, List& reached);
GENERIC bool has_failed(Context& c);
GENERIC bool at_threshold(const Context& c, int unit);
GENERIC void hold_back(Context& c, int unit);
template <class Context, class UnitAt>
INLINE void end_tails(Context& c, int count, UnitAt unit_at, List& reached);
template <class Context, class ForEachSender>
INLINE void receive_all(Context& c, i64 total, double weight, ForEachSender for_each_sender);
// Brings a unit up to the present, calls change(), and gives the unit the kick that this returns.
template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change);
GENERIC void catch_up(Context& c);
GENERIC void change_pace(Context& c, double pace);
GENERIC bool is_spent(const Context& c);
GENERIC bool will_fire(Context& c, int unit);
GENERIC bool fires_before(Context& c, int unit, Key key);
GENERIC Moment moment_at(const Context& c, Key key);
GENERIC Key out_of_reach(const Context& c, Key end);
GENERIC bool hit_if_beyond(Context& c, int unit, double size, Key far);

}  // namespace units

// Only models with Lyapunov exponents define these. If TOGETHER is set, the whole team calls one for the same
// unit.
namespace tangents {
template <bool TOGETHER, class Context>
INLINE void bring_up(Context& c, int unit);
template <bool TOGETHER, class Context>
INLINE void jump(Context& c, int unit, double pulse, i64 cause);
// What has lifted a unit to the threshold: its own rise, a kick, or else the firing at this place in the ring
// of lags. A unit with formulas may also have waited there for its release.
constexpr i64 ITSELF = -1, A_KICK = -2, ITS_RELEASE = -3;
}  // namespace tangents

#include "storage/chosen.cuh"

namespace units {

// Calls see(unit, state) for all units, at a time before the next instant. The run is left as it was.
template <class Context, class See>
INLINE void for_each_state(Context& c, double time, See see) {
  const Scalars before = c;
  if (time > local_now(c)) units::set_clock(c, keys::at(c, time));
  for (int unit : c.units()) see(unit, units::state(c, unit));
  c.scalars() = before;
}

}  // namespace units
