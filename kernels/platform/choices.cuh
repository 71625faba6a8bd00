// The compile-time choices of a model. The host defines the macros, whose values are named here. It also
// names the files that have alternatives: ENGINE_FILE, UNITS_FILE and EVENT_QUEUE_FILE.
#pragma once
#include "platform/compiler.cuh"

#define ENGINE_INSTANTS 0
#define ENGINE_WINDOWS 1
#define ENGINE_GROUPS 2

#define UNITS_KEYED 0
#define UNITS_GENERAL 1
#define UNITS_MEAN_FIELD 2
#define UNITS_EXCITABLE 3

#define MAPPING_CPU 0
#define MAPPING_THREAD 1
#define MAPPING_WARP 2
#define MAPPING_BLOCK 3

#define EVENT_QUEUE_SCAN 0
#define EVENT_QUEUE_CALENDAR 1
#define EVENT_QUEUE_TOURNAMENT 2
#define EVENT_QUEUE_SHORTLIST 3

enum { TOPOLOGY_ALL_TO_ALL, TOPOLOGY_STENCIL, TOPOLOGY_GRAPH, TOPOLOGY_DRAWN };
enum {
  RECIPE_NONE,
  RECIPE_INCOMING,
  RECIPE_OUTGOING,
  RECIPE_MUTUAL,
  RECIPE_SHORTCUTS,
  RECIPE_REWIRED,
  RECIPE_GEOMETRIC
};
enum {
  RESPONSE_ADDITIVE,
  RESPONSE_LEAKY,
  RESPONSE_POWER,
  RESPONSE_SCALED_PHASE,
  RESPONSE_TABLE,
  RESPONSE_PHASE
};
enum { PULSE_INSTANT, PULSE_SQUARE, PULSE_ALPHA };
enum { DELAYS_NONE, DELAYS_RINGS, DELAYS_HEAP };
enum { STOP_TIME, STOP_SYNCHRONY, STOP_LOCKED, STOP_PERIODIC };
enum Status { NOT_RUN, CONVERGED, TIMED_OUT, RUNAWAY, SILENT };

// States and times are counted in grains, 9e12 to the threshold and to the unit of time. Decimal inputs of up
// to twelve places, and their thirds, are whole numbers of grains, so their sums are exact however long the
// run.
constexpr double ONE = 9e12;
constexpr double GRAIN = 1 / ONE;
// A state this close to the threshold, 1e-12, is on it.
constexpr double TIE = 9;

constexpr bool SOLO = MAPPING == MAPPING_CPU || MAPPING == MAPPING_THREAD;
constexpr bool CAN_DIVERGE = PROPORTIONAL || RETAINS || PULSE != PULSE_INSTANT;
constexpr bool MAY_LOCK = HISTORY && !PERIODIC && !SPREADS;
constexpr bool KNOWS_THE_TIME = HISTORY || COUNTS_UNITS;  // of each firing, which may take a logarithm

constexpr bool DRAWN = TOPOLOGY == TOPOLOGY_DRAWN;
constexpr bool KEYED = UNITS == UNITS_KEYED, MEAN_FIELD = UNITS == UNITS_MEAN_FIELD;
// Whether the units of a field ignore pulses for a while after they fire.
constexpr bool HOLDS = MEAN_FIELD && (REFRACTORY || (ABSORB && UNDELAYED_TOO));

// A key orders the units by their next firing.
#if UNITS == UNITS_KEYED
using Key = i64;
constexpr Key NEVER = 0x7fffffffffffffff;
#else
using Key = double;
constexpr Key NEVER = FAR;
#endif
constexpr Key LONG_AGO = -NEVER;
