// The steps that a realization goes through.
#pragma once
#include "platform/model.cuh"

// Where a realization stands. A launch may end before any of these steps.
enum Step {
  IDLE,
  // The start, which goes through a large network piece by piece.
  START,
  CONNECT,
  DRAW_DISORDER,
  DRAW_UNITS,
  SPAN_BUCKETS,
  COUNT_BUCKETS,
  DEAL_BUCKETS,
  SORT_BUCKETS,
  // The inner loop.
  FIND_INSTANT,
  OPEN_INSTANT,
  GENERATION,
  CLOSE_EVENT,
  CLOSE_INSTANT,
  APPLY_STOP_RULE,
  AFTER_FIRST_UNIT,
  // What interrupts it now and then.
  REBASE,
  SAMPLE_AT_TIME,
  SAMPLE_AT_STROBE,
  ON_TIME,
  // The end.
  WRITE_FINAL_STATE,
  WRITE_HISTOGRAMS,
  WRITE_OUTCOME
};
INLINE bool is_inner(int step) { return step >= FIND_INSTANT && step <= AFTER_FIRST_UNIT; }

// The threads of a warp share their instructions only while they run the same code. So where each thread has
// its own realization, they take turns by phase. The loops over groups and windows need no turns: groups keep
// in step by themselves, and a window is long.
constexpr bool TAKES_TURNS = IN_THREAD && (BY_INSTANTS || IN_LOCKSTEP);
enum Phase { FIRING_PHASE, LOCK_PHASE, OUTER_PHASE, PHASES };
INLINE Phase phase_of(int step) {
  return !is_inner(step) ? OUTER_PHASE : step == AFTER_FIRST_UNIT ? LOCK_PHASE : FIRING_PHASE;
}
// The weight of a waiting thread in the vote for the next phase. The test for a lock is costly, and all
// threads reach it once a cycle, so it pays to let them gather there. Few threads are between two
// realizations at once, and they should not stand idle. Lockstep is the exception, since a start there costs
// as much as many steps.
INLINE constexpr int urgency(int phase) {
  return phase == LOCK_PHASE ? 1 : phase == FIRING_PHASE || IN_LOCKSTEP ? 4 : 16;
}
