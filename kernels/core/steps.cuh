// The steps that a realization goes through.
#pragma once
#include "platform/model.cuh"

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

// Threads that each run a realization share a warp's instructions only while they are in the same phase, so
// they take turns by phase. Groups are kept in step by their arrays, and windows are long.
constexpr bool TAKES_TURNS = IN_THREAD && (BY_INSTANTS || IN_LOCKSTEP);
enum Phase { FIRING_PHASE, LOCK_PHASE, OUTER_PHASE, PHASES };
INLINE Phase phase_of(int step) {
  return !is_inner(step) ? OUTER_PHASE : step == AFTER_FIRST_UNIT ? LOCK_PHASE : FIRING_PHASE;
}
// How much a waiting thread counts towards its phase's turn. All reach the costly test for a lock once a
// cycle, so it pays to let them gather there. Few are between realizations at once, and they should not stand
// idle, unless a start costs many steps, as in lockstep.
INLINE constexpr int urgency(int phase) {
  return phase == LOCK_PHASE ? 1 : phase == FIRING_PHASE || IN_LOCKSTEP ? 4 : 16;
}
