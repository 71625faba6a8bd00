// All-to-all networks. The flow and the pulses act on all units as one affine map of their levels, kept as
//   (ONE - level) gain = anchor - mark,
// so a pulse moves only the mark and the gain. Its senders, which do not get it, are then put right one by
// one.
//
// Units that feel the same drive and current keep their order, and their anchors are their keys. Otherwise
// each falls behind the mark at a rate of its own, and its key is a bound that is tightened when it comes
// due. A unit that ignores pulses, being refractory or absorbed, is taken out until a pulse releases it.
#pragma once
#include "queues/event_queue.cuh"
#include "core/keys.cuh"
#include "model/alpha.cuh"
#include "model/initial.cuh"
#include "units/mean_field_floor.cuh"

namespace units {

constexpr double DEEPEST = -1e200;  // a level that sinks for ever stops here, so that its key stays a number
constexpr bool OWN_CURRENTS = PULSE != PULSE_INSTANT && !SELF_LINKS;
constexpr bool IN_ORDER = !UNEQUAL_DRIVES && !OWN_CURRENTS && !SLOW_RESET;
constexpr bool RESCALES = RISE_IS<Log> || RESPONSE == RESPONSE_LEAKY || PULSE == PULSE_ALPHA;

// The flow's part of the mark follows from the clock, so that only the pulses' part is summed.
constexpr bool IS_PLAIN = IN_ORDER && PULSE == PULSE_INSTANT && !RESCALES;

INLINE double pulse_unit(const Context&) { return 1; }  // a field sums senders, and not pulses

INLINE double scale(const Map& map) { return RESCALES ? map.scale : 1; }
INLINE double gain(const Context& c, const Map& map) { return keys::gain(c) * scale(map); }

// A sum of senders' strengths, which is kept as an integer, as a square current.
INLINE double square_current(const Context& c, i64 senders) {
  return double(senders) * c.point->weight[0] * c.point->sender_step / c.point->width;
}

// How fast the mark moves with the clock, at a scale of 1 and without an alpha current.
INLINE double speed(const Context& c) {
  if (IN_ORDER && PULSE == PULSE_INSTANT) return c.point->mean_field_speed;
  const Field& field = c.now.field;
  return field.drive - c.point->leak + (PULSE == PULSE_SQUARE ? square_current(c, field.senders) : 0);
}

// How much slower than the mark a unit is, for its drive, its slow resets and the square current of its own
// pulses.
INLINE double lag(const Context& c, int unit) {
  double slower = UNEQUAL_DRIVES ? c.now.field.drive - drive_of(c, unit) : 0;
  if (SLOW_RESET) slower += c.tails()[unit] * (c.point->reset_tail / c.point->reset_width);
  return slower + (OWN_CURRENTS && PULSE == PULSE_SQUARE ? square_current(c, c.current()[unit]) : 0);
}

INLINE double risen(const Context& c) { return IS_PLAIN ? speed(c) * c.now.clock : 0; }

INLINE bool is_held(const Context& c, int unit) { return HOLDS && c.marked()[unit]; }

// What a unit lacks of the common alpha current, and the rise that it has missed since it was placed.
INLINE alpha::Trajectory own_part(const Context& c, int unit) {
  if (!OWN_CURRENTS || PULSE != PULSE_ALPHA) return {};
  const alpha::Stored own = alpha::stored(c, unit);
  const alpha::Trajectory path = {0, 0, c.point->leak, c.point->width, {own.value, own.growth}};
  return c.now.clock > own.time ? path.after((c.now.clock - own.time) / path.width) : path;
}

// A unit's distance to the mark, leaving out its own part of an alpha current.
INLINE double distance(const Context& c, const Map& map, int unit) {
  if (IN_ORDER)
    return map.mark.short_of(FLOORED ? mean_field_floor::clamped(c, unit) : c.key()[unit]) - risen(c);
  return map.mark.short_of(c.since()[unit] + lag(c, unit) * c.now.field.exposure.total());
}

INLINE double level_in(const Context& c, const Map& map, int unit) {
  if (is_held(c, unit)) return c.level()[unit];
  return ONE - distance(c, map, unit) / gain(c, map) - own_part(c, unit).start;
}

INLINE double level_now(const Context& c, int unit) { return level_in(c, c.now.field.map, unit); }
INLINE double state(const Context& c, int unit) { return rise::state_of(c, level_now(c, unit)); }

INLINE Key key_for(const Context& c, double level) {
  const Field& field = c.now.field;
  return field.map.mark.plus((ONE - level) * gain(c, field.map) + (OWN_CURRENTS ? field.slack : risen(c)));
}

// Gives a unit that is not held a level, now.
INLINE void place(Context& c, int unit, double level) {
  const Field& field = c.now.field;
  c.key()[unit] = key_for(c, level);
  if (!IN_ORDER)
    c.since()[unit] =
        field.map.mark.plus((ONE - level) * gain(c, field.map) - lag(c, unit) * field.exposure.total());
  if (OWN_CURRENTS && PULSE == PULSE_ALPHA) alpha::stored(c, unit).add_pulse(0, c.now.clock, c.point->width);
  if (FLOORED) c.clamps_before()[unit] = field.clamps;
}

INLINE void move(Context& c, int unit, double level) {
  place(c, unit, level);
  event_queue::moved(c, unit, c.key()[unit]);
}

// The most that a unit's own current, by its absence, will add to its speed.
INLINE double own_push(const Context& c, int unit) {
  if (PULSE == PULSE_SQUARE) return -square_current(c, c.current()[unit]);
  const alpha::Stored own = alpha::stored(c, unit);
  return alpha::Current{-own.value, -own.growth}.highest(alpha::SPENT);
}

// How far a state may be from the threshold and tie with it. A strong current covers more in a tie of time.
INLINE double tie(const Context& c) {
  const Field& field = c.now.field;
  return larger(TIE, (speed(c) + (PULSE == PULSE_ALPHA ? field.current : 0)) * c.point->tie_ticks);
}

INLINE void set_limit(Context& c) { c.now.limit = key_for(c, ONE - tie(c)); }

// Lets time pass.
INLINE void set_clock(Context& c, Key clock) {
  Field& field = c.now.field;
  double exposure = (clock - c.now.clock) * scale(field.map);
  if (PULSE == PULSE_ALPHA && exposure != 0) {
    const double width = c.point->width, s = (clock - c.now.clock) * (1 / width);
    const alpha::Lapse by = alpha::lapse(c.point->leak * (width * GRAIN), s);
    const alpha::Current current = {field.current, field.growth}, later = current.after(s, by.fade);
    field.map.scale /= by.kept;
    field.map.mark.add(by.charge(current) * width * field.map.scale);
    field.current = later.value, field.growth = later.growth;
    exposure = by.steady * width * field.map.scale;
  }
  keys::set_clock(c, clock);
  if (!IS_PLAIN) field.map.mark.add(speed(c) * exposure);
  if (!IN_ORDER) field.exposure.add(exposure);
  if (OWN_CURRENTS) field.slack += field.own_push * exposure;
  set_limit(c);
}

// Whether states can still be read from it to nearly all digits.
INLINE bool is_precise(const Context& c, const Map& map) {
  return magnitude(map.mark.value) < 32 * ONE * gain(c, map) && 0x1p-30 < scale(map) && scale(map) < 0x1p30;
}

}  // namespace units
