// The eager storage in the loop over instants. Where a pulse reaches most units, lists and queues only cost
// time. So each generation is one pass over all units, a vector at a time on a CPU.
#pragma once
#include "storage/eager.cuh"

namespace units {

// The first unit of each vector that this lane works on. The last vector runs on into spare room.
GENERIC Share<int> vectors(const Context& c) {
  return {c.team.lane() * WIDTH, c.size(), c.team.size() * WIDTH};
}

// The spare room gets copies of unit 0, which change no minimum or maximum.
GENERIC void fill_spare_room(Context& c) {
  for (int unit = c.size(); unit % WIDTH; ++unit) {
    c.level()[unit] = c.level()[0];
    if constexpr (UNEQUAL_DRIVES) c.own_drive()[unit] = c.own_drive()[0];
    if constexpr (REFRACTORY) c.since()[unit] = c.since()[0];
  }
}

template <class Context>
INLINE double highest(const Context& c, Wide lanes) {
  return -team_min(c.team, least_lane(-lanes));
}

// Where a wait is costly to work out, that of the highest unit is found first. It rules out most of the
// others.
GENERIC double least_wait(const Context& c, double top) {
  double least = FAR;
  const auto try_those = [&](auto is_wanted) {
    for (int unit : vectors(c))
      if (const Wide level = at<Wide>(c.level(), unit); RARELY(any(is_wanted(level))))
        least = smaller(least, least_lane(wait_of(c, unit, level)));
    least = team_min(c.team, least);
  };
  try_those([&](Wide level) { return level == top; });
  double fastest = c.point->drive;
  if constexpr (FINDS_DRIVES) fastest = c.stored.highest_drive;
  const double too_low = Dynamics::too_low_for(c, least + c.point->time_tie, fastest);
  try_those([&](Wide level) { return level >= too_low && level < top; });
  return least;
}

// Takes the sum of the pulses that have come: the part that all units got, plus each unit's own.
GENERIC Wide take_pulses(Context& c, int unit) {
  using Whole = WholeOf<Wide>;
  const Whole own = at<Whole>(c.pulse_sum(), unit);
  if (!any(own != 0)) return double(c.common_sum) * c.point->pulse_step;
  at<Whole>(c.pulse_sum(), unit) = 0;
  return real_of(own + c.common_sum) * c.point->pulse_step;
}

// Applies the pulses, and lists the units at the threshold. The pass that OPENS an instant first lets the
// time pass.
template <bool OPENS, class Context>
INLINE void pass(Context& c, List& front) {
  const auto lapse = Dynamics::lapse_of(c, c.ahead);
  Wide memo[3] = {};
  for (int unit : vectors(c)) {
    if constexpr (KEEPS_PIECES) c.unsaved.passing = unit;
    Wide level = OPENS ? flow<Wide>(c, unit, lapse) : at<Wide>(c.level(), unit);
    if constexpr (OPENS && (IN_FLIGHT || KICKS)) level = snapped(c, unit, level);
    MaskOf<Wide> hears = true;
    if constexpr (ABSORBS_IN_PASSES && !OPENS) hears = at<Wide>(c.fired_in(), unit) != double(c.stamp);
    if constexpr (OPENS ? IN_FLIGHT || KICKS : UNDELAYED_TOO)
      level = jumped(c, unit, level, take_pulses(c, unit), hears, memo, 1);
    at<Wide>(c.level(), unit) = level;
    if (RARELY(any(level >= c.point->due_level)))
      for_lanes(level >= c.point->due_level, [&](int lane) {
        if (unit + lane < c.size()) front.push(unit + lane);
      });
  }
  c.ahead = 0, c.common_sum = 0;
  c.spend_together(c.size() / WIDTH);
}

GENERIC double pulse_unit(const Context& c) { return c.point->pulse_unit; }

GENERIC bool needs_rebase(const Context& c) { return c.clock > c.point->rebase_ticks; }

GENERIC Key next_firing(Context& c, Key) {
  constexpr bool SOLVES_LATE = Dynamics::RULES_OUT && !ALIKE;
  fill_spare_room(c);
  Outlook<Wide> lanes;
  for (int unit : vectors(c))
    if constexpr (SOLVES_LATE)
      lanes.top = larger(lanes.top, at<Wide>(c.level(), unit));
    else
      lanes.see(c, unit, at<Wide>(c.level(), unit));
  Outlook<double> all = {highest(c, lanes.top), FAR};
  if constexpr (SOLVES_LATE)
    all.least_wait = least_wait(c, all.top);
  else if constexpr (!ALIKE)
    all.least_wait = team_min(c.team, least_lane(lanes.least_wait));
  return smaller(c.clock + all.wait(c), NEVER);
}

GENERIC void take_due(Context&, List&) {}

GENERIC double fire(Context& c, int unit, List&, bool& diverged) {
  if constexpr (ABSORBS_IN_PASSES) c.fired_in()[unit] = c.stamp;
  return reset(c, unit, c.level()[unit], true, diverged);
}

GENERIC void receive(Context& c, int unit, i64 amount, List&) { c.team.add(c.pulse_sum()[unit], amount); }

template <class Context, class ForEachSender>
INLINE void receive_all(Context& c, i64 total, double weight, ForEachSender for_each_sender) {
  const i64 common = i64(double(total) * weight);
  c.common_sum += common;
  for_each_sender(
      [&](int unit, i64 own) { c.pulse_sum()[unit] += i64(double(total - own) * weight) - common; });
}

GENERIC void settle(Context& c, List& reached) {
  reached.close();
  List front(c.team, FRONT_COUNTER, front_of(c));
  if (c.step == OPEN_INSTANT)
    pass<true>(c, front);
  else if constexpr (UNDELAYED_TOO || RETAINS)
    pass<false>(c, front);
  c.front_size = front.close();
}

}  // namespace units
