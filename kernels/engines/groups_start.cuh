// The group engine's start: each unit is a group, and they are sorted by their gaps to the threshold. Many
// are first dealt into piles that fit in the cache, in steps between which a launch may end.
#pragma once
#include "machinery/sort.cuh"
#include "model/initial.cuh"

namespace engine {

INLINE void start(Context& c, Piece piece) {
  const Array<double> gaps = c.level();
  draw_initial_levels(c, piece, [=](int unit, double level) { gaps[unit] = larger(ONE - level, 0.0); });
  c.now.gain = 1, c.now.tail = c.size();
}

INLINE int pile_count(const Context& c) { return c.size() / 2048 + 1; }
INLINE Array<int> pile_ends(const Context& c) { return c.group_size().from(c.size()); }
// In the half of the queue that is not yet in use.
INLINE Entries piled(const Context& c) { return {c.key().from(c.size()), c.group_size()}; }

INLINE int pile_of(const Context& c, double gap) {
  const double range = c.ledger.highest_gap - c.ledger.lowest_gap;
  return int((gap - c.ledger.lowest_gap) * ((pile_count(c) - 1) / larger(range, 1 / FAR)));
}

template <class EntryAt>
INLINE void queue_up(Context& c, int first, int count, EntryAt entry_at) {
  sort_by_key(count, entry_at, c.level(), Entries{c.key(), c.sorted_unit()}.from(first),
              piled(c).unit.from(first), c.buckets());
  for (int group = first; group < first + count; ++group) c.group_size()[group] = 1;
  c.budget -= count;
}

INLINE void count_piles(Context& c, Piece piece) {
  const Array<int> ends = pile_ends(c);
  for (int unit : c.units(piece)) ++ends[pile_of(c, c.level()[unit])];
  for (int pile = 0, start = 0; piece.end == c.size() && pile < pile_count(c); ++pile) {
    const int members = ends[pile];
    ends[pile] = start, start += members;
  }
}

INLINE void line_up(Context& c) {
  const Array<double> gaps = c.level();
  const Array<int> ends = pile_ends(c);
  if (pile_count(c) <= 4) {
    queue_up(c, 0, c.size(), [=](int unit) { return Entry{gaps[unit], unit}; });
    c.now.step = FIND_INSTANT;
  } else if (c.now.step == SPAN_PILES) {
    piece_by_piece(c, c.size(), COUNT_PILES, [&](Piece piece) {
      double lowest = piece.begin ? c.ledger.lowest_gap : FAR,
             highest = piece.begin ? c.ledger.highest_gap : 0;
      for (int unit : c.units(piece))
        lowest = smaller(lowest, gaps[unit]), highest = larger(highest, gaps[unit]);
      for (int pile = 0; !piece.begin && pile < pile_count(c); ++pile) ends[pile] = 0;
      c.ledger.lowest_gap = lowest, c.ledger.highest_gap = highest;
    });
  } else if (c.now.step == COUNT_PILES) {
    piece_by_piece(c, c.size(), DEAL_PILES, [&](Piece piece) { count_piles(c, piece); });
  } else if (c.now.step == DEAL_PILES) {
    piece_by_piece(c, c.size(), SORT_PILES, [&](Piece piece) {
      for (int unit : c.units(piece)) piled(c).put(ends[pile_of(c, gaps[unit])]++, gaps[unit], unit);
    });
  } else {
    const int pile = int(c.now.cursor++), first = pile ? ends[pile - 1] : 0;
    queue_up(c, first, ends[pile] - first, piled(c).from(first));
    if (c.now.cursor == pile_count(c)) c.now.step = FIND_INSTANT;
  }
  if (c.now.step == FIND_INSTANT) c.key()[c.size()] = NEVER;
}

}  // namespace engine
