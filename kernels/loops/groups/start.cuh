// The start of the loop over groups. Each unit is a group of its own, and they are sorted by their gaps to
// the threshold. A large network is first dealt into buckets that fit in the cache, in steps between which a
// launch may end.
#pragma once
#include "platform/sort.cuh"
#include "model/initial.cuh"

namespace loop {

GENERIC void start(Context& c, Piece piece) {
  const Array<double> gaps = c.level();
  draw_initial_levels(c, piece, [=](int unit, double level) { gaps[unit] = larger(ONE - level, 0.0); });
  c.tempo = 1, c.tail = c.size();
}

GENERIC int bucket_count(const Context& c) { return c.size() / 2048 + 1; }
GENERIC Array<int> bucket_ends(const Context& c) { return c.group_size().from(c.size()); }
// The dealt entries lie in the half of the queue that is not yet in use.
GENERIC Entries dealt(const Context& c) { return {c.key().from(c.size()), c.group_size()}; }

GENERIC int bucket_of(const Context& c, double gap) {
  const double range = c.stored.highest_gap - c.stored.lowest_gap;
  return int((gap - c.stored.lowest_gap) * ((bucket_count(c) - 1) / larger(range, 1 / FAR)));
}

template <class Context, class EntryAt>
INLINE void queue_up(Context& c, int first, int count, EntryAt entry_at) {
  sort_by_key(count, entry_at, c.level(), Entries{c.key(), c.sorted_unit()}.from(first),
              dealt(c).unit.from(first), c.buckets());
  for (int group = first; group < first + count; ++group) c.group_size()[group] = 1;
  c.budget -= count;
}

GENERIC void count_buckets(Context& c, Piece piece) {
  const Array<int> ends = bucket_ends(c);
  for (int unit : c.units(piece)) ++ends[bucket_of(c, c.level()[unit])];
  for (int bucket = 0, start = 0; piece.end == c.size() && bucket < bucket_count(c); ++bucket) {
    const int members = ends[bucket];
    ends[bucket] = start, start += members;
  }
}

GENERIC void line_up(Context& c) {
  const Array<double> gaps = c.level();
  const Array<int> ends = bucket_ends(c);
  if (!DEALS_START || c.size() <= MOST_SORTED_AT_ONCE) {
    queue_up(c, 0, c.size(), [=](int unit) { return Entry{gaps[unit], unit}; });
    c.step = FIND_INSTANT;
  } else if (c.step == SPAN_BUCKETS) {
    piece_by_piece(c, c.size(), COUNT_BUCKETS, [&](Piece piece) {
      double lowest = piece.begin ? c.stored.lowest_gap : FAR,
             highest = piece.begin ? c.stored.highest_gap : 0;
      for (int unit : c.units(piece))
        lowest = smaller(lowest, gaps[unit]), highest = larger(highest, gaps[unit]);
      for (int bucket = 0; !piece.begin && bucket < bucket_count(c); ++bucket) ends[bucket] = 0;
      c.stored.lowest_gap = lowest, c.stored.highest_gap = highest;
    });
  } else if (c.step == COUNT_BUCKETS) {
    piece_by_piece(c, c.size(), DEAL_BUCKETS, [&](Piece piece) { count_buckets(c, piece); });
  } else if (c.step == DEAL_BUCKETS) {
    piece_by_piece(c, c.size(), SORT_BUCKETS, [&](Piece piece) {
      for (int unit : c.units(piece)) dealt(c).put(ends[bucket_of(c, gaps[unit])]++, gaps[unit], unit);
    });
  } else {
    const int bucket = int(c.cursor++), first = bucket ? ends[bucket - 1] : 0;
    queue_up(c, first, ends[bucket] - first, dealt(c).from(first));
    if (c.cursor == bucket_count(c)) c.step = FIND_INSTANT;
  }
  if (c.step == FIND_INSTANT) c.key()[c.size()] = NEVER;
}

}  // namespace loop
