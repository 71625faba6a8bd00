// What is written down about a realization: spikes, events, histograms and its outcome.
#pragma once
#include "core/output.cuh"
#include "platform/sort.cuh"

namespace record {

GENERIC bool wants_spikes(const Context& c, bool after_transient) {
  return RECORDS && c.launch.record_spikes && after_transient;
}
GENERIC bool wants_events(const Context& c, bool after_transient) {
  return RECORDS && c.launch.record_events && after_transient;
}

// Writes spikes. The caller has reserved their rows.
template <class Context, class UnitAt, class TimeOf>
INLINE void spikes_in_order(Context& c, UnitAt unit_at, int count, TimeOf time_of) {
  i64* rows = output::next_row(c, SPIKES);
  for (int k : share(c.team, count))
    rows[2 * i64(k)] = bits_of(time_of(k)), rows[2 * i64(k) + 1] = unit_at(k);
  once(c.team, [&]() { output::keep(c, SPIKES, count); });
}

// Writes the spikes of one generation. Nothing depends on the order within a front, so it is sorted in place.
GENERIC void spikes(Context& c, Array<int> front, int count) {
  sort(c.team, front, count);
  const double time = absolute_now(c);
  spikes_in_order(c, [=](int k) { return front[k]; }, count, [=](int) { return time; });
}

GENERIC void write_row(Context& c, Stream stream, i64 first, i64 second, i64 third) {
  i64* row = output::next_row(c, stream);
  row[0] = first, row[1] = second, row[2] = third;
  output::keep(c, stream, 1);
}

// tally[2 n] counts the events of size n, and tally[2 n + 1] those of n generations. A crew counts the small
// ones in shared memory, and `gather_tally` adds them in.
GENERIC void add_to_tally(Context& c, int place, int amount) {
  if constexpr (!SOLO)
    if (place < NEAR_TALLY) return void(crew_of(c.team).add(c.team.scratch->tally[place], amount));
  c.team.add(c.tally()[place], i64(amount));
}

// No event has the size 0, so lockstep uses those two places of the tally for the events and firings of the
// transient.
enum { EARLY_EVENTS, EARLY_FIRINGS };

GENERIC void gather_tally(Context& c) {
  if constexpr (IN_VECTORS) {
    c.stored.events += c.team.exchange(c.tally()[EARLY_EVENTS], i64(0));
    c.stored.firings += c.team.exchange(c.tally()[EARLY_FIRINGS], i64(0));
  }
  if constexpr (!SOLO) {
    const Crew crew = c.team;
    c.team.sync();
    for (int place : Share<int>{crew.lane(), NEAR_TALLY, crew.size()})
      if (const i64 amount = crew.exchange(c.team.scratch->tally[place], 0))
        c.team.add(c.tally()[place], amount);
    c.team.sync();
  }
}

// Small events are tallied. The rare ones beyond the last bin get a row each, so that every size stays exact.
GENERIC bool event(Context& c, i64 size, int generations, bool after_transient) {
  const i64 bins = c.launch.bins;
  const bool gets_rows = RARELY(size >= bins) && after_transient && c.launch.record_histograms;
  if (gets_rows && !output::reserve(c, HISTOGRAMS, 2)) return false;
  if (wants_events(c, after_transient)) {
    if (!output::reserve(c, EVENTS, 1)) return false;
    once(c.team, [&]() { write_row(c, EVENTS, bits_of(absolute_now(c)), size, generations); });
  }
  if (gets_rows)
    once(c.team, [&]() {
      write_row(c, HISTOGRAMS, size, 1, 0);
      if (generations >= bins) write_row(c, HISTOGRAMS, generations, 0, 1);
    });
  if (!c.leads()) return true;
  if (after_transient && generations < bins) add_to_tally(c, 2 * generations + 1, 1);
  if (after_transient && size < bins)
    add_to_tally(c, 2 * int(size), 1);  // `histograms` adds these to the totals.
  else if (!is_replaying(c))
    c.stored.events += 1, c.stored.firings += size;
  return true;
}

// Counts events that the records leave out.
GENERIC void transient(Context& c, int events, int firings) {
  if (c.leads() && !is_replaying(c)) c.stored.events += events, c.stored.firings += firings;
}

GENERIC bool reserve_single_generations(Context& c, int events, int firings) {
  return (firings < c.launch.bins || output::reserve(c, HISTOGRAMS, firings / c.launch.bins)) &&
         (!wants_events(c, true) || output::reserve(c, EVENTS, events));
}

// Does what `event` does, for many events of one generation each. The caller has reserved their rows.
template <class Context, class SizeOf, class TimeOf>
INLINE void single_generations(Context& c, int count, int firings, SizeOf size_of, TimeOf time_of) {
  if (!count) return;
  const int bins = int(c.launch.bins);
  bool any_large = false;
  for (int k : share(c.team, count)) {
    const int size = size_of(k);
    any_large |= size >= bins;
    if (size < bins) add_to_tally(c, 2 * size, 1);
  }
  any_large = firings >= bins && c.team.any(any_large);
  if (wants_events(c, true)) {
    i64* rows = output::next_row(c, EVENTS);
    for (i64 k : share(c.team, i64(count)))
      rows[3 * k] = bits_of(time_of(int(k))), rows[3 * k + 1] = size_of(int(k)), rows[3 * k + 2] = 1;
  }
  if (c.leads()) add_to_tally(c, 2 * 1 + 1, count);
  if (!any_large && !wants_events(c, true)) return;
  once(c.team, [&]() {
    if (wants_events(c, true)) output::keep(c, EVENTS, count);
    for (int k = 0; any_large && k < count; ++k)
      if (size_of(k) >= bins) {
        if (c.launch.record_histograms) write_row(c, HISTOGRAMS, size_of(k), 1, 0);
        transient(c, 1, size_of(k));
      }
  });
}

GENERIC i64 firings_so_far(Context& c) {
  gather_tally(c);
  i64 tallied = 0;
  for (int size : share(c.team, int(c.launch.bins))) tallied += size * c.tally()[2 * size];
  return c.stored.firings + team_sum(c.team, tallied);
}

// Most realizations have only small counts. Their rows are packed into one word in place of three.
constexpr int PACKED_BITS = 16;
static_assert(MOST_BINS <= 1 << PACKED_BITS, "a bin's value must fit");

INLINE void write_bin(i64* rows, i64 row, i64 bin, i64 sizes, i64 generations, bool is_packed) {
  if (is_packed)
    rows[row] = bin | sizes << PACKED_BITS | generations << 2 * PACKED_BITS;
  else
    rows[3 * row] = bin, rows[3 * row + 1] = sizes, rows[3 * row + 2] = generations;
}

// Counts the tally's events and writes it if that is asked for. It is left empty for the next realization.
GENERIC bool histograms(Context& c) {
  const Array<i64> tally = c.tally();
  const int bins = PAIR ? FEWEST_BINS : int(c.launch.bins);
  const bool is_written = c.launch.record_histograms;
  i64 used = 0, all_bits = 0;
  gather_tally(c);
  for (i64 bin : share(c.team, i64(bins))) {
    const i64 either = tally[2 * bin] | tally[2 * bin + 1];
    used += either != 0, all_bits |= either;
  }
  used = team_sum(c.team, used);
  if (!used) return true;
  const bool is_packed = !c.team.any(all_bits >> PACKED_BITS);
  if (is_written && !output::reserve_bins(c, used, is_packed)) return false;
  once(c.team, [&]() {
    i64* rows = is_written ? output::next_row(c, HISTOGRAMS) : nullptr;
    i64 events = 0, firings = 0;
    for (i64 bin = 0, row = 0; row < used; ++bin) {  // The row of an empty bin is overwritten by the next.
      const i64 sizes = tally[2 * bin], generations = tally[2 * bin + 1];
      if (is_written) write_bin(rows, row, bin, sizes, generations, is_packed);
      tally[2 * bin] = tally[2 * bin + 1] = 0;
      row += (sizes | generations) != 0;
      events += sizes, firings += bin * sizes;
    }
    c.stored.events += events, c.stored.firings += firings;
    if (is_written) output::keep(c, HISTOGRAMS, used);
  });
  c.budget -= bins / 8;
  return true;
}

// Writes a realization's last row. Once the host has this row, it has all the others.
GENERIC bool outcome(Context& c) {
  if (!output::reserve(c, OUTCOMES, 1)) return false;
  once(c.team, [&]() {
    Stored& stored = c.stored;
    if constexpr (STIMULI)
      if (stored.status == CONVERGED)
        stored.convergence_time = larger(stored.convergence_time, c.stimuli().last_stimulus / ONE);
    i64* row = output::next_row(c, OUTCOMES);
    row[0] = stored.status;
    row[1] = bits_of(stored.convergence_time);
    row[2] = bits_of(stored.period);
    row[3] = bits_of(stored.end_time);
    row[4] = stored.events;
    row[5] = stored.firings;
    UNROLLED for (int stream = HISTOGRAMS; stream < STREAMS; ++stream) row[6 + stream - HISTOGRAMS] =
        stored.rows[stream];
    output::keep(c, OUTCOMES, 1);
  });
  return true;
}

}  // namespace record
