// What is written down about a realization: spikes, events, histograms and its outcome.
#pragma once
#include "output.cuh"
#include "sort.cuh"

namespace record {

INLINE bool wants_spikes(const Context& c, bool after_transient) {
  return RECORDS && c.launch.record_spikes && after_transient;
}
INLINE bool wants_events(const Context& c, bool after_transient) {
  return RECORDS && c.launch.record_events && after_transient;
}

// Writes one sweep, whose room is reserved. The order within a front is free, so it is sorted in place.
INLINE void spikes(Context& c, Array<int> front, int count) {
  sort(c.team, front, count);
  const i64 time = bits_of(absolute_time(c, c.now.time));
  i64* rows = output::next_row(c, SPIKES);
  for (i64 k : share(c.team, i64(count))) rows[2 * k] = time, rows[2 * k + 1] = front[k];
  once(c.team, [&]() INLINED { output::keep(c, SPIKES, count); });
}

INLINE void write_row(Context& c, Stream stream, i64 first, i64 second, i64 third) {
  i64* row = output::next_row(c, stream);
  row[0] = first, row[1] = second, row[2] = third;
  output::keep(c, stream, 1);
}

// Small events are tallied. The rare ones beyond the last bin get a row each, so that every size stays exact.
INLINE bool event(Context& c, i64 size, int sweeps, bool after_transient) {
  const i64 bins = c.launch.bins;
  if (RARELY(size >= bins) && after_transient && !output::reserve(c, HISTOGRAMS, 2)) return false;
  if (wants_events(c, after_transient)) {
    if (!output::reserve(c, EVENTS, 1)) return false;
    once(c.team,
         [&]() INLINED { write_row(c, EVENTS, bits_of(absolute_time(c, c.now.time)), size, sweeps); });
  }
  if (RARELY(size >= bins) && after_transient)
    once(c.team, [&]() INLINED {
      write_row(c, HISTOGRAMS, size, 1, 0);
      if (sweeps >= bins) write_row(c, HISTOGRAMS, sweeps, 0, 1);
    });
  if (!c.leads() || (HISTORY && c.now.replaying)) return true;
  c.ledger.events += 1;
  c.ledger.firings += size;
  if (after_transient && size < bins) ++c.tally()[2 * size];
  if (after_transient && sweeps < bins) ++c.tally()[2 * sweeps + 1];
  return true;
}

// Writes the tally, and leaves it empty for the slot's next realization.
INLINE bool histograms(Context& c) {
  const Array<i64> tally = c.tally();
  const int bins = int(c.launch.bins);
  i64 used = 0;
  c.team.sync();
  for (int bin : share(c.team, bins)) used += (tally[2 * bin] | tally[2 * bin + 1]) != 0;
  used = team_sum(c.team, used);
  if (!output::reserve(c, HISTOGRAMS, used)) return false;
  once(c.team, [&]() INLINED {
    for (int bin = 0; used; ++bin) {
      if (!(tally[2 * bin] | tally[2 * bin + 1])) continue;
      write_row(c, HISTOGRAMS, bin, tally[2 * bin], tally[2 * bin + 1]);
      tally[2 * bin] = tally[2 * bin + 1] = 0;
      --used;
    }
  });
  c.budget -= bins / 8;
  return true;
}

// The last row of a realization: once the host has it, it has all the others.
INLINE bool outcome(Context& c) {
  if (!output::reserve(c, OUTCOMES, 1)) return false;
  once(c.team, [&]() INLINED {
    const Ledger& ledger = c.ledger;
    i64* row = output::next_row(c, OUTCOMES);
    row[0] = ledger.status;
    row[1] = bits_of(ledger.convergence_time);
    row[2] = bits_of(ledger.period);
    row[3] = bits_of(ledger.end_time);
    row[4] = ledger.events;
    row[5] = ledger.firings;
    for (int stream = HISTOGRAMS; stream < STREAMS; ++stream)
      row[6 + stream - HISTOGRAMS] = ledger.rows[stream];
    output::keep(c, OUTCOMES, 1);
  });
  return true;
}

// Writes the time, the longest interval and, through `write_states`, every unit's state.
template <class WriteStates>
INLINE bool sample(Context& c, double time, double longest_interval, WriteStates write_states) {
  if (!output::reserve(c, SAMPLES, 1)) return false;
  i64* row = output::next_row(c, SAMPLES);
  write_states(row + 2);
  once(c.team, [&]() INLINED {
    row[0] = bits_of(time), row[1] = bits_of(longest_interval);
    output::keep(c, SAMPLES, 1);
    localize_deadlines(c);
  });
  c.budget -= c.size();
  return true;
}

}  // namespace record
