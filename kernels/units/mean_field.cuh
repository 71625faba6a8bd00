// What happens to the units of an all-to-all network under their common map: they start, fire and get pulses.
#pragma once
#include "model/response.cuh"
#include "units/bounds.cuh"
#include "units/mean_field_map.cuh"

namespace units {

// Starts the common map anew, in one pass that gives each unit that is not held the level change(unit,
// level).
template <class Change>
INLINE void restate(Context& c, Key clock, Change change) {
  const double old_gain = gain(c, c.now.field.map);
  c.team.sync();
  for (int unit : c.units()) {
    c.level()[unit] = larger(change(unit, level_now(c, unit)), DEEPEST);
    if (OWN_CURRENTS && PULSE == PULSE_ALPHA) alpha::stored(c, unit).set(own_part(c, unit).current, clock);
  }
  Field& field = c.now.field;
  keys::set_clock(c, clock);
  field.map.mark = field.exposure = {}, field.map.scale = 1, field.slack = 0,
  field.clamps = field.kept_clamps = 0;
  double highest = 0;
  for (int unit : c.units()) {
    if (!is_held(c, unit)) place(c, unit, c.level()[unit]);
    if (OWN_CURRENTS) highest = larger(highest, own_push(c, unit));
  }
  if (OWN_CURRENTS) field.own_push = team_max(c.team, highest);
  c.team.sync();
  set_limit(c);
  event_queue::forget(c);
  c.event_queue.width *= gain(c, field.map) / old_gain;
  c.spend_together(c.size() / 4);
}

INLINE bool needs_rebase(const Context& c) {
  return c.now.clock > c.point->rebase_ticks || (!IS_PLAIN && !is_precise(c, c.now.field.map));
}

INLINE void rebase(Context& c, keys::Rebase rebased) {
  restate(c, rebased(c.now.clock), [](int, double level) { return level; });
}

INLINE void start(Context& c, Piece piece) {
  c.now.field.drive = UNEQUAL_DRIVES ? c.ledger.highest_drive : c.point->drive, c.now.field.map.scale = 1;
  set_clock(c, 0);
  response::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    if (HOLDS) c.marked()[unit] = 0;
    if (SLOW_RESET) c.tails()[unit] = 0;
    if (OWN_CURRENTS && PULSE == PULSE_SQUARE) c.current()[unit] = 0;
    if (OWN_CURRENTS && PULSE == PULSE_ALPHA) alpha::stored(c, unit).set({0, 0}, 0);
    place(c, unit, level);
  });
}

// When a unit at a distance from the mark fires, if no further pulse comes.
INLINE Key firing(const Context& c, double distance, double lag, alpha::Current own) {
  const Field& field = c.now.field;
  if (PULSE == PULSE_ALPHA) {
    const double level = ONE - distance * (1 / field.map.scale);
    if (level >= ONE - TIE / 2) return c.now.clock;
    const alpha::Current current = {field.current - own.value, field.growth - own.growth};
    return smaller(c.now.clock + alpha::time_to_threshold(
                                     {level, field.drive - lag, c.point->leak, c.point->width, current}),
                   NEVER);
  }
  const double rate = (speed(c) - lag) * scale(field.map);
  if (distance <= TIE / 2 * gain(c, field.map)) return c.now.clock;
  return rate > 0 ? keys::if_ever(c, c.now.clock + distance / rate) : NEVER;
}

// A key that the limit does not reach until after an instant.
INLINE Key reach(const Context& c, Key instant) {
  if (instant == NEVER) return NEVER;
  const Field& field = c.now.field;
  double wait = instant - c.now.clock, fastest = speed(c) + (OWN_CURRENTS ? field.own_push : 0);
  if (PULSE == PULSE_ALPHA) {
    fastest += alpha::Current{field.current, field.growth}.highest(wait / c.point->width);
    wait *= maths::exprel(c.point->leak * (wait * GRAIN));
  }
  return key_for(c, ONE - 2 * tie(c)) + larger(fastest, 0.0) * wait * scale(field.map);
}

// Whether no unit will fire unless a pulse comes, not even one that is yet to be released.
INLINE bool is_spent(const Context& c) { return PULSE != PULSE_ALPHA && speed(c) <= 0; }

INLINE Key next_firing(Context& c, Key arrival) {
  const Field& field = c.now.field;
  if (IS_PLAIN && speed(c) > 0) {  // and so is 1, which leaves next to nothing to work out
    const Key first = event_queue::earliest(c, field.map.mark.plus(arrival));
    return keys::if_ever(
        c, field.map.mark.short_of(FLOORED ? smaller(first, mean_field_floor::lowest(c)) : first));
  }
  if (IN_ORDER) {
    const Key within = reach(c, arrival);
    const Key first =
        smaller(event_queue::earliest(c, within), FLOORED ? mean_field_floor::lowest(c) : NEVER);
    return first < within ? firing(c, field.map.mark.short_of(first) - risen(c), 0, {}) : NEVER;
  }
  return bounds::first_firing(
      c, arrival, [&](Key instant) { return reach(c, instant); },
      [&](int unit) {
        const alpha::Trajectory own = own_part(c, unit);
        const double ahead = distance(c, field.map, unit) + own.start * gain(c, field.map);
        c.solved()[unit] = field.map.mark.plus(ahead + field.slack);
        return firing(c, ahead, lag(c, unit), own.current);
      });
}

INLINE bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.now.limit; }

// The units at the threshold are found in `settle`, after the pulses that are due.
INLINE void take_due(Context& c, List&) { c.now.field.stirred = true; }

// Any pulse hits all units that wait for their turn, so they go back to where `settle` finds them.
INLINE void hold_back(Context& c, int unit) { event_queue::moved(c, unit, c.key()[unit]); }

// Resets a unit, and returns its state before that as a multiple of the threshold.
INLINE double fire(Context& c, int unit, List& reached, bool& diverged) {
  const Field& field = c.now.field;
  const rise::Reset reset = rise::reset_from(c, RETAINS || PROPORTIONAL ? level_now(c, unit) : ONE);
  const double current = PULSE == PULSE_SQUARE  ? square_current(c, field.senders)
                         : PULSE == PULSE_ALPHA ? (EXPONENTIAL ? field.current : field.growth)
                                                : 0;
  diverged |= reset.diverged || current * c.point->width > c.point->state_limit;
  if (SLOW_RESET) ++c.tails()[unit];
  if (!HOLDS) return move(c, unit, reset.level), reset.height;
  c.marked()[unit] = 1, c.level()[unit] = reset.level;
  event_queue::moved(c, unit, c.key()[unit] = NEVER);
  if (RETAINS) reached.push_if(reset.level >= ONE - TIE, unit);
  return reset.height;
}

// Releases units, or ends their slow resets. One that fired several times in an instant is there as often.
template <class UnitAt>
INLINE void end_tails(Context& c, int count, UnitAt unit_at, List&) {
  for (int k : share(c.team, count)) c.team.add(c.own_share()[unit_at(k)], i64(1));
  c.team.sync();
  for (int k : share(c.team, count)) {
    const int unit = unit_at(k), ended = int(c.team.exchange(c.own_share()[unit], i64(0)));
    if (!ended) continue;
    const double level = level_now(c, unit);
    if (HOLDS) c.marked()[unit] = 0;
    if (SLOW_RESET) c.tails()[unit] -= ended;
    move(c, unit, level);
  }
}

// The common map after an instantaneous pulse.
INLINE Map pulsed(const Context& c, Map map, double pulse) {
  const response::Affine effect = response::affine(c, pulse);
  if (RESCALES) map.scale /= 1 + effect.stretch;
  map.mark.add(effect.lift * gain(c, map));
  return map;
}

// Hands the summed strength `total` to all units, less its `own_share` to each of the senders.
template <class ForEachSender>
INLINE void receive_instant(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  const auto respond = [&](double level, i64 senders) {
    return senders ? response::apply(c, level, double(senders) * weight, 0) : level;
  };
  Field& field = c.now.field;
  const Map old = field.map, map = pulsed(c, old, double(total) * weight);
  const bool clamps = FLOORED && double(total) * weight < 0;
  if (RARELY(!is_precise(c, map) || (clamps && field.kept_clamps == c.size()))) {
    for_each_sender([&](int unit, i64 own) { c.team.add(c.own_share()[unit], own); });
    return restate(c, c.now.clock, [&](int unit, double level) {
      const i64 own = SELF_LINKS ? 0 : c.own_share()[unit];
      if (!SELF_LINKS) c.own_share()[unit] = 0;
      return is_held(c, unit) ? level : respond(level, total - own);
    });
  }
  // Member by member, since a copy of the whole would wait for its parts to pass through memory.
  field.map.mark.value = map.mark.value, field.map.mark.error = map.mark.error, field.map.scale = map.scale;
  field.clamps += clamps;
  for_each_sender([&](int unit, i64 own) {
    if (is_held(c, unit)) return;
    if (!IS_PLAIN || FLOORED) return move(c, unit, respond(level_in(c, old, unit), total - own));
    const double missed =
        response::capped(c, double(total) * weight) - response::capped(c, double(total - own) * weight);
    event_queue::moved(c, unit, c.key()[unit] += missed * gain(c, field.map));
  });
  if (clamps) mean_field_floor::clamp(c, key_for(c, c.ledger.floor_level));
}

template <class ForEachSender>
INLINE void receive_current(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  Field& field = c.now.field;
  if (PULSE == PULSE_SQUARE) field.senders += total;
  if (PULSE == PULSE_ALPHA)
    (EXPONENTIAL ? field.current : field.growth) += double(total) * (weight / c.point->width);
  if (SELF_LINKS) return;
  for_each_sender([&](int unit, i64 own) {
    const double level = level_now(c, unit);
    if (PULSE == PULSE_SQUARE) c.current()[unit] += own;
    if (PULSE == PULSE_ALPHA)
      alpha::stored(c, unit).add_pulse(double(own) * weight, c.now.clock, c.point->width);
    if (!is_held(c, unit)) move(c, unit, level);
    field.own_push = larger(field.own_push, own_push(c, unit));
  });
  field.own_push = team_max(c.team, field.own_push);
}

// `weight` is the pulse that one step of the integer `total` stands for.
template <class ForEachSender>
INLINE void receive_all(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  if (PULSE == PULSE_INSTANT)
    receive_instant(c, total, weight, for_each_sender);
  else
    receive_current(c, total, weight, for_each_sender);
  set_limit(c);
  c.now.field.stirred |= PULSE == PULSE_INSTANT;
}

// Lists the units whose keys are due. Where those are bounds, the units that are still short get tighter
// ones.
INLINE void take_from_event_queue(Context& c, List& front) {
  if (FLOORED && RARELY(mean_field_floor::lowest(c) <= c.now.limit))
    restate(c, c.now.clock, [](int, double level) { return level; });
  if (IN_ORDER) return event_queue::take_due(c, front);
  List due(c.team, FRONT_COUNTER, c.front());
  event_queue::take_due(c, due);
  for (int k : share(c.team, due.close())) {
    const int unit = due.items[k];
    const Key key = c.key()[unit] = key_for(c, level_now(c, unit));
    front.push_if(key <= c.now.limit, unit);
    event_queue::moved_unless_due(c, unit, key);
  }
}

INLINE void settle(Context& c, List& reached) {
  c.team.sync();
  if (c.now.field.stirred || RETAINS) take_from_event_queue(c, reached);
  c.now.field.stirred = false;
  c.now.front_size = reached.close();
  c.now.front_start = c.spare_start();
}

}  // namespace units
