// Each unit's last few firing times, in absolute units of time.
#pragma once
#include "observers/observables.cuh"

// A ring buffer of one unit's firing times. The count runs up to twice the depth and then steps back by the
// depth. So one byte tells both the place in the ring and whether any firing has been overwritten.
template <class Number>
struct Firings {
  using Whole = WholeOf<Number>;
  Array<double> ring;
  Whole count;
  i64 depth;
  INLINE Whole kept() const { return smaller(count, depth); }
  INLINE Whole place(Whole number) const { return number - only(number >= depth, Whole(depth)); }
  // The firing `back` before the latest, where back < kept.
  INLINE Number ago(int back) const { return gathered(ring, only(count > back, place(count - (1 + back)))); }
  // The time that the last `cycle` firings took, or FAR if there were not so many.
  INLINE Number span(int cycle) const { return where(cycle < kept(), ago(0) - ago(cycle), FAR); }
  // Places in the ring, for a walk back through it.
  INLINE int newest() const { return int(place(count - 1)); }
  INLINE int before(int later, int steps) const { return later - steps + (later < steps) * int(depth); }
};

struct History : HistoryState {
  template <class Number>
  INLINE auto& count_of(int unit) const {
    if constexpr (IN_LOCKSTEP)
      return at<WholeOf<Number>>(counts, unit);
    else
      return counts[unit];
  }
  template <class Number = double>
  INLINE Firings<Number> of(int unit) const {
    return {times.from(unit * depth), count_of<Number>(unit), depth};
  }
  // The time of a unit's last firing, or -FAR if it has not fired. Lockstep keeps these in an array of their
  // own, which vectors read faster.
  template <class Number = double>
  INLINE Number last(int unit) const {
    if constexpr (IN_LOCKSTEP)
      return at<Number>(latest, unit);
    else
      return counts[unit] ? of(unit).ago(0) : -FAR;
  }

  GENERIC void start_unit(const Context&, int unit) const {
    counts[unit] = 0;
    if constexpr (IN_LOCKSTEP) latest[unit] = -FAR;
  }

  NUMERIC void on_firing(const Context&, MaskOf<Number> fires, int unit, Number time) const {
    const Firings<Number> firings = of<Number>(unit);
    if constexpr (IN_LOCKSTEP) at<Number>(latest, unit) = where(fires, time, last<Number>(unit));
    if (IN_LOCKSTEP && !LOOKS_BACK) return;
    scatter(fires, firings.ring, firings.place(firings.count), time);
    const auto count = firings.count + only(fires, WholeOf<Number>(1));
    count_of<Number>(unit) = count - only(count == 2 * depth, WholeOf<Number>(depth));
  }

  GENERIC __attribute__((always_inline)) void prefetch_unit(const Context&, int unit) const {
    prefetch(&counts[unit]), prefetch(&times[unit * depth]);
  }

  // Samples the longest of the units' latest intervals. It is NaN until every unit has fired twice.
  template <class Context, class Sample>
  INLINE void write_sample(const Context& c, const Sample& sample) const {
    if (!observables::wants(c, LONGEST_INTERVAL)) return;
    double longest = 0;
    for (int unit : c.units()) longest = larger(longest, of(unit).span(1));
    longest = team_max(c.team, longest);
    sample.put(LONGEST_INTERVAL, longest < FAR ? longest : not_a_number());
  }
};

// Widens a tolerance to the rounding of an absolute time of this size.
template <class Number>
INLINE Number resolvable(Number tolerance, Number time) {
  return larger(tolerance, time * 0x1p-50);
}

GENERIC double longest_drawn_delay(const Context& c) {
  if constexpr (DRAWN_DELAYS) return c.drawn_delays().longest();
  return 0;
}
