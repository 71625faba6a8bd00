// What units that run rules do within a window. Each goes from one of its own events to the next: the end of
// its course, pulses, shots or kicks. All that tie act as one.
//
// A unit fires and resets at once, and its `key` then holds that firing until the loop has recorded it. A
// unit that is due again before that stalls, and goes on in the next window.
#pragma once
#include "loops/windows/arrival_lists.cuh"
#include "storage/stepped_batches.cuh"

namespace units {

GENERIC bool is_kicked(const Context& c, int unit) { return KICKS && c.kicked()[3 * i64(unit) + 2] > 0; }

GENERIC bool fires_before(Context& c, int unit, Key key) { return c.key()[unit] < key; }

GENERIC void schedule(Context& c, int unit) {
  const Row<double> own = record_of(c, unit);
  Key key = is_kicked(c, unit) ? smaller(own[UNTIL], c.kick_key) : own[UNTIL];
  if constexpr (NOISE) key = smaller(key, c.noise().next(unit));
  c.ready()[unit] = key;
  if (RARELY(own[FAULT] != SOUND)) c.failure = smaller(c.failure, own[ANCHOR]);
}

}  // namespace units

namespace events {

constexpr int MOST_IN_A_WINDOW = 4096;  // of one unit; after that it stalls, so that the launch can end
constexpr double LEAST_INTERVAL = 8;    // ties; a unit that fires more often than this has run away

// The first and the last key at which the window's units have stalled or acted.
struct Reach {
  Key stalled = NEVER, last = LONG_AGO;
};

// Each arrival has its key and its size at hand. The end of a list, arrival 0, never comes.
GENERIC Key& key_of(const Context& c, int arrival) { return c.arrival_numbers()[2 * i64(arrival)]; }
GENERIC double& size_of(const Context& c, int arrival) { return c.arrival_numbers()[2 * i64(arrival) + 1]; }

GENERIC Key next_of(const Context& c, int unit) {
  return smaller(c.ready()[unit], key_of(c, c.arrival_lists()[unit]));
}

// A processor cannot predict whether an event has a pulse, so the first is taken without a branch.
GENERIC void take_arrivals(Context& c, int unit, Key limit, Pulses<double>& pulses) {
  int number = c.arrival_lists()[unit];
  do {
    const bool is_due = key_of(c, number) <= limit;
    const double size = select(is_due, size_of(c, number), 0.0), positive = only_above(size, 0);
    pulses.plus += positive, pulses.minus += size - positive, pulses.count += double(size != 0);
    number = int(select(is_due, i64(arrivals::next_of(c, number)), i64(number)));
  } while (RARELY(key_of(c, number) <= limit));
  c.arrival_lists()[unit] = number;
}

// All that reaches a unit at an event, in grains.
GENERIC Pulses<double> take_pulses(Context& c, int unit, Key key) {
  const Key limit = c.served()[unit] = key + c.point->tie_ticks;
  Pulses<double> pulses = {0, 0, 0};
  if (RARELY(units::is_kicked(c, unit)) && c.kick_key <= limit) {
    const Array<double> kicked = c.kicked().from(3 * i64(unit));
    pulses = {kicked[0], kicked[1], kicked[2]}, kicked[0] = kicked[1] = kicked[2] = 0;
  }
  take_arrivals(c, unit, limit, pulses);
  if constexpr (NOISE)
    while (c.noise().next(unit) <= limit) pulses.add(c.noise().take(c, unit));
  return pulses;
}

// Takes some units through their next events, one in each lane of a vector. Calls goes_on(unit) for those
// that have not stalled.
template <class Context, class GoesOn>
INLINE void take_next(Context& c, int* units, int count, Reach& reach, GoesOn goes_on) {
  Wide clock, fired, strength, stalls;
  Pulses<Wide> pulses;
  for (int lane = 0; lane < WIDTH; ++lane) {
    const bool is_spare = lane >= count;  // Such a lane repeats the first.
    const int unit = units[lane] = units[is_spare ? 0 : lane];
    const Key key = in_lane(clock, lane) = is_spare ? in_lane(clock, 0) : next_of(c, unit);
    const Pulses<double> own =
        is_spare ? Pulses<double>{in_lane(pulses.plus, 0), in_lane(pulses.minus, 0), in_lane(pulses.count, 0)}
                 : take_pulses(c, unit, key);
    in_lane(pulses.plus, lane) = own.plus, in_lane(pulses.minus, lane) = own.minus;
    in_lane(pulses.count, lane) = own.count, in_lane(fired, lane) = c.key()[unit];
  }
  units::side_by_side(c, units, clock, [&](auto& lanes, int unit) {
    units::Unit<Wide> u = units::brought_up<Wide>(lanes, unit);
    units::take(lanes, u, Pulses<Wide>{pulses.plus / ONE, pulses.minus / ONE, pulses.count});
    const auto is_due = units::is_due(lanes, u), fires = is_due && fired == NEVER;
    stalls = only(is_due && !fires, Wide(1));
    if (any(fires)) strength = units::fire(lanes, u, fires, MaskOf<Wide>(true));
    u.fault = where(stalls > 0 && clock - fired < LEAST_INTERVAL * c.point->tie_ticks,
                    double(units::TOO_FAST), u.fault);
    fired = where(fires, clock, Wide(NEVER));
    units::keep(lanes, unit, u, MaskOf<Wide>(true));
  });
  for (int lane = 0; lane < count; ++lane) {
    const int unit = units[lane];
    if (in_lane(fired, lane) < NEVER) {
      c.key()[unit] = in_lane(fired, lane);
      if constexpr (RULE_SETS_STRENGTH) c.fired_with()[unit] = in_lane(strength, lane);
    }
    units::schedule(c, unit);
    reach.last = larger(reach.last, in_lane(clock, lane));
    goes_on(unit, in_lane(stalls, lane) == 0);
  }
}

// Takes this lane's share of the listed units through their events before the horizon. A CPU goes through its
// list in rounds, so that its vectors stay full.
GENERIC Reach take_all(Context& c, Array<int> listed, int count, Key horizon) {
  Reach reach;
  const Share<int> own = share(c.team, count);
  int end = own.at;
  const auto list_again = [&](int unit, bool may_go_on) {
    const Key next = next_of(c, unit);
    if (RARELY(!may_go_on) && next < horizon) reach.stalled = smaller(reach.stalled, next);
    const bool stays = (next < horizon) & may_go_on;
    c.arrival_lists()[unit] *= stays;
    listed[end] = unit, end += stays * own.step;
  };
  for (int k : own) {
    const int unit = listed[k];
    if (!LONE && c.arrival_lists()[unit]) arrivals::sort_list(c, c.arrival_lists()[unit]);
    list_again(unit, true);
  }
  for (int round = 1; end > own.at; ++round) {
    const int last = end;
    end = own.at;
    for (int k = own.at; k < last; k += WIDTH * own.step) {
      int units[WIDTH];
      const int lanes = smaller(WIDTH, last - k);
      for (int lane = 0; lane < lanes; ++lane) units[lane] = listed[k + lane];
      for (int ahead = k + 2 * WIDTH; ON_CPU && ahead < smaller(k + 3 * WIDTH, last); ++ahead)
        for (int word = 0; word < units::RECORD_WORDS; word += 8)
          prefetch(&units::record_of(c, listed[ahead])[word]);
      take_next(c, units, lanes, reach,
                [&](int unit, bool may_go_on) { list_again(unit, may_go_on && round < MOST_IN_A_WINDOW); });
    }
    if constexpr (LONE) c.budget -= last;
  }
  return reach;
}

}  // namespace events
