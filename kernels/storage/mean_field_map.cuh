// In an all-to-all network, the flow and the pulses act on all levels as one affine map:
//   (ONE - level) zoom = anchor - mark.
// Each unit has an anchor, and all share the mark and the zoom. A pulse updates only the mark and the zoom.
// Its senders, which do not receive it, then have their anchors corrected one by one.
//
// Units with the same drive and current keep their order, and their anchors are their keys. Otherwise each
// unit falls behind the mark at a rate of its own. Its key is then a bound, which is tightened when it comes
// due. A refractory or absorbed unit ignores pulses, so it leaves the map until a delay ring releases it.
#pragma once
#include "queues/event_queue.cuh"
#include "core/keys.cuh"
#include "dynamics/alpha_paths.cuh"
#include "model/initial.cuh"
#include "storage/mean_field_floor.cuh"

namespace units {

constexpr double DEEPEST = -1e200;  // A level that sinks for ever stops here, so that its key stays finite.
constexpr bool RESCALES = RISE_IS<Log> || LEAKY_RESPONSE || ALPHA;

// In a plain mean field, the flow's share of the mark follows from the clock. Only the pulses' share is
// summed.
constexpr bool IS_PLAIN = IN_ORDER && INSTANTANEOUS && !RESCALES;

// The part of the common alpha current that a unit sent itself and so lacks, as of `time`.
struct OwnCurrent {
  double &value, &growth, &time;
  INLINE alpha::Current at(double later, double width) const {
    return later == time ? alpha::Current{value, growth}
                         : alpha::Current{value, growth}.after((later - time) / width);
  }
  INLINE void set(alpha::Current current, double now) const {
    value = current.value, growth = current.growth, time = now;
  }
  INLINE void add_pulse(double area, double now, double width) const {
    set(at(now, width), now);
    (EXPONENTIAL ? value : growth) += area / width;
  }
};

GENERIC OwnCurrent own_current(const Context& c, int unit) {
  const Array<double> at = c.alpha().from(3 * i64(unit));
  return {at[0], at[1], at[2]};
}

// A mean field sums its senders' strengths, and not pulses.
GENERIC double pulse_unit(const Context&) { return 1; }

INLINE double scale(const Map& map) { return RESCALES ? map.scale : 1; }
GENERIC double zoom(const Context& c, const Map& map) { return keys::tempo(c) * scale(map); }

// The square current of a sum of senders' strengths, which is given as an integer.
GENERIC double square_current(const Context& c, i64 senders) {
  return double(senders) * c.point->weight[0] * c.point->sender_step / c.point->width;
}

// How fast the mark moves with the clock, at a scale of 1 and without an alpha current.
GENERIC double speed(const Context& c) {
  if constexpr (IN_ORDER && INSTANTANEOUS) return c.point->mean_field_speed;
  if constexpr (SQUARE) return c.top_drive - c.point->leak + square_current(c, c.senders);
  return c.top_drive - c.point->leak;
}

// How much slower than the mark a unit is. The causes are a lower drive, its slow resets, and the square
// current of its own pulses, which it does not receive.
GENERIC double lag(const Context& c, int unit) {
  double slower = UNEQUAL_DRIVES ? c.top_drive - drive_of(c, unit) : 0;
  if constexpr (SLOW_RESET) slower += c.tails()[unit] * (c.point->reset_tail / c.point->reset_width);
  if constexpr (OWN_CURRENTS && SQUARE) slower += square_current(c, c.current()[unit]);
  return slower;
}

GENERIC double risen(const Context& c) { return IS_PLAIN ? speed(c) * c.clock : 0; }

GENERIC bool is_held(const Context& c, int unit) {
  if constexpr (HOLDS) return c.marked()[unit];
  return false;
}

// What a unit lacks of the common alpha current, and the rise that it has missed since it was placed.
GENERIC alpha::Trajectory own_part(const Context& c, int unit) {
  if constexpr (OWN_CURRENTS && ALPHA) {
    const OwnCurrent own = own_current(c, unit);
    const alpha::Trajectory path = {0, 0, c.point->leak, c.point->width, {own.value, own.growth}};
    return c.clock > own.time ? path.after((c.clock - own.time) / path.width) : path;
  }
  return {};
}

// A unit's distance to the mark, leaving out its own part of an alpha current.
GENERIC double distance(const Context& c, const Map& map, int unit) {
  if constexpr (IN_ORDER)
    return map.mark.short_of(mean_field_floor::clamped(c, unit)) - risen(c);
  else
    return map.mark.short_of(c.since()[unit] + lag(c, unit) * c.exposure.total());
}

GENERIC double level_in(const Context& c, const Map& map, int unit) {
  if (is_held(c, unit)) return c.level()[unit];
  return ONE - distance(c, map, unit) / zoom(c, map) - own_part(c, unit).start;
}

GENERIC double level_now(const Context& c, int unit) { return level_in(c, c.map, unit); }
GENERIC double state(const Context& c, int unit) { return rise::state_of(c, level_now(c, unit)); }

GENERIC Key key_for(const Context& c, double level) {
  return c.map.mark.plus((ONE - level) * zoom(c, c.map) + (OWN_CURRENTS ? c.slack : risen(c)));
}

// Gives a unit that is not held a level, now.
GENERIC void place(Context& c, int unit, double level) {
  c.key()[unit] = key_for(c, level);
  if constexpr (!IN_ORDER)
    c.since()[unit] = c.map.mark.plus((ONE - level) * zoom(c, c.map) - lag(c, unit) * c.exposure.total());
  if constexpr (OWN_CURRENTS && ALPHA) own_current(c, unit).add_pulse(0, c.clock, c.point->width);
  if constexpr (CLAMPS) c.clamps_before()[unit] = c.clamps;
}

GENERIC void move(Context& c, int unit, double level) {
  place(c, unit, level);
  event_queue::moved(c, unit, c.key()[unit]);
}

// The most that lacking its own current can add to a unit's speed. That is positive only under inhibition.
GENERIC double own_push(const Context& c, int unit) {
  if constexpr (SQUARE) {
    return -square_current(c, c.current()[unit]);
  } else {
    const OwnCurrent own = own_current(c, unit);
    return alpha::Current{-own.value, -own.growth}.highest(alpha::SPENT);
  }
}

// How far a state may be from the threshold and tie with it. A strong current covers more in a tie of time.
GENERIC double tie(const Context& c) {
  return larger(TIE, (speed(c) + (ALPHA ? c.common_current : 0)) * c.point->tie_ticks);
}

GENERIC void set_limit(Context& c) { c.limit = key_for(c, ONE - tie(c)); }

// Lets time pass.
GENERIC void set_clock(Context& c, Key clock) {
  double exposure = (clock - c.clock) * scale(c.map);
  if constexpr (ALPHA)
    if (exposure != 0) {
      const double width = c.point->width, s = (clock - c.clock) * (1 / width);
      const alpha::Lapse by = alpha::lapse(c.point->leak * (width * GRAIN), s);
      const alpha::Current current = {c.common_current, c.common_growth}, later = current.after(s, by.fade);
      c.map.scale /= by.kept;
      c.map.mark.add(by.charge(current) * width * c.map.scale);
      c.common_current = later.value, c.common_growth = later.growth;
      exposure = by.steady * width * c.map.scale;
    }
  keys::set_clock(c, clock);
  if constexpr (!IS_PLAIN) c.map.mark.add(speed(c) * exposure);
  if constexpr (!IN_ORDER) c.exposure.add(exposure);
  if constexpr (OWN_CURRENTS) c.slack += c.most_own_push * exposure;
  set_limit(c);
}

// Whether states can still be read from the map to nearly all their digits.
GENERIC bool is_precise(const Context& c, const Map& map) {
  return magnitude(map.mark.value) < 32 * ONE * zoom(c, map) && 0x1p-30 < scale(map) && scale(map) < 0x1p30;
}

}  // namespace units
