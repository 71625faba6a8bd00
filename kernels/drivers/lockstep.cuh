// A CPU's thread runs WIDTH slots in lockstep, each in a lane of its vectors. A lane whose realization ends
// takes the next.
#pragma once
#include "drivers/lanes.cuh"

namespace lockstep {

GENERIC void tally_events(Context& c, Mask closes) {
  const auto add = [&](int place, Whole amount) { at<Whole>(c.tally(), place) += amount; };
  if (const Mask is_early = closes && c.clock < c.stored.record_from; any(is_early)) {
    add(record::EARLY_EVENTS, only(is_early, Whole(1))),
        add(record::EARLY_FIRINGS, only(is_early, c.event_size));
    closes = closes && !is_early;
  }
  if constexpr (PAIR) {
    for (int bin = 1; bin <= 2; ++bin) {
      add(2 * bin, only(closes && c.event_size == bin, Whole(1)));
      add(2 * bin + 1, only(closes && c.event_generations == bin, Whole(1)));
    }
  } else {
    change_each(closes, c.tally(), c.event_size + c.event_size, [](i64& count, int) { ++count; });
    change_each(closes, c.tally(), c.event_generations + c.event_generations + 1,
                [](i64& count, int) { ++count; });
  }
}

// Does what `observe` does, for most lanes at once. Returns the lanes in which unit 0 has fired and its hook
// is still to be called.
GENERIC Mask observe_all(Context& c) {
  const Mask has_fired = c.front != 0;
  if (SEARCHES && !any(has_fired)) return false;
  const Launch& launch = c.launch;
  Mask is_special = c.event_state == i64(RAN_AWAY) || c.event_size > (PAIR ? 2 : launch.bins - 1);
  if constexpr (SECOND_PASS) is_special = is_special || c.stored.replaying;
  if constexpr (SYNCHRONY) is_special = is_special || c.fired == (i64(1) << c.size()) - 1;
  if constexpr (RECORDS) {
    Mask is_recorded = launch.record_spikes || launch.record_events;
    if (launch.strobe_unit >= 0) is_recorded = is_recorded || has_unit(c, c.fired, int(launch.strobe_unit));
    is_special = is_special || (is_recorded && c.clock >= c.stored.record_from);
  }
  for_slots(c, has_fired && is_special, [](auto& own, int) { own.step = GENERATION, observe(own); });
  Mask closes = has_fired && !is_special && c.event_state == i64(OVER);
  tally_events(c, closes);
  if constexpr (STIMULI) closes = closes && c.stored.is_tested;
  hooks::after_instant(c, closes, time_for_hooks(c));
  return NEEDS_AFTER_FIRST_UNIT && closes && has_unit(c, c.fired, 0);
}

// The hook for unit 0 is costly, and every lane comes to it once a cycle. So lanes wait there for one
// another, and then call it together.
struct Queueing {
  static constexpr int PATIENCE = 24;  // Lanes wait until they have lost this many steps of single units.
  Mask lanes = false;
  int lost = 0;

  GENERIC void take_turn(Context& c) { hooks::after_first_unit(c, lanes), lanes = false, lost = 0; }
  GENERIC void join(Context& c, Mask more, Mask is_busy) {
    lanes = lanes || more, lost += __builtin_popcount(lanes_of(lanes)) * c.size();
    if (lost >= PATIENCE || !any(is_busy && !lanes)) take_turn(c);
  }
};

// Takes common steps until some lane needs work of its own.
template <class Slot>
INLINE void take_steps(Lanes<Slot>& c, Mask is_busy, Queueing& queueing, i64& budget) {
  while (!c.stored.stopped && budget > 0) {
    const Mask is_free = NEEDS_AFTER_FIRST_UNIT ? is_busy && !queueing.lanes : is_busy;
    c.stored.stopped |= lanes_of(step(c, is_free, c.stored.pause));
    budget -= WIDTH * (1 + c.size() / 4);
    const Mask arrivals = observe_all(c);
    if constexpr (NEEDS_AFTER_FIRST_UNIT) queueing.join(c, arrivals, is_busy);
  }
  if (NEEDS_AFTER_FIRST_UNIT && (budget <= 0 || c.stored.stopped & lanes_of(queueing.lanes)))
    queueing.take_turn(c);
}

// Does a slot's own work, until it is ready for its next common step. Returns false if it cannot get that
// far.
template <class Slot>
INNER_LOOP bool serve(Slot& c, i64 budget, bool steps_alone = false) {
  for (c.budget = budget; c.step != OPEN_INSTANT;)
    if (c.budget <= 0 || !(is_inner(c.step) && !steps_alone ? go_on<false>(c) : take_step(c))) return false;
  return true;
}

// With fewer realizations than this, running them one by one is faster.
constexpr int FEWEST_IN_LANES = 3;

template <class Slot>
INNER_LOOP i64 run_lanes(const Launch& shared, Slot* slots) {
  const Launch launch = shared;  // a copy that no store can alias
  Given given = {};
  const Slot first = {{{}, launch, {}, 0, slots->hot, slots->hot, slots->stored, (const Point*)&given.point}};
  Vectors vectors = {};
  Queueing queueing;
  Mask is_busy = false;
  i64 budget = launch.budget, left;
  const auto leave_lane = [&](int lane) {
    vectors.give(lane, slots[lane]);
    if (slots[lane].step == OPEN_INSTANT) slots[lane].step = FIND_INSTANT;
  };
  given.stopped = (1 << launch.slots) - 1;
  bool waits_for_host = false;
  do {
    for (; given.stopped; given.stopped &= given.stopped - 1) {
      const int lane = lowest_bit(u64(given.stopped));
      Slot& own = slots[lane];
      if (in_lane(is_busy, lane)) leave_lane(lane);
      const bool is_ready = serve(own, budget);
      budget = own.budget, in_lane(is_busy, lane) = -i64(is_ready);
      waits_for_host |= !is_ready && own.step != IDLE;
      if (is_ready) given.take(lane, own), vectors.take(lane, own);
    }
    const i64 allowed =
        waits_for_host || __builtin_popcount(lanes_of(is_busy)) < FEWEST_IN_LANES ? 0 : budget;
    Lanes<Slot> all = {first, vectors, slots, &given.point, given};
    take_steps(all, is_busy, queueing, left = allowed);
    vectors = all, budget -= allowed - left;
  } while (left > 0);
  for_lanes(is_busy, leave_lane);
  for_lanes(is_busy && !waits_for_host,
            [&](int lane) { serve(slots[lane], budget, true), budget = slots[lane].budget; });
  return budget;
}

template <class Slot, int... LANE>
INLINE void run_slots(const Launch& launch) {
  if constexpr (sizeof...(LANE) < WIDTH) {
    run_slots<Slot, LANE..., sizeof...(LANE)>(launch);
  } else {
    Slot slots[] = {open_slot<Slot>(launch, {}, LANE, nullptr)...};
    const i64 budget = run_lanes(launch, slots);
    for (int lane = 0; lane < launch.slots; ++lane) slots[lane].budget = budget, close_slot(slots[lane]);
  }
}

}  // namespace lockstep
