// One slot, which runs one realization after another. Between launches all its state is in plain arrays.
#pragma once
#include "platform/launch.cuh"
#include "platform/random.cuh"
#include "platform/team.cuh"

// Where a realization stands. A launch may end before any of these steps.
enum Step {
  IDLE,
  // The start, which goes through a large network piece by piece.
  START,
  DRAW_DISORDER,
  DRAW_UNITS,
  SPAN_BUCKETS,
  COUNT_BUCKETS,
  DEAL_BUCKETS,
  SORT_BUCKETS,
  // The inner loop.
  FIND_INSTANT,
  OPEN_INSTANT,
  SWEEP,
  CLOSE_EVENT,
  CLOSE_INSTANT,
  APPLY_STOP_RULE,
  CHECK_LOCK,
  // What interrupts it now and then.
  REBASE,
  SAMPLE_AT_TIME,
  SAMPLE_AT_STROBE,
  COMPARE_WITH_ANCHOR,
  // The end.
  WRITE_FINAL_STATE,
  WRITE_HISTOGRAMS,
  WRITE_OUTCOME
};
INLINE bool is_inner(int step) { return step >= FIND_INSTANT && step <= CHECK_LOCK; }

// Threads that each run a realization share a warp's instructions only while they are in the same phase, so
// they take turns by phase. Groups are kept in step by their arrays, and windows are long.
constexpr bool TAKES_TURNS = MAPPING == MAPPING_THREAD && ENGINE == ENGINE_INSTANTS;
enum Phase { FIRING_PHASE, LOCK_PHASE, OUTER_PHASE, PHASES };
INLINE Phase phase_of(int step) {
  return !is_inner(step) ? OUTER_PHASE : step == CHECK_LOCK ? LOCK_PHASE : FIRING_PHASE;
}
// How much a waiting thread counts towards its phase's turn. All reach the costly test for a lock once a
// cycle, so it pays to let them gather there. Few are between realizations at once, and they should not stand
// idle.
INLINE constexpr int urgency(int phase) { return phase == LOCK_PHASE ? 1 : phase == FIRING_PHASE ? 4 : 16; }

enum Stream { OUTCOMES, FINAL_STATES, HISTOGRAMS, SPIKES, EVENTS, SAMPLES, STREAMS };

// The affine map that all units of an all-to-all network share.
struct Map {
  maths::Sum mark;  // the anchor of a unit at the threshold
  double scale;     // the gain, apart from the clock's
};

// The rest of what they share.
struct Field {
  Map map;
  maths::Sum exposure;  // how far a rate of 1 would have moved the mark
  double drive;         // the highest
  double own_push;      // no unit is faster than the mark by more
  double slack;         // and none has gained on it by more
  double current, growth;
  i64 senders;  // of the square pulses that are flowing
  int clamps, kept_clamps;
  int stirred;  // whether units may have come to the threshold
};

// The scalars that change all the time. Each lane keeps a copy in registers.
struct Now {
  int step;
  int replaying;
  i64 cursor;    // how far a step of the start has come
  double time;   // groups: since the ledger's origin; instants: that of the history, once a unit fires
  Key clock;     // the key of a unit that reaches the threshold now
  Key limit;     // keys up to this one tie with the clock
  double gain;   // how far a pulse of size 1 moves a key
  double fade;   // its reciprocal
  Key edge;      // windows: the pulses up to here have been delivered
  double risen;  // groups: how far the clock has moved by the flow alone
  Key arrival;   // of the next pulse
  i64 instant_firings;
  i64 event_size;
  i64 lineups;  // instants so far in which units had to wait their turn
  int event_sweeps;
  int front_start, front_size;
  int waiting_next, waiting_count;
  int stamp;                           // numbers the instants
  int events, first_fired;             // windows: how many the last one held, and whether unit 0 fired in it
  int distinct;                        // units that have fired in this one
  int head, tail, head_rank, strobed;  // the group engine's queue, and what its last event held
#if UNITS == UNITS_MEAN_FIELD
  Field field;
#endif
};

// Clears what this kernel never reads, so that no register has to carry it from the start of a launch to the
// end.
INLINE Now worth_keeping(Now now) {
  if (ENGINE != ENGINE_GROUPS) now.risen = 0, now.head = now.tail = now.head_rank = 0;
  if (ENGINE != ENGINE_GROUPS && !KNOWS_THE_TIME) now.time = 0;
  if (ENGINE != ENGINE_WINDOWS) now.edge = 0, now.events = now.first_fired = 0;
  if (ENGINE == ENGINE_INSTANTS || !RECORDS) now.strobed = 0;
  if (ENGINE != ENGINE_INSTANTS) now.instant_firings = 0, now.front_start = 0;
  if (ENGINE == ENGINE_WINDOWS) now.event_size = 0, now.event_sweeps = 0;
  if (ENGINE != ENGINE_GROUPS && !WARPED) now.gain = 0;
  if (UNITS != UNITS_GENERAL || !WARPED) now.fade = 0;
  if (ENGINE != ENGINE_INSTANTS || (DELAYS == DELAYS_NONE && !SLOW_RESET && !HOLDS)) now.arrival = 0;
  if (!ONE_BY_ONE) now.lineups = 0, now.waiting_next = now.waiting_count = 0;
  if (!STAMPS) now.stamp = now.distinct = 0;
  if (!HISTORY) now.replaying = 0;
  return now;
}

// The part of the output pool that a stream is filling.
struct Page {
  i64 segment, word, room;
};

// The search of `periodic`. Times are in units of time.
struct Recurrence {
  double anchored, renewal, last_return, period;
  double nearest_miss;
  i64 returns;   // to the anchor, or -1 until that is noted
  double fired;  // when the watched unit last did, or FAR once that has been looked at
  Key look;
};

// The scalars that are needed now and then. They stay in memory, and only the leader writes them.
struct Ledger {
  i64 job;
  double reached;     // the time at the end of the last launch, for the host
  maths::Sum origin;  // the time at which the local time is 0
  Key deadline, record_from, next_sample;
  double floor_level;
  double longest_drawn_delay, highest_drive;
  double lowest_gap, highest_gap;  // groups: of the start, from the threshold
  i64 events, firings;
  i64 status;
  double end_time, convergence_time, period;
  i64 cycle;
  i64 watched;  // the unit that `spread` or `periodic` waits for
  Recurrence recurrence;
  double replay_until;  // negative unless the convergence time needs a second pass
  i64 rows[STREAMS];
  Page pages[STREAMS];
};

struct SlotState {
  Ledger ledger;
  Now now;
};
static_assert(sizeof(SlotState) <= SLOT_STATE_BYTES, "the host allots this much");

// The search structure's scalars. It is rebuilt in each launch, so a saved slot suits every mapping.
struct CalendarState {
  Key start, midnight, horizon, width, first;
  double days_per_key;
  int day, noted, inserted, next, count, late;
  bool stale;
};

// A pulse and what a response made of it. Most pulses are like the last, which saves an exponential.
struct Memo {
  double pulse, effect;
  template <class Effect>
  INLINE double of(double next, Effect effect_of_next) {
    if (next != pulse) pulse = next, effect = effect_of_next();
    return effect;
  }
};

struct Piece {
  i64 begin, end;
};

struct Context {
  const Launch& launch;
  Team team;
  int slot;
  char* hot;
  char* cold;
  Ledger& ledger;
  const Point* point;
  Now now;
  CalendarState event_queue;
  i64 budget;
  mutable Memo memo;

  INLINE int size() const { return int(launch.size); }
  INLINE bool leads() const { return team.lane() == 0; }
  INLINE Share<int> units() const { return share(team, size()); }
  INLINE Share<int> units(Piece piece) const {
    return {int(smaller(piece.begin, launch.size)) + team.lane(), int(smaller(piece.end, launch.size)),
            team.size()};
  }
  // The budget counts steps that follow one another, so that it lasts about as long in every phase.
  INLINE void spend_together(i64 steps) { budget -= SOLO ? steps : 4 + i64(u64(steps) / team.size()); }
  INLINE Seed seed() const { return {point->seed, u64(ledger.job) & ((u64(1) << REALIZATION_BITS) - 1)}; }

  template <class T>
  INLINE Array<T> array(char* base, i64 offset) const {
    return {(T*)(base + offset * INTERLEAVE) + (INTERLEAVE > 1 ? slot % INTERLEAVE : 0)};
  }
#define ARRAY(type, name, place) \
  INLINE Array<type> name() const { return array<type>(place, launch.at.name); }
  ARRAY(Key, key, hot)
  ARRAY(double, level, hot)
  ARRAY(Key, since, hot)
  ARRAY(Key, surplus, hot)
  ARRAY(int, arrival_lists, hot)
  ARRAY(int, team_buckets, hot)
  ARRAY(int, near_list, hot)
  ARRAY(i64, queue_ends, hot)
  ARRAY(Key, next_kick, hot)
  ARRAY(i64, deficit, hot)
  ARRAY(i64, pulse_sum, hot)
  ARRAY(int, marked, hot)
  ARRAY(int, stamp, hot)
  ARRAY(Key, node, hot)
  ARRAY(int, node_marked, hot)
  ARRAY(int, node_lists, hot)
  ARRAY(int, fronts, cold)
  ARRAY(double, emitted, cold)
  ARRAY(u64, waiting, cold)
  ARRAY(i64, own_share, cold)
  ARRAY(i64, current, cold)
  ARRAY(double, alpha, cold)
  ARRAY(Key, solved, cold)
  ARRAY(int, tails, cold)
  ARRAY(int, clamps_before, cold)
  ARRAY(Key, clamp_key, cold)
  ARRAY(int, clamp_number, cold)
  ARRAY(int, arrivals, cold)
  ARRAY(int, refused, cold)
  ARRAY(double, drawn_drive, cold)
  ARRAY(double, drawn_strength, cold)
  ARRAY(double, drawn_delay, cold)
  ARRAY(int, drawn_start, cold)
  ARRAY(int, drawn_offset, cold)
  ARRAY(int, in_degree, cold)
  ARRAY(int, positions, cold)
  ARRAY(int, cells, cold)
  ARRAY(u64, wiring, cold)
  ARRAY(Key, kick_keys, cold)
  ARRAY(double, kick_times, cold)
  ARRAY(i64, kick_count, cold)
  ARRAY(i64, marked_count, cold)
  ARRAY(double, marked_time, cold)
  ARRAY(i64, advanced, cold)
  ARRAY(u32, sent, cold)
  ARRAY(double, intervals, cold)
  ARRAY(double, anchor, cold)
  ARRAY(double, history, cold)
  ARRAY(u8, history_count, cold)
  ARRAY(double, streaks, cold)
  ARRAY(i64, tally, cold)
  ARRAY(double, seen, cold)
  ARRAY(Key, seen_key, cold)
  ARRAY(int, seen_unit, cold)
  ARRAY(double, run_sums, cold)
  ARRAY(int, group_size, cold)
  ARRAY(Key, sorted_key, cold)
  ARRAY(int, sorted_unit, cold)
  ARRAY(int, far_list, cold)
  ARRAY(int, buckets, cold)
  ARRAY(int, days, cold)
  ARRAY(int, notes, cold)
  ARRAY(Key, late_key, cold)
  ARRAY(int, late_unit, cold)
#undef ARRAY

  // `fronts` holds two lists: the front, and the units that it reaches.
  INLINE int spare_start() const { return size() + 1 - now.front_start; }
  INLINE Array<int> front() const { return fronts().from(now.front_start); }
  INLINE Array<int> spare() const { return fronts().from(spare_start()); }
};

// Gives the next piece of `total` items to `work`. After the last one, it goes on to the step `then`.
template <class Work>
INLINE void piece_by_piece(Context& c, i64 total, Step then, Work work) {
  const Piece piece = {c.now.cursor, smaller(total, c.now.cursor + (SOLO ? 4096 : 32768))};
  work(piece);
  c.spend_together(piece.end - piece.begin);
  c.now.cursor = piece.end < total ? piece.end : 0;
  if (piece.end == total) c.now.step = then;
}
