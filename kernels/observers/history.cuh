// Each unit's last few firing times, in absolute units of time.
#pragma once
#include "observers/observables.cuh"

// The ring of one unit. Its count runs up to twice the depth and then steps back by the depth, so that one
// byte holds both the place in the ring and whether any firing has been overwritten.
struct Firings {
  Array<double> ring;
  int count, depth;
  INLINE int kept() const { return smaller(count, depth); }
  INLINE double& entry(int place) const { return ring[place < depth ? place : place - depth]; }
  // The firing `back` before the latest, for back < kept.
  INLINE double ago(int back) const { return entry(count - 1 - back); }
  // The time that the `cycle` firings up to that one took, or FAR if there were not so many.
  INLINE double span(int cycle, int back = 0) const {
    return back + cycle < kept() ? ago(back) - ago(back + cycle) : FAR;
  }
};

struct History : HistoryState {
  INLINE Firings of(int unit) const { return {times.from(unit * depth), counts[unit], int(depth)}; }

  GENERIC void start_unit(const Context&, int unit) const { counts[unit] = 0; }

  GENERIC void on_firing(const Context&, int unit, double time) const {
    const Firings firings = of(unit);
    firings.entry(firings.count) = time;
    counts[unit] = u8(firings.count + 1 == 2 * firings.depth ? firings.depth : firings.count + 1);
  }

  GENERIC __attribute__((always_inline)) void prefetch_unit(const Context&, int unit) const {
    prefetch(&counts[unit]), prefetch(&times[unit * depth]);
  }

  // The longest of the units' latest intervals, once each has one.
  template <class Context, class Put>
  INLINE void write_sample(const Context& c, Put put) const {
    if (!observables::wants(c, LONGEST_INTERVAL)) return;
    double longest = 0;
    for (int unit : c.units()) longest = larger(longest, of(unit).span(1));
    longest = team_max(c.team, longest);
    put(LONGEST_INTERVAL, longest < FAR ? longest : not_a_number());
  }
};

// Absolute times cannot be told apart beyond their last bits.
INLINE double resolvable(double tolerance, double time) { return larger(tolerance, time * 0x1p-50); }

GENERIC double longest_drawn_delay(const Context& c) {
  if constexpr (DRAWN_DELAYS) return c.drawn_delays().longest();
  return 0;
}
