// A drawn delay for each link, or in an all-to-all network for each sender. For the heap, they are kept as
// ticks at a tempo of 1.
#pragma once
#include "core/keys.cuh"

struct DrawnDelays : DrawnDelaysState {
  INLINE i64 how_many() const { return count; }
  INLINE double longest() const { return longest_so_far; }
  GENERIC double delay_of(const Context& c, i64 link, u64 firings = 0) const {
    return draw(draws, draws_values, c.seed(), DRAW_DELAY, link, firings);
  }

  GENERIC void start(const Context&) const { longest_so_far = 0; }

  GENERIC void draw_piece(const Context& c, Piece piece) const {
    double longest = 0;
    for (i64 k : share(c.team, smaller(piece.end, count) - piece.begin)) {
      const double delay = ONE * delay_of(c, piece.begin + k);
      longest = larger(longest, delay / ONE);
      if constexpr (HEAP) ticks[piece.begin + k] = keys::span(c, delay);
    }
    longest = team_max(c.team, longest);
    once(c.team, [&]() { longest_so_far = larger(longest_so_far, longest); });
  }

  // In a drawn network, a link's draw is identified by the link's two ends. Outside windows, it is repeated
  // for each pulse.
  GENERIC double link_delay(const Context& c, int sender, i64 link, int target) const {
    u64 firings = 0;
    if constexpr (REDRAWN_DELAY) firings = c.redraws().before_this(sender);
    return delay_of(c, DRAWN ? sender * c.launch.size + target : link, firings);
  }
  GENERIC double ticks_of(const Context& c, int sender, i64 link, int target) const {
    return DRAWN || REDRAWN_DELAY ? keys::span(c, ONE * link_delay(c, sender, link, target)) : ticks[link];
  }

  template <class Context, class Put>
  INLINE void write_unit(const Context& c, int unit, Put put) const {
    if constexpr (ALL_TO_ALL) put(delay_of(c, unit));
  }
};
