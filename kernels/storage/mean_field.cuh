// The mean-field storage, for all-to-all networks: how units start, fire and get pulses under the common map
// of mean_field_map.cuh.
#pragma once
#include "dynamics/response.cuh"
#include "storage/bounds.cuh"
#include "storage/mean_field_map.cuh"

namespace units {

// Resets the common map to the identity, in one pass over all units. Each gets the level change(unit, level).
template <class Context, class Change>
INLINE void restate(Context& c, Key clock, Change change) {
  const double old_zoom = zoom(c, c.map);
  c.team.sync();
  for (int unit : c.units()) {
    c.level()[unit] = larger(change(unit, level_now(c, unit)), DEEPEST);
    if constexpr (OWN_CURRENTS && ALPHA) own_current(c, unit).set(own_part(c, unit).current, clock);
  }
  keys::set_clock(c, clock);
  c.map.mark = c.exposure = {}, c.map.scale = 1, c.slack = 0;
  if constexpr (CLAMPS) c.clamps = c.kept_clamps = 0;
  double highest = 0;
  for (int unit : c.units()) {
    if (!is_held(c, unit)) place(c, unit, c.level()[unit]);
    if constexpr (OWN_CURRENTS) highest = larger(highest, own_push(c, unit));
  }
  if constexpr (OWN_CURRENTS) c.most_own_push = team_max(c.team, highest);
  c.team.sync();
  set_limit(c);
  event_queue::forget(c);
  event_queue::rescale(c, zoom(c, c.map) / old_zoom);
  c.spend_together(c.size() / 4);
}

template <class Context, class Change>
INLINE void stimulate(Context& c, int unit, Change change) {
  const double level = level_now(c, unit), kick = change();
  if (is_held(c, unit)) return;
  move(c, unit, larger(kick == 0 ? level : response::apply(c, level, kick, 0), DEEPEST));
}

GENERIC bool needs_rebase(const Context& c) {
  return c.clock > c.point->rebase_ticks || (!IS_PLAIN && !is_precise(c, c.map));
}

GENERIC void rebase(Context& c, keys::Rebase rebased) {
  restate(c, rebased(c.clock), [](int, double level) { return level; });
}

// After a step of the shared drive, with the clock at 0. No key depends on the drive there.
GENERIC void change_pace(Context& c, double) { c.top_drive = c.point->drive, set_limit(c); }

GENERIC void start(Context& c, Piece piece) {
  c.top_drive = c.point->drive, c.map.scale = 1;
  if constexpr (UNEQUAL_DRIVES) c.top_drive = c.stored.highest_drive;
  set_clock(c, 0);
  response::start(c);
  draw_initial_levels(c, piece, [&](int unit, double level) {
    if constexpr (HOLDS) c.marked()[unit] = 0;
    if constexpr (SLOW_RESET) c.tails()[unit] = 0;
    if constexpr (OWN_CURRENTS && SQUARE) c.current()[unit] = 0;
    if constexpr (OWN_CURRENTS && ALPHA) own_current(c, unit).set({0, 0}, 0);
    place(c, unit, level);
  });
}

// When a unit at a distance from the mark fires, if no further pulse comes.
GENERIC Key firing(const Context& c, double distance, double lag, alpha::Current own) {
  if constexpr (ALPHA) {
    const double level = ONE - distance * (1 / c.map.scale);
    if (level >= ONE - TIE / 2) return c.clock;
    const alpha::Current current = {c.common_current - own.value, c.common_growth - own.growth};
    return smaller(c.clock + alpha::time_to_threshold(
                                 {level, c.top_drive - lag, c.point->leak, c.point->width, current}),
                   NEVER);
  }
  const double rate = (speed(c) - lag) * scale(c.map);
  if (distance <= TIE / 2 * zoom(c, c.map)) return c.clock;
  return rate > 0 ? keys::if_ever(c, c.clock + distance / rate) : NEVER;
}

// Returns a key such that units with this key or a later one fire only after the instant.
GENERIC Key reach(const Context& c, Key instant) {
  if (instant == NEVER) return NEVER;
  double wait = instant - c.clock, fastest = speed(c) + (OWN_CURRENTS ? c.most_own_push : 0);
  if constexpr (ALPHA) {
    fastest += alpha::Current{c.common_current, c.common_growth}.highest(wait / c.point->width);
    wait *= maths::exprel(c.point->leak * (wait * GRAIN));
  }
  return key_for(c, ONE - 2 * tie(c)) + larger(fastest, 0.0) * wait * scale(c.map);
}

// Whether no unit will fire unless a pulse comes, not even one that is yet to be released.
GENERIC bool is_spent(const Context& c) { return !ALPHA && speed(c) <= 0; }

GENERIC Key next_firing(Context& c, Key arrival) {
  if (IS_PLAIN && speed(c) > 0) {  // The speed is then 1, so a key is the mark plus a time.
    const Key first = event_queue::earliest(c, c.map.mark.plus(arrival));
    return keys::if_ever(c,
                         c.map.mark.short_of(CLAMPS ? smaller(first, mean_field_floor::lowest(c)) : first));
  }
  if constexpr (IN_ORDER) {
    const Key within = reach(c, arrival);
    const Key first = smaller(event_queue::earliest(c, within), CLAMPS ? mean_field_floor::lowest(c) : NEVER);
    return first < within ? firing(c, c.map.mark.short_of(first) - risen(c), 0, {}) : NEVER;
  } else
    return bounds::first_firing(
        c, arrival, [&](Key instant) { return reach(c, instant); },
        [&](int unit) {
          const alpha::Trajectory own = own_part(c, unit);
          const double ahead = distance(c, c.map, unit) + own.start * zoom(c, c.map);
          c.solved()[unit] = c.map.mark.plus(ahead + c.slack);
          return firing(c, ahead, lag(c, unit), own.current);
        });
}

GENERIC bool at_threshold(const Context& c, int unit) { return c.key()[unit] <= c.limit; }

// The units at the threshold are found in `settle`, after the pulses that are due.
GENERIC void take_due(Context& c, List&) { c.stirred = true; }

// Any pulse hits all units that wait for their turn, so they go back to where `settle` finds them.
GENERIC void hold_back(Context& c, int unit) { event_queue::moved(c, unit, c.key()[unit]); }

// Resets a unit, and returns its state before that as a multiple of the threshold.
GENERIC double fire(Context& c, int unit, List& reached, bool& diverged) {
  const rise::Reset reset = rise::reset_from(c, RETAINS || PROPORTIONAL ? level_now(c, unit) : ONE);
  diverged |= reset.diverged;
  if constexpr (SQUARE) diverged |= square_current(c, c.senders) * c.point->width > c.point->state_limit;
  if constexpr (ALPHA)
    diverged |= (EXPONENTIAL ? c.common_current : c.common_growth) * c.point->width > c.point->state_limit;
  if constexpr (SLOW_RESET) ++c.tails()[unit];
  if constexpr (HOLDS) {
    c.marked()[unit] = 1, c.level()[unit] = reset.level;
    event_queue::moved(c, unit, c.key()[unit] = NEVER);
    if constexpr (RETAINS) reached.push_if(reset.level >= ONE - TIE, unit);
  } else {
    move(c, unit, reset.level);
  }
  return reset.height;
}

// Releases units, or ends their slow resets. A unit that fired several times in one instant is listed as many
// times.
template <class Context, class UnitAt>
INLINE void end_tails(Context& c, int count, UnitAt unit_at, List&) {
  for (int k : share(c.team, count)) c.team.add(c.own_share()[unit_at(k)], i64(1));
  c.team.sync();
  for (int k : share(c.team, count)) {
    const int unit = unit_at(k), ended = int(c.team.exchange(c.own_share()[unit], i64(0)));
    if (!ended) continue;
    const double level = level_now(c, unit);
    if constexpr (HOLDS) c.marked()[unit] = 0;
    if constexpr (SLOW_RESET) c.tails()[unit] -= ended;
    move(c, unit, level);
  }
}

// The common map after an instantaneous pulse.
GENERIC Map pulsed(const Context& c, Map map, double pulse) {
  const response::Affine effect = response::affine(c, pulse);
  if constexpr (RESCALES) map.scale /= 1 + effect.stretch;
  map.mark.add(effect.lift * zoom(c, map));
  return map;
}

// Hands the summed strength `total` to all units. Each sender gets that less its own share.
template <class Context, class ForEachSender>
INLINE void receive_instant(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  const auto respond = [&](double level, i64 senders) {
    return senders ? response::apply(c, level, double(senders) * weight, 0) : level;
  };
  const Map old = c.map, map = pulsed(c, old, double(total) * weight);
  const bool clamps = CLAMPS && double(total) * weight < 0;
  if (RARELY(!is_precise(c, map) || (clamps && mean_field_floor::is_full(c)))) {
    for_each_sender([&](int unit, i64 own) { c.team.add(c.own_share()[unit], own); });
    return restate(c, c.clock, [&](int unit, double level) {
      const i64 own = SELF_LINKS ? 0 : c.own_share()[unit];
      if constexpr (!SELF_LINKS) c.own_share()[unit] = 0;
      return is_held(c, unit) ? level : respond(level, total - own);
    });
  }
  // The map is copied member by member, since a copy of the whole would stall until its parts had reached
  // memory.
  c.map.mark.value = map.mark.value, c.map.mark.error = map.mark.error, c.map.scale = map.scale;
  if constexpr (CLAMPS) c.clamps += clamps;
  for_each_sender([&](int unit, i64 own) {
    if (is_held(c, unit)) return;
    if constexpr (!IS_PLAIN || CLAMPS) return move(c, unit, respond(level_in(c, old, unit), total - own));
    const double missed =
        response::capped(c, double(total) * weight) - response::capped(c, double(total - own) * weight);
    event_queue::moved(c, unit, c.key()[unit] += missed * zoom(c, c.map));
  });
  if constexpr (CLAMPS)
    if (clamps) mean_field_floor::clamp(c, key_for(c, c.stored.floor_level));
}

template <class Context, class ForEachSender>
INLINE void receive_current(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  if constexpr (SQUARE) c.senders += total;
  if constexpr (ALPHA)
    (EXPONENTIAL ? c.common_current : c.common_growth) += double(total) * (weight / c.point->width);
  if constexpr (!SELF_LINKS) {
    for_each_sender([&](int unit, i64 own) {
      const double level = level_now(c, unit);
      if constexpr (SQUARE) c.current()[unit] += own;
      if constexpr (ALPHA) own_current(c, unit).add_pulse(double(own) * weight, c.clock, c.point->width);
      if (!is_held(c, unit)) move(c, unit, level);
      c.most_own_push = larger(c.most_own_push, own_push(c, unit));
    });
    c.most_own_push = team_max(c.team, c.most_own_push);
  }
}

// `weight` is the pulse that one step of the integer `total` stands for.
template <class Context, class ForEachSender>
INLINE void receive_all(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  if constexpr (INSTANTANEOUS)
    receive_instant(c, total, weight, for_each_sender);
  else
    receive_current(c, total, weight, for_each_sender);
  set_limit(c);
  c.stirred |= INSTANTANEOUS;
}

// Lists the units at the threshold. Where keys are bounds, a unit that turns out to be short of it gets a
// tighter key.
GENERIC void take_from_event_queue(Context& c, List& front) {
  if (CLAMPS && RARELY(mean_field_floor::lowest(c) <= c.limit))
    restate(c, c.clock, [](int, double level) { return level; });
  if constexpr (IN_ORDER) return event_queue::take_due(c, front);
  List due(c.team, FRONT_COUNTER, front_of(c));
  event_queue::take_due(c, due);
  for (int k : share(c.team, due.close())) {
    const int unit = due.items[k];
    const Key key = c.key()[unit] = key_for(c, level_now(c, unit));
    front.push_if(key <= c.limit, unit);
    event_queue::moved_unless_due(c, unit, key);
  }
}

GENERIC void settle(Context& c, List& reached) {
  c.team.sync();
  if (c.stirred || RETAINS) take_from_event_queue(c, reached);
  c.stirred = false;
  c.front_size = reached.close();
  c.front_start = spare_start(c);
}

}  // namespace units
