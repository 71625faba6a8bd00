// The rows that go to the host. Teams take pages from one pool. When it is used up, they pause until the host
// has drained it.
#pragma once
#include "core/clock.cuh"

namespace output {

GENERIC i64 row_words(const Context& c, Stream stream) {
  switch (stream) {
    case OUTCOMES:
      return 10;
    case FINAL_STATES:
      return c.launch.unit_words;
    case SPIKES:
      return 2;
    case SAMPLES:
      return c.launch.sample_words;
    default:
      return 3;
  }
}

// A CPU's thread has a pool of its own, and so needs no atomic addition.
INLINE i64 take(i64& counter, i64 amount) {
  return ON_CPU ? (counter += amount) - amount : claim(&counter, amount);
}

// A packed page has one word for each row. The host knows it by its stream, PACKED_BINS.
GENERIC bool take_page(Context& c, Stream stream, i64 rows, bool is_packed = false) {
  const auto& launch = c.launch;
  const i64 words = is_packed ? rows : rows * row_words(c, stream);
  const i64 word = take(launch.counters->words, words);
  if (word + words > launch.pool_words) return false;
  const i64 segment = take(launch.counters->segments, 1);
  if (segment >= launch.segment_capacity) return false;
  launch.segments[segment] = {c.stored.job, is_packed ? PACKED_BINS : stream, c.stored.rows[stream], 0, word};
  c.stored.pages[stream] = {segment, word, rows};
  return true;
}

// Makes room for `rows` more rows, or returns false.
GENERIC bool reserve(Context& c, Stream stream, i64 rows) {
  if (!RARELY(c.stored.pages[stream].room < rows)) return true;
  // Pages grow with the record, so that a short realization wastes little of the pool.
  const i64 usual = smaller(c.launch.page_words / row_words(c, stream), 4 * c.stored.rows[stream] + 16);
  const i64 page = stream == SPIKES ? larger(2 * rows, usual) : stream == EVENTS ? larger(rows, usual) : rows;
  c.team.sync();
  return c.team.from_leader(int(c.leads() && take_page(c, stream, page)));
}

// Takes a page for exactly `rows` rows of the histograms. They must all be written and kept at once.
GENERIC bool reserve_bins(Context& c, i64 rows, bool are_packed) {
  c.team.sync();
  return c.team.from_leader(int(c.leads() && take_page(c, HISTOGRAMS, rows, are_packed)));
}

GENERIC i64* next_row(const Context& c, Stream stream) { return c.launch.pool + c.stored.pages[stream].word; }

// Adds rows that have been written to the record. Only the leader calls this.
GENERIC void keep(Context& c, Stream stream, i64 rows) {
  auto& page = c.stored.pages[stream];
  page.word += rows * row_words(c, stream);
  page.room -= rows;
  c.launch.segments[page.segment].rows += rows;
  c.stored.rows[stream] += rows;
}

GENERIC void forget_pages(Context& c) {
  UNROLLED for (int stream = 0; stream < STREAMS; ++stream) c.stored.pages[stream].room = 0;
}

}  // namespace output
