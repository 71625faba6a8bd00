// A unit's equations. The lazy and eager storages, the lockstep loop and the tangent vectors know a unit only
// through the struct `Dynamics`, which the host picks from those below. It reads a sweep point's parameters
// and the clock, but no unit's memory and no queue. Times are in ticks of the clock.
//
// The flow:
//   lapse_of(c, ticks)               What the last `ticks` do to any unit. Many units can share one lapse.
//   advance(c, state, lapse, free)   The state after a lapse. The level moves for the last `free` ticks only.
//   advance_held(c, state, ticks)    The state of a refractory unit, whose currents flow on.
// The crossing, if no further pulse comes. Unless SEARCHES is set, the first two are exact.
//   safe_key(c, state, since)        A key before which a unit that has this state at `since` cannot fire.
//   safe_step(c, state, start)       Ticks in which it cannot fire. Repeated steps converge on the crossing.
//   search(c, state, since)          The key at which it fires, or NEVER. Needed only if SEARCHES is set.
//   speed_at_threshold(c, state)     How fast the level would move there, which sets the width of a tie.
// Events:
//   jump(c, state, size, ...)        The level after an instantaneous pulse, a kick or a shot of noise.
//   on_pulse(c, state, input)        The state after a pulse has started or ended a current.
//   on_firing(c, state, fires)       The state after the reset, and the height from which the unit fired.
//   on_tails_end(state, count)       The state after so many slow resets have ended.
// For Lyapunov exponents, `velocity` and the functions that end in `_map` linearize these.
//
// `OnACurve` has all of these for a unit without currents, so a kind of current replaces only what differs.
// Its row in gpusync/backends/kernel/components/dynamics.py sets CURRENTS, PULSES_END, CURRENTS_FLOW,
// FIRING_CHANGES_CURRENTS and SEARCHES.
#pragma once
#include "dynamics/alpha.cuh"
#include "dynamics/on_a_curve.cuh"
#include "dynamics/square.cuh"
