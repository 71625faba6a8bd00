// How the units' states are kept. Each way offers
//   start(c, piece)   rebase(c, rebased)   set_clock(c, key)   state(c, unit)   is_held(c, unit)
// and for instants
//   next_firing(c, arrival)   needs_rebase(c)   take_due(c, reached)   at_threshold(c, unit)
//   fire(c, unit, reached, diverged)   settle(c, reached)   pulse_unit(c)
// or for windows
//   fires_before(c, unit, key)   will_fire(c, unit)   reset(c, unit, diverged)   hit(c, unit, size)
//   may_fire_before(c, unit, key), which can be asked before the window's pulses have come
#pragma once
#include "core/clock.cuh"
#include "dynamics/dynamics.cuh"

// Only some ways have these, and engines call them only for those.
namespace units {

GENERIC void receive(Context& c, int unit, i64 amount, List& reached);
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
GENERIC Moment moment_at(const Context& c, Key key);
GENERIC Key out_of_reach(const Context& c, Key end);
GENERIC bool hit_if_beyond(Context& c, int unit, double size, Key far);

}  // namespace units

namespace tangents {
template <bool TOGETHER, class Context>
INLINE void bring_up(Context& c, int unit);
template <bool TOGETHER, class Context>
INLINE void jump(Context& c, int unit, double pulse, i64 cause);
// What has lifted a unit to the threshold, unless it is the firing at some place in the ring of lags.
constexpr i64 ITSELF = -1, A_KICK = -2;
}  // namespace tangents

#include "storage/chosen.cuh"

namespace units {

// Calls see(unit, state) for all, at a time before the next instant. That changes nothing.
template <class Context, class See>
INLINE void for_each_state(Context& c, double time, See see) {
  const Scalars before = c;
  if (time > local_now(c)) units::set_clock(c, keys::at(c, time));
  for (int unit : c.units()) see(unit, units::state(c, unit));
  c.scalars() = before;
}

}  // namespace units
