// A slot's share of a launch: take a realization, run it, write its results, and take the next.
#pragma once
#include "model/chosen.cuh"
#include "network/connecting.cuh"
#include "network/wiring.cuh"
#include "observers/chosen.cuh"
#include "observers/observables.cuh"
#include "queues/event_queue.cuh"
#include "loops/chosen.cuh"

// Only some loops have these.
namespace loop {
GENERIC void line_up(Context& c);
GENERIC void on_time(Context& c);
GENERIC void rebase(Context& c);
}  // namespace loop

constexpr i64 NO_JOB = -1;

// A lane of a CPU's vector claims several jobs in a row, since those mostly share their sweep point. A
// snapshot does not hold the jobs that it has not begun, so they count as not done.
GENERIC i64 next_index(const Context& c) {
  if constexpr (IN_VECTORS) {
    i64 &next = c.claimed()[0], &end = c.claimed()[1];
    if (next == end)
      next = claim(c.launch.next_job, c.launch.jobs_in_a_claim), end = next + c.launch.jobs_in_a_claim;
    return next++;
  }
  return claim(c.launch.next_job, 1);
}

GENERIC i64 claim_job(const Context& c) {
  const Launch& launch = c.launch;
  while (launch.first_job < launch.last_job) {
    const i64 index = next_index(c);
    if (index >= launch.last_job) break;
    if (!launch.skip || !launch.skip[index - launch.first_job])
      return (index / launch.realizations) << REALIZATION_BITS |
             (launch.first_realization + index % launch.realizations);
  }
  return NO_JOB;
}

GENERIC bool take_job(Context& c) {
  once(c.team, [&]() {
    auto& stored = c.stored;
    stored.job = claim_job(c);
    stored.events = stored.firings = 0;
    stored.convergence_time = stored.period = not_a_number();
    if constexpr (SECOND_PASS) stored.replay_until = -1;
    UNROLLED for (int stream = 0; stream < STREAMS; ++stream) stored.rows[stream] = 0;
    output::forget_pages(c);
  });
  if (c.stored.job == NO_JOB) return false;
  find_point(c);
  if constexpr (SECOND_PASS) c.replaying = false;
  c.step = START;
  return true;
}

constexpr bool HAS_DISORDER = FINDS_DRIVES || DRAWN_DELAYS;
constexpr Step FIRST_DRAW = HAS_DISORDER ? DRAW_DISORDER : DRAW_UNITS;

GENERIC void start_realization(Context& c) {
  const bool replaying = is_replaying(c);
  c.scalars() = {};
  if constexpr (SECOND_PASS) c.replaying = replaying;
  if constexpr (DRIVE_STAGES) {
    once(c.team, [&]() { c.stored.stage = c.stored.next_stage = 0; });
    find_point(c);
  }
  once(c.team, [&]() {
    c.stored.origin = {};
    hooks::start(c);
    if constexpr (CONNECTED) connecting::start(c);
    localize_deadlines(c);
  });
  c.step = CONNECTED ? CONNECT : FIRST_DRAW;
  c.budget -= 8;
}

GENERIC void draw_disorder(Context& c) {
  i64 count = c.launch.size;
  if constexpr (DRAWN_DELAYS) count = larger(count, c.drawn_delays().how_many());
  piece_by_piece(c, count, DRAW_UNITS, [&](Piece piece) {
    if constexpr (FINDS_DRIVES) draw_drives(c, piece);
    if constexpr (DRAWN_DELAYS) c.drawn_delays().draw_piece(c, piece);
  });
}

GENERIC void go_on_starting(Context& c) {
  if (c.step == START) start_realization(c);
  if (HAS_DISORDER && c.step == DRAW_DISORDER) draw_disorder(c);
  if (c.step == DRAW_UNITS)
    piece_by_piece(c, c.size(), BY_GROUPS ? SPAN_BUCKETS : FIND_INSTANT, [&](Piece piece) {
      if constexpr (NEEDS_START_UNIT)
        for (int unit : c.units(piece)) hooks::start_unit(c, unit);
      loop::start(c, piece);
    });
  if constexpr (BY_GROUPS)
    if (c.step >= SPAN_BUCKETS && c.step <= SORT_BUCKETS) loop::line_up(c);
}

// The local time of the states that the present step writes.
GENERIC double time_of_states(const Context& c) {
  if (c.step == SAMPLE_AT_TIME) return local_time(c, next_sample_time(c));
  return c.step == WRITE_FINAL_STATE && c.stored.status == TIMED_OUT ? local_time(c, c.point->max_time)
                                                                     : local_now(c);
}

// Writes the final state, or a sample.
GENERIC bool write_states(Context& c) {
  const bool is_sample = RECORDS && c.step != WRITE_FINAL_STATE;
  // Each stream is named by a constant, or a GPU could not keep their pages in registers.
  if (!(is_sample ? output::reserve(c, SAMPLES, 1) : output::reserve(c, FINAL_STATES, 1))) return false;
  i64* row = is_sample ? output::next_row(c, SAMPLES) : output::next_row(c, FINAL_STATES);
  const bool keeps_states = is_sample ? observables::wants(c, STATE) : c.launch.record_final_state;
  const double local = time_of_states(c);
  loop::for_each_state(c, local, [&](int unit, double state) {
    if (keeps_states) row[(is_sample ? SAMPLE_HEAD : 0) + i64(unit)] = bits_of(state / ONE);
    if constexpr (REDUCES) c.sampled()[unit] = state;
    if constexpr (VARIABLES)
      c.variables().write(c, unit, absolute_time(c, local), row + (is_sample ? SAMPLE_HEAD : 0), is_sample);
  });
  if (INTERVALS && !is_sample)
    for (int unit : c.units()) {
      i64 column = keeps_states;
      hooks::write_unit(c, unit, [&](double value) { row[column++ * c.size() + unit] = bits_of(value); });
    }
  if constexpr (SPECTRUM)
    if (!is_sample) c.spectrum().write(c, row + c.launch.unit_words - c.size());
  const auto time = [&]() { return c.step == SAMPLE_AT_TIME ? next_sample_time(c) / ONE : absolute_now(c); };
  if constexpr (REDUCES)
    if (is_sample) observables::write(c, row + 1, time());
  if constexpr (OBSERVED_FORMULAS)
    if (is_sample) observables::write_formulas(c, row + c.launch.sample_words, time());
  once(c.team, [&]() {
    if (!is_sample) return output::keep(c, FINAL_STATES, 1);
    row[0] = bits_of(time());
    output::keep(c, SAMPLES, 1);
    localize_deadlines(c);
  });
  c.spend_together(c.size() * (REDUCES && is_sample ? 8 : 1));
  return true;
}

template <class Context>
INNER_LOOP bool advance(Context& outer) {
  // The loop works on local copies of the parameters. No store can alias those, so the compiler need not
  // reload them after each one. On a GPU that costs registers, and pays only for the few parameters of units
  // with integer keys.
  if constexpr (!ON_CPU) {
    const Point* const stored = outer.point;
    const Point point = *stored;
    outer.point = WHOLE_KEYS ? &point : stored;
    const bool goes_on = loop::advance(outer);
    outer.point = stored;
    // Setting these two again here spares the loop the registers to carry them.
    if constexpr (WHOLE_KEYS && !SOLO) find_point(outer), outer.cursor = 0;
    return goes_on;
  }
  const Launch launch = outer.launch;
  const Point point = *outer.point;
  Context c = {{outer, launch, outer.team, INTERLEAVE > 1 ? outer.slot : 0, outer.hot, outer.hot,
                outer.stored, &point, outer.unsaved, outer.budget}};
  const bool goes_on = loop::advance(c);
  outer.scalars() = c, outer.unsaved = c.unsaved, outer.budget = c.budget;
  return goes_on;
}

// Returns false when there is nothing more to do until the host has acted.
GENERIC bool take_step(Context& c) {
  if constexpr (TABULATED)
    if (is_inner(c.step) && !wiring::is_done(c)) return wiring::go_on(c), true;
  if (is_inner(c.step)) return advance(c);
  if constexpr (!IN_LOCKSTEP)
    if (c.step == REBASE) loop::rebase(c);
  if constexpr (NEEDS_ON_TIME)
    if (c.step == ON_TIME) loop::on_time(c);
  if (c.step == WRITE_FINAL_STATE && !c.launch.unit_words) c.step = WRITE_HISTOGRAMS;
  if (c.step == SAMPLE_AT_TIME || c.step == SAMPLE_AT_STROBE || c.step == WRITE_FINAL_STATE) {
    if (!write_states(c)) return false;
    c.step = c.step == SAMPLE_AT_TIME     ? FIND_INSTANT
             : c.step == SAMPLE_AT_STROBE ? APPLY_STOP_RULE
                                          : WRITE_HISTOGRAMS;
  }
  if (c.step == WRITE_HISTOGRAMS) {
    if (!record::histograms(c)) return false;
    if constexpr (SECOND_PASS) c.replaying = c.stored.replay_until >= 0;
    c.step = is_replaying(c) ? START : WRITE_OUTCOME;
  }
  if (c.step == WRITE_OUTCOME) {
    if (!record::outcome(c)) return false;
    c.step = IDLE;
  }
  if (c.step == IDLE && !take_job(c)) return false;
  if constexpr (CONNECTED)
    if (c.step == CONNECT) {
      if (!connecting::try_a_draw(c)) return false;
      if (c.stored.is_connected) c.step = FIRST_DRAW;
    }
  if (c.step < FIND_INSTANT) go_on_starting(c);
  return true;
}

// A team spends its budget in portions, and the first team to spend all of them ends the launch for every
// team. Otherwise the device would stand half empty while the slowest teams finish.
constexpr int PORTIONS = LONE ? 1 : 32;

INLINE i64 portion(const Launch& launch) { return (launch.budget + PORTIONS - 1) / PORTIONS; }

GENERIC bool gets_more_budget(Context& c, int& portions_left) {
  if (LONE || c.team.any(c.leads() && c.team.peek(c.launch.counters->out_of_budget))) return false;
  for (; c.budget <= 0 && portions_left; --portions_left) c.budget += portion(c.launch);
  return c.budget > 0;
}

GENERIC void take_steps(Context& c, bool goes_on) {
  while (TAKES_TURNS) {
    goes_on &= c.budget > 0;
    int most = 0, turn = 0;
#pragma unroll
    for (int phase = 0; phase < PHASES; ++phase) {
      const int waiting = votes_in_warp(goes_on && phase_of(c.step) == phase);
      if (waiting * urgency(phase) > most) most = waiting * urgency(phase), turn = phase;
    }
    if (!most) return;
    if (goes_on && phase_of(c.step) == turn) goes_on = take_step(c);
  }
  for (int portions_left = PORTIONS - 1; goes_on && (c.budget > 0 || gets_more_budget(c, portions_left));)
    goes_on = take_step(c);
}

// Copies word by word, since the arrays of interleaved slots are not contiguous.
GENERIC void copy_hot_arrays(const Context& c, char* to, char* from) {
  c.team.sync();
  for (i64 word : share(c.team, c.launch.hot_bytes / 8))
    c.template array<i64>(to, 0)[word] = c.template array<i64>(from, 0)[word];
  c.team.sync();
}

// A thread beyond the last slot runs no realization. It only takes part in its warp's votes.
INLINE bool is_slot(const Launch& launch, int slot) {
  return !(IN_THREAD || IN_VECTORS) || slot < launch.slots;
}

INLINE Stored without_pages(Stored stored) {
  UNROLLED for (Page& page : stored.pages) page = {};
  return stored;
}

// `shared` is this team's room for the hot arrays, if the mapping has any.
GENERIC Context open_slot(const Launch& launch, Team team, int slot, char* shared, Stored* nearer = nullptr) {
  SlotState& saved = launch.slot_states[is_slot(launch, slot) ? slot : 0];
  char* workspace = launch.workspaces + i64(slot / INTERLEAVE) * INTERLEAVE * launch.workspace_bytes;
  char* hot = SHARED_STATE ? shared : workspace;
  Context c = {{{},
                launch,
                team,
                slot,
                hot,
                workspace,
                nearer ? *nearer : saved.stored,
                nullptr,
                {},
                portion(launch)}};
  if (is_slot(launch, slot)) c.scalars() = saved.scalars;
  if (nearer) *nearer = is_slot(launch, slot) ? without_pages(saved.stored) : Stored{};
  if (SHARED_STATE && is_slot(launch, slot)) copy_hot_arrays(c, shared, workspace);
  if (c.step != IDLE) find_point(c);
  if (is_slot(launch, slot)) once(team, [&]() { output::forget_pages(c); });
  event_queue::forget(c);
  return c;
}

GENERIC void close_slot(Context& c) {
  const Launch& launch = c.launch;
  record::gather_tally(c);
  if constexpr (SHARED_STATE) copy_hot_arrays(c, c.cold, c.hot);
  once(c.team, [&]() {
    launch.slot_states[c.slot].scalars = c;
    if (c.step == IDLE) c.stored.job = NO_JOB;
    if (c.step != IDLE) claim(&launch.counters->busy, 1), c.stored.reached = absolute_now(c);
    if constexpr (TABULATED)
      if (c.step != IDLE && !wiring::is_done(c)) claim(&launch.counters->wiring, 1);
    if (c.budget <= 0) claim(&launch.counters->out_of_budget, 1);
  });
}

GENERIC void run_slot(const Launch& launch, Team team, int slot, char* shared) {
  Stored nearer;
  Context c = open_slot<Context>(launch, team, slot, shared, IN_LOCKSTEP ? &nearer : nullptr);
  take_steps(c, is_slot(launch, slot));
  if (is_slot(launch, slot)) close_slot(c);
  if (IN_LOCKSTEP && is_slot(launch, slot)) launch.slot_states[slot].stored = without_pages(nearer);
}
