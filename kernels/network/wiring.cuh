// Builds a slot's own table of links, ordered by sender. A drawn network needs one, and so does a graph whose
// links must be sorted by owner or by delay. The table is built in pieces, and a launch may end between them.
// Snapshots leave it out: a slot that finds another network in its table builds its own again.
#pragma once
#include "core/keys.cuh"
#include "network/links.cuh"
#include "platform/sort.cuh"

namespace wiring {

enum Task { CLEAR, PLACE, COUNT, ADD_UP, FILL, ORDER, DONE };
// The entries of the array `wiring`. The job is counted from 1, so that 0 means no table yet.
enum { SEED, JOB, TASK, CURSOR };

// The part of the job that the table depends on. With delays that includes the sweep point, since the ticks
// of a delay differ between points.
GENERIC u64 job_of(const Context& c) {
  const u64 realization = c.seed().realization, point = BY_LINK ? c.stored.job - realization : 0;
  if constexpr (DRAWN && !BY_LINK) return 1 + recipes::seed(c).realization;
  return 1 + point + (DRAWN_DELAYS ? realization : 0);
}
GENERIC bool is_ours(const Context& c) {
  return c.wiring()[SEED] == c.point->seed && c.wiring()[JOB] == job_of(c);
}
GENERIC bool is_done(const Context& c) { return is_ours(c) && c.wiring()[TASK] == DONE; }

GENERIC i64 cells(const Context& c) { return network::cell_of(c, owners(c), 0, 0); }
// A cell's mark first counts its links, then says where they start, and after they are filled in says where
// they end.
GENERIC int& mark_of(const Context& c, i64 cell) { return c.cell_start()[cell + 1]; }

// Calls visit(source, target, number, given) for each of a unit's links. `number` counts the links of the
// cell so far, and `given` is the link's place in the host's table.
template <class Context, class Visit>
INLINE void enter_links(const Context& c, int unit, Visit visit) {
  const auto enter = [&](int source, int target, int channel, i64 given) {
    int& mark =
        mark_of(c, network::cell_of(c, INCOMING ? own_sector(c) : owner_of(c, target), source, channel));
    // Two threads can meet at one cell only where a unit draws links in both directions.
    visit(source, target, MUTUAL || REWIRED ? c.team.add(mark, 1) : crew_of(c.team).add(mark, 1), given);
  };
  if constexpr (DRAWN)
    recipes::draw_links(c, unit, {0, 1}, [&](int source, int target) { enter(source, target, 0, 0); });
  for (int channel = 0; GRAPH && channel < CHANNELS; ++channel) {
    const network::Links links = network::given_links(c, unit, channel);
    for (i64 link = links.begin; link < links.end; ++link)
      enter(unit, unit + c.launch.link_offset[link], channel, link);
  }
}

GENERIC void clear(Context& c, i64 cell) {
  mark_of(c, cell) = 0;
  if (cell >= c.size()) return;
  if constexpr (WEIGHTED && DRAWN) c.in_degree()[cell] = 0;
  if constexpr (GEOMETRIC) c.cells()[cell] = 0;
}

GENERIC void count(Context& c, int unit) {
  enter_links(c, unit, [&](int, int target, int, i64) {
    if constexpr (WEIGHTED && DRAWN) c.team.add(c.in_degree()[target], 1);
  });
}

// Turns the counts into starts. Between pieces, the running total is kept after the last mark.
GENERIC void add_up(Context& c, Piece piece) {
  const Share<i64> own = stretch(c.team, piece.end - piece.begin).from(piece.begin);
  const int earlier = piece.begin ? mark_of(c, cells(c)) : 0;
  int place = 0;
  for (i64 cell : own) place += mark_of(c, cell);
  const Sums links = c.team.sums(place);
  place = earlier + links.before;
  for (i64 cell : own) place += mark_of(c, cell), mark_of(c, cell) = place - mark_of(c, cell);
  once(c.team, [&]() { mark_of(c, cells(c)) = earlier + links.total; });
}

// The ticks by which a link's delay exceeds the shortest delay, at a tempo of 1.
GENERIC double ticks_of_delay(const Context& c, int source, int target, i64 given) {
  double delay;
  if constexpr (DRAWN_DELAYS)
    delay = ONE * c.drawn_delays().link_delay(c, source, given, target);
  else
    delay = c.launch.link_delay[given];
  return keys::span(c, larger(delay - c.point->shortest_delay, 0.0));
}

GENERIC void fill(Context& c, int unit) {
  const Array<int> offsets = c.table_offset();
  enter_links(c, unit, [&](int source, int target, int link, i64 given) {
    offsets[link] = target - source;
    if constexpr (GRAPH) c.given_link()[link] = int(given);
    if constexpr (BY_LINK) c.link_ticks()[link] = ticks_of_delay(c, source, target, given);
  });
}

struct Wire {
  double ticks;
  int name;  // This orders links of equal delay, the same way in any table.
  INLINE bool operator<(Wire other) const {
    return (ticks < other.ticks) | ((ticks == other.ticks) & (name < other.name));
  }
};

// Sorts each of a sender's cells by delay. A graph with such delays has one channel.
GENERIC void order(Context& c, int sender) {
  Array<int> names = c.table_offset();
  if constexpr (GRAPH) names = c.given_link();
  for (int owner = 0; owner < owners(c); ++owner) {
    const i64 cell = network::cell_of(c, owner, sender, 0);
    const int first = c.cell_start()[cell], end = c.cell_start()[cell + 1];
    const Array<double> ticks = c.link_ticks();
    sort_alone(
        end - first, [=](int k) { return Wire{ticks[first + k], names[first + k]}; },
        [=](int k, Wire wire) { ticks[first + k] = wire.ticks, names[first + k] = wire.name; });
    for (int link = first; GRAPH && link < end; ++link)
      c.table_offset()[link] = c.launch.link_offset[names[link]];
  }
}

// This lane's units within a piece. An owner takes the piece from its own stretch of units.
GENERIC Share<int> units_in(const Context& c, Piece piece) {
  if constexpr (!BY_OWNERS) return c.units(piece);
  const Share<int> own = c.units();
  return {own.at + int(piece.begin), int(smaller<i64>(own.at + piece.end, own.limit)), 1};
}

template <class Context>
INNER_LOOP void go_on(Context& c) {
  const int task = is_ours(c) ? int(c.wiring()[TASK]) : CLEAR;
  const bool by_cells = task == CLEAR || task == ADD_UP;
  const i64 begin = is_ours(c) ? c.wiring()[CURSOR] : 0,
            total = by_cells ? cells(c) : (c.size() - 1) / owners(c) + 1;
  const i64 work = by_cells || task == PLACE ? 1 : 1 + c.launch.links_per_row / (BY_LINK ? 1 : 8);
  const i64 length = larger(4096 / work, i64(1)) * (SOLO ? 1 : 32) * (BY_OWNERS ? 1 : c.team.sectors);
  const Piece piece = {begin, smaller(begin + length, total)};
  if (task == ADD_UP) add_up(c, piece);
  if (task == CLEAR)
    for (i64 cell : share(c.team, piece.end - begin).from(begin)) clear(c, cell);
  for (int unit : units_in(c, by_cells ? Piece{} : piece)) {
    if constexpr (GEOMETRIC)
      if (task == PLACE) recipes::place(c, unit);
    if (task == COUNT) count(c, unit);
    if (task == FILL) fill(c, unit);
    if constexpr (BY_LINK)
      if (task == ORDER) order(c, unit);
  }
  c.spend_together((piece.end - begin) * work * owners(c));
  const int next = task + 1 == ORDER && !BY_LINK ? DONE : task + 1;
  once(c.team, [&]() {
    c.wiring()[SEED] = c.point->seed, c.wiring()[JOB] = job_of(c);
    c.wiring()[TASK] = piece.end == total ? next : task, c.wiring()[CURSOR] = piece.end % total;
  });
}

}  // namespace wiring
