// A slot's share of a launch: take a realization, run it, write its results, and take the next.
#pragma once
#include "core/context.cuh"
#include "observers/intervals.cuh"
#include "observers/observables.cuh"
#include "network/wiring.cuh"
#include ENGINE_FILE

constexpr i64 NO_JOB = -1;

INLINE i64 claim_job(const Launch& launch) {
  while (launch.first_job < launch.last_job) {
    const i64 index = claim(launch.next_job, 1);
    if (index >= launch.last_job) break;
    if (!launch.skip || !launch.skip[index - launch.first_job])
      return (index / launch.realizations) << REALIZATION_BITS |
             (launch.first_realization + index % launch.realizations);
  }
  return NO_JOB;
}

INLINE void find_point(Context& c) { c.point = c.launch.points + (c.ledger.job >> REALIZATION_BITS); }

INLINE bool take_job(Context& c) {
  once(c.team, [&]() {
    Ledger& ledger = c.ledger;
    ledger.job = claim_job(c.launch);
    ledger.events = ledger.firings = 0;
    ledger.convergence_time = ledger.period = not_a_number();
    ledger.replay_until = -1;
    if (SPREADS || PERIODIC) ledger.watched = 0, ledger.recurrence = {};
    for (int stream = 0; stream < STREAMS; ++stream) ledger.rows[stream] = 0;
    output::forget_pages(c);
  });
  if (c.ledger.job == NO_JOB) return false;
  find_point(c);
  c.now.replaying = false;
  c.now.step = START;
  return true;
}

INLINE void start_realization(Context& c) {
  const int replaying = c.now.replaying;
  c.now = Now{};
  c.now.replaying = replaying;
  once(c.team, [&]() {
    c.ledger.origin = {};
    c.ledger.longest_drawn_delay = 0, c.ledger.highest_drive = -FAR;
    if (PERIODIC) c.ledger.recurrence.fired = FAR;
    localize_deadlines(c);
  });
  c.now.step = DISORDER || (MEAN_FIELD && UNEQUAL_DRIVES) ? DRAW_DISORDER : DRAW_UNITS;
  c.budget -= 8;
}

INLINE void go_on_starting(Context& c) {
  if (c.now.step == START) start_realization(c);
  if ((DISORDER || (MEAN_FIELD && UNEQUAL_DRIVES)) && c.now.step == DRAW_DISORDER)
    piece_by_piece(c, larger(c.launch.size, c.launch.delay_count), DRAW_UNITS,
                   [&](Piece piece) { draw_disorder(c, piece); });
  if (c.now.step == DRAW_UNITS)
    piece_by_piece(c, c.size(), ENGINE == ENGINE_GROUPS ? SPAN_BUCKETS : FIND_INSTANT,
                   [&](Piece piece) { engine::start(c, piece); });
#if ENGINE == ENGINE_GROUPS
  if (c.now.step >= SPAN_BUCKETS && c.now.step <= SORT_BUCKETS) engine::line_up(c);
#endif
}

// The local time of the states that the present step writes.
INLINE double time_of_states(const Context& c) {
  if (c.now.step == SAMPLE_AT_TIME) return local_time(c, next_sample_time(c));
  return c.now.step == WRITE_FINAL_STATE && c.ledger.status == TIMED_OUT ? local_time(c, c.point->max_time)
                                                                         : local_now(c);
}

// Writes the final state, or a sample.
INLINE bool write_states(Context& c) {
  const bool is_sample = RECORDS && c.now.step != WRITE_FINAL_STATE;
  const Stream stream = is_sample ? SAMPLES : FINAL_STATES;
  if (!output::reserve(c, stream, 1)) return false;
  i64* row = output::next_row(c, stream);
  const bool keeps_states =
      is_sample ? observables::wants(c, observables::STATE) : c.launch.record_final_state;
  engine::for_each_state(c, time_of_states(c), [&](int unit, double state) {
    if (keeps_states) row[(is_sample ? SAMPLE_HEAD : 0) + i64(unit)] = bits_of(state / ONE);
    if (REDUCES) c.seen()[unit] = state;
  });
  if (COUNTS_UNITS && !is_sample) intervals::write(c, row + keeps_states * c.launch.size);
  if (REDUCES && is_sample) observables::write(c, row + 1);
  once(c.team, [&]() {
    if (is_sample)
      row[0] = bits_of(c.now.step == SAMPLE_AT_TIME ? next_sample_time(c) / ONE : absolute_now(c));
    output::keep(c, stream, 1);
    localize_deadlines(c);
  });
  c.spend_together(c.size() * (REDUCES && is_sample ? 8 : 1));
  return true;
}

INNER_LOOP bool advance(Context& outer) {
  // Copies that no store can alias, so that the compiler need not load them again after each one. On a GPU
  // only the few numbers of keyed units are worth their registers.
  if (MAPPING != MAPPING_CPU) {
    const Point* const stored = outer.point;
    const Point point = *stored;
    outer.point = KEYED ? &point : stored;
    const bool goes_on = engine::advance(outer);
    outer.point = stored;
    return goes_on;
  }
  const Launch launch = outer.launch;
  const Point point = *outer.point;
  Context c = {launch,       outer.team, 0,         outer.hot,         outer.hot,
               outer.ledger, &point,     outer.now, outer.event_queue, outer.budget};
  const bool goes_on = engine::advance(c);
  outer.now = c.now, outer.event_queue = c.event_queue, outer.budget = c.budget;
  return goes_on;
}

// Returns false when there is nothing more to do until the host has acted.
INLINE bool take_step(Context& c) {
  if (TABULATED && is_inner(c.now.step) && !wiring::is_done(c)) return wiring::go_on(c), true;
  if (is_inner(c.now.step)) return advance(c);
  if (c.now.step == REBASE) engine::rebase(c);
#if PERIODIC
  if (c.now.step == COMPARE_WITH_ANCHOR) periodic::look(c);
#endif
  if (c.now.step == WRITE_FINAL_STATE && !c.launch.unit_columns) c.now.step = WRITE_HISTOGRAMS;
  if (c.now.step == SAMPLE_AT_TIME || c.now.step == SAMPLE_AT_STROBE || c.now.step == WRITE_FINAL_STATE) {
    if (!write_states(c)) return false;
    c.now.step = c.now.step == SAMPLE_AT_TIME     ? FIND_INSTANT
                 : c.now.step == SAMPLE_AT_STROBE ? APPLY_STOP_RULE
                                                  : WRITE_HISTOGRAMS;
  }
  if (c.now.step == WRITE_HISTOGRAMS) {
    if (!record::histograms(c)) return false;
    c.now.replaying = HISTORY && c.ledger.replay_until >= 0;
    c.now.step = c.now.replaying ? START : WRITE_OUTCOME;
  }
  if (c.now.step == WRITE_OUTCOME) {
    if (!record::outcome(c)) return false;
    c.now.step = IDLE;
  }
  if (c.now.step == IDLE && !take_job(c)) return false;
  if (c.now.step < FIND_INSTANT) go_on_starting(c);
  return true;
}

// A team spends its budget in portions, and the first to spend all ends the launch. Otherwise the device
// would stand half empty while the slowest finish.
constexpr int PORTIONS = SOLO ? 1 : 32;

INLINE i64 portion(const Launch& launch) { return (launch.budget + PORTIONS - 1) / PORTIONS; }

INLINE bool gets_more_budget(Context& c, int& portions_left) {
  if (SOLO || c.team.any(c.leads() && c.team.peek(c.launch.counters->out_of_budget))) return false;
  for (; c.budget <= 0 && portions_left; --portions_left) c.budget += portion(c.launch);
  return c.budget > 0;
}

INLINE void take_steps(Context& c, bool goes_on) {
#if MAPPING == MAPPING_THREAD
  while (TAKES_TURNS) {
    goes_on &= c.budget > 0;
    int most = 0, turn = 0;
#pragma unroll
    for (int phase = 0; phase < PHASES; ++phase) {
      const int waiting = __popc(__ballot_sync(0xffffffff, goes_on && phase_of(c.now.step) == phase));
      if (waiting * urgency(phase) > most) most = waiting * urgency(phase), turn = phase;
    }
    if (!most) return;
    if (goes_on && phase_of(c.now.step) == turn) goes_on = take_step(c);
  }
#endif
  for (int portions_left = PORTIONS - 1; goes_on && (c.budget > 0 || gets_more_budget(c, portions_left));)
    goes_on = take_step(c);
}

INLINE void copy_words(const Team& team, char* to, const char* from, i64 bytes) {
  team.sync();
  for (i64 word : share(team, bytes / 8)) ((i64*)to)[word] = ((const i64*)from)[word];
  team.sync();
}

// `shared` is this team's room for the hot arrays, if the mapping has any. Threads beyond the last slot only
// vote.
INLINE void run_slot(const Launch& launch, Team team, int slot, char* shared) {
  const bool has_slot = MAPPING != MAPPING_THREAD || slot < launch.slots;
  SlotState& saved = *(SlotState*)(launch.slot_states + i64(has_slot ? slot : 0) * SLOT_STATE_BYTES);
  char* workspace = launch.workspaces + i64(slot / INTERLEAVE) * INTERLEAVE * launch.at.end;
  Context c = {launch,          team,           slot,    SHARED_STATE ? shared : workspace,
               workspace,       saved.ledger,   nullptr, Now{},
               CalendarState{}, portion(launch)};
  if (has_slot) c.now = worth_keeping(saved.now);
  if (SHARED_STATE) copy_words(team, shared, workspace, launch.at.hot_end);
  if (c.now.step != IDLE) find_point(c);
  if (has_slot) once(team, [&]() { output::forget_pages(c); });
#if ENGINE == ENGINE_INSTANTS
  event_queue::forget(c);
#endif
  take_steps(c, has_slot);
  if (!has_slot) return;
  record::gather_tally(c);
  if (SHARED_STATE) copy_words(team, workspace, shared, launch.at.hot_end);
  once(team, [&]() {
    saved.now = worth_keeping(c.now);
    if (c.now.step == IDLE) c.ledger.job = NO_JOB;
    if (c.now.step != IDLE) claim(&launch.counters->busy, 1), c.ledger.reached = absolute_now(c);
    if (TABULATED && c.now.step != IDLE && !wiring::is_done(c)) claim(&launch.counters->wiring, 1);
    if (c.budget <= 0) claim(&launch.counters->out_of_budget, 1);
  });
}
