// The end of a window: its firings send their pulses, and are recorded.
#pragma once
#include "loops/windows/arrivals.cuh"
#include "loops/windows/firings.cuh"

namespace loop {

NUMERIC auto time_for_hooks(const Context& c, Number key) {
  if constexpr (NEEDS_TIME)
    return absolute_time(c, keys::time_of(c, key));
  else
    return NoTime();
}

GENERIC double ticks_in_ring(const Context& c, int index) {
  if constexpr (PULSES_END)
    if (index >= CHANNELS) return c.point->end_ticks[index - CHANNELS];
  return c.point->delay_ticks[index];
}

// Works out the strengths of the firings from `first` on, one in each lane of a vector. Spare lanes repeat
// the last firing.
GENERIC void find_strengths(Context& c, int first, int lanes) {
  const Entries fired = firings::sorted(c).from(first);
  const auto unit_in = [&](int lane) { return fired.unit[smaller(lane, lanes - 1)]; };
  const Wide keys = of_lanes<Wide>([&](int lane) { return double(fired.key[smaller(lane, lanes - 1)]); });
  auto times = time_for_hooks(c, keys);
  hooks::before_emissions(c, unit_in, times);
  for (int lane = 0; lane < lanes; ++lane) {
    double& strength = c.emitted()[first + lane] = 1;
    if constexpr (RULE_SETS_STRENGTH) strength = c.fired_with()[fired.unit[lane]];
    hooks::on_emission(c, true, fired.unit[lane], in_lane(times, lane), strength);
  }
}

GENERIC void enqueue_all(Context& c, int count) {
  const Entries fired = firings::sorted(c);
  if constexpr (STRENGTHS) {
    const Share<int> own = share(c.team, count);
    for (int k : Share<int>{own.at, own.limit, own.step * WIDTH})
      find_strengths(c, k, smaller(own.limit - k, WIDTH));
  }
  for (int index = 0; index < QUEUES; ++index) {
    if (c.point->weight[index % CHANNELS] == 0) continue;
    const double ticks = ticks_in_ring(c, index);
    const Queue ring = queue(c, index);
    const i64 tail = ring.tail;
    for (int k : share(c.team, count)) {
      const Entry sender = fired(k);
      ring[tail + k] = network::pulse_from(network::sender_now(c, sender.unit, k),
                                           sender.key + Key(keys::tempo_at(c, sender.key) * ticks));
      if constexpr (BY_LINK) link_delays::start(c, ring[tail + k]);
    }
    once(c.team, [&]() { ring.tail = tail + count; });
  }
}

// Sends the window's pulses and records its events. Returns false, having changed nothing, if either lacks
// room.
GENERIC bool close_window(Context& c) {
  const int count = c.front_size, transient = firings::before_records(c);
  if (!queues_have_room(c, [=](int) { return count; }) || !firings::reserve(c, transient)) return false;
  enqueue_all(c, count);
  firings::record(c, transient);
  c.team.sync();
  c.step = APPLY_STOP_RULE;
  if constexpr (RECORDS) c.step = c.strobed && transient < c.events ? SAMPLE_AT_STROBE : c.step;
  return true;
}

}  // namespace loop
