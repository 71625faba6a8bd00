// Applies an instant's firings and pulses to the tangent vectors, just before the units themselves get them.
// The whole team takes one pulse at a time, in the order of the firings.
#pragma once
#include "loops/instants/heap_delivery.cuh"

namespace tangent_events {

// Calls visit(link, target) for the links on which a pulse arrives.
template <class Context, class Visit>
INLINE void for_targets(const Context& c, network::Sender sender, int channel, Visit visit) {
  const auto unless_lost = [&](i64 link, int target) {
    if (network::arrives(c, sender, link, target)) visit(link, target);
  };
  if constexpr (ALL_TO_ALL) {
    for (int unit = 0; unit < c.size(); ++unit)
      if (SELF_LINKS || unit != sender.unit) unless_lost(0, unit);
  } else {
    network::for_own_links(c, sender.unit, channel, unless_lost);
  }
}

template <class Context, class IsReached>
INLINE void carry(Context& c, network::Sender sender, int channel, i64 place, IsReached is_reached) {
  const double weight = c.point->weight[channel] * sender.strength;
  if (weight == 0) return;
  for_targets(c, sender, channel, [&](i64 link, int target) {
    const double size = network::on_link(c, weight, link, target);
    if (size != 0 && is_reached(link, target)) tangents::receive(c, target, size, place);
  });
  c.budget -= i64(1 + c.launch.links_per_row) * (1 + VECTORS_KEPT / (4 * c.team.size()));
}

// Counts the causes of an instant: a unit's own rise, a stimulus, or the pulse of an earlier firing. An
// instant with two causes is a tie.
GENERIC void note_cause(Context& c) {
  if (++c.causes == 2 && after_transient(c)) once(c.team, [&]() { ++c.spectrum().ties; });
}
GENERIC void note_arrival(Context& c, i64 place) {
  if (tangents::lags_at(c, place)[VECTORS_KEPT] < absolute_now(c)) note_cause(c);
}

GENERIC bool has_room(Context& c) {
  const auto spectrum = c.spectrum();
  spectrum.drop_old_lags(c, absolute_now(c));
  const i64 lacking = spectrum.end_of_lags - spectrum.first_lags + c.front_size - c.launch.queue_capacity;
  if (lacking > 0 && c.leads()) claim(&c.launch.counters->lacking_room, lacking);
  return lacking <= 0;
}

GENERIC void fire(Context& c, bool emits) {
  const Array<int> front = front_of(c);
  const i64 first = c.spectrum().end_of_lags;
  const double time = absolute_now(c);
  sort(c.team, front, c.front_size);
  for (int k = 0; k < c.front_size; ++k)
    if (tangents::fire(c, front[k], emits, first + k)) note_cause(c);
  for (int k : share(c.team, emits ? c.front_size : 0)) tangents::lags_at(c, first + k)[VECTORS_KEPT] = time;
  once(c.team, [&]() { c.spectrum().end_of_lags = first + (emits ? c.front_size : 0); });
}

// Applies those of the front's pulses that arrive without a delay.
template <class Context, class SenderAt>
INLINE void emit(Context& c, int count, SenderAt sender_at, bool sends_at_once) {
  for (int k = 0; k < count; ++k)
    for (int channel = 0; channel < CHANNELS; ++channel) {
      if (HEAP ? ALL_TO_ALL || !INSTANTANEOUS
               : RINGS && !(sends_at_once && c.point->delay_ticks[channel] == 0))
        continue;
      carry(c, sender_at(k), channel, c.spectrum().end_of_lags - count + k, [&](i64 link, int target) {
        if constexpr (HEAP)
          if (heap::delay_of(c, sender_at(k).unit, link, target) > 0) return false;
        return !(ABSORBS && has_fired_now(c, target));
      });
    }
  c.team.sync();
}

// A delay ring has an entry for each firing that emits, so an entry's place is also the place of its lags.
GENERIC void deliver_from_rings(Context& c, Key limit) {
  i64 next[CHANNELS], last = -1;
  for (int channel = 0; channel < CHANNELS; ++channel) next[channel] = queue(c, channel).head;
  for (;;) {
    int first = -1;
    for (int channel = 0; channel < CHANNELS; ++channel) {
      const Queue ring = queue(c, channel);
      if (next[channel] < ring.tail && ring[next[channel]].key <= limit &&
          (first < 0 || next[channel] < next[first]))
        first = channel;
    }
    if (first < 0) return c.team.sync();
    const i64 place = next[first]++;
    const network::Sender sender = network::sender_of(queue(c, first)[place]);
    if constexpr (!ALL_TO_ALL)
      if (!network::has_links(c, sender.unit, first)) continue;
    if (place != last) note_arrival(c, last = place);
    carry(c, sender, first, place, [](i64, int) { return true; });
  }
}

template <class Sent>
struct InOrder : Sent {
  INLINE bool operator<(const Sent& other) const {
    if (this->lags != other.lags) return this->lags < other.lags;
    return this->unit != other.unit ? this->unit < other.unit : this->strength < other.strength;
  }
};

template <class Context, class Sent>
INLINE void deliver_from_heap(Context& c, Sent* due, int count) {
  once(c.team, [&]() {
    sort_alone(
        count, [=](int k) { return InOrder<Sent>{due[k]}; },
        [=](int k, const Sent& pulse) { due[k] = pulse; });
  });
  for (int k = 0; k < count; ++k) {
    if (!k || due[k].lags != due[k - 1].lags) note_arrival(c, due[k].lags);
    if constexpr (ALL_TO_ALL)
      carry(c, network::sender_of(due[k]), 0, due[k].lags, [](i64, int) { return true; });
    else if (due[k].strength != 0)
      tangents::receive(c, int(due[k].unit), due[k].strength, due[k].lags);
  }
  c.team.sync();
}

}  // namespace tangent_events
