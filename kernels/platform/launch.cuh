// What the host hands to a launch. The host reads its layouts from this file, so every field is eight bytes
// wide and stands on a line of its own.
#pragma once
#include "platform/choices.cuh"

// The numbers of one sweep point. States and times are in grains.
struct Point {
  u64 seed;
  double drive;
  double leak;
  double shape;       // the rise curve's parameter
  double log_span;    // e^b - 1
  double log_origin;  // ONE / log_span
  double retain;
  double floor;
  double reset_tail;
  double reset_width;
  double width;
  double cap;
  double response_leak;
  double response_drive;  // g K of the leaky response
  double response_exponent;
  double low;
  double high;
  double max_time;
  double after;
  double clock_rate;  // the keys' ticks to a grain of time; with the next three, it spares each instant a
                      // division
  double gain_per_tick;
  double ticks_per_gain;
  double leak_time;
  double mean_field_speed;  // how far equal units rise in a tick
  double tie_ticks;         // like all spans in ticks, at a gain of 1
  double arrival_tie_ticks;
  double rebase_ticks;    // after which the clock is set back
  double farthest_ticks;  // the clock stops here to be set back, if a negative leak would cost it digits
  double width_ticks;
  double refractory_ticks;
  double window_ticks;
  double reach_ticks;  // more than a window's pulses can lower a key
  double tail_ticks;   // until a slow reset ends, or a unit of a field is released
  double time_tie;     // instants closer than this are one
  double pulse_unit;   // fixed-point steps to a grain, in sums of pulses and in integer keys
  double pulse_step;   // its reciprocal
  double sender_unit;  // fixed-point steps to a sender of strength 1, in all-to-all sums
  double sender_step;  // its reciprocal
  double state_limit;  // a firing from above this is a runaway
  i64 firing_limit;    // and so are more firings than this in one instant
  i64 flight_limit;    // or more pulses in a queue
  double probability;  // that a pulse arrives
  double kick_gap;     // the mean time between a unit's kicks
  double kick_weight;
  double spread;
  double time_scale;  // in units of time, like the next four
  double refractory;
  double comparison_delay;  // `periodic` looks this long after a firing
  double tolerance;
  double lock_window;
  double weight[CHANNELS];
  double delay_ticks[CHANNELS];
  double end_ticks[CHANNELS];  // until a square pulse ends
};

struct Distribution {
  i64 kind;
  double centre;
  double spread;
  double low;
  double high;
};

// How a realization draws its own links, as in gpusync/plan/links.py.
struct Recipe {
  double mean_degree;
  i64 most_targets;
  i64 redraw;
  i64 first_inhibitory;
  i64 degree;
  i64 inhibitory_degree;
  i64 neighbours;
  i64 with_one_more;
  double chance;
  i64 reach;
  i64 cells;
  i64 periodic;
};

// Where each array starts in a slot's workspace, in bytes. Those up to `hot_end` may sit in shared memory.
struct Offsets {
  i64 key;
  i64 level;
  i64 since;
  i64 surplus;
  i64 pulse_sum;
  i64 arrival_lists;
  i64 marked;
  i64 stamp;
  i64 node;
  i64 node_marked;
  i64 node_lists;
  i64 team_buckets;
  i64 near_list;
  i64 queue_ends;
  i64 next_kick;
  i64 deficit;
  i64 hot_end;
  i64 fronts;
  i64 emitted;
  i64 waiting;
  i64 own_share;
  i64 current;
  i64 alpha;
  i64 solved;
  i64 tails;
  i64 clamps_before;
  i64 clamp_key;
  i64 clamp_number;
  i64 arrivals;
  i64 refused;
  i64 drawn_drive;
  i64 drawn_strength;
  i64 drawn_delay;
  i64 drawn_start;
  i64 drawn_offset;
  i64 in_degree;
  i64 positions;
  i64 cells;
  i64 wiring;
  i64 kick_keys;
  i64 kick_times;
  i64 kick_count;
  i64 marked_count;
  i64 marked_time;
  i64 advanced;
  i64 sent;
  i64 intervals;
  i64 anchor;
  i64 history;
  i64 history_count;
  i64 streaks;
  i64 tally;
  i64 seen;
  i64 seen_key;
  i64 seen_unit;
  i64 run_sums;
  i64 group_size;
  i64 sorted_key;
  i64 sorted_unit;
  i64 far_list;
  i64 buckets;
  i64 days;
  i64 notes;
  i64 late_key;
  i64 late_unit;
  i64 end;
};

// A run of rows in the output pool that belong to one realization and one stream.
struct Segment {
  i64 job;
  i64 stream;
  i64 first_row;
  i64 rows;
  i64 word;
};

// What a launch reports. The host clears it before each one.
struct Counters {
  i64 words;
  i64 segments;
  i64 busy;           // slots that hold an unfinished realization
  i64 out_of_budget;  // slots that used up their budget
  i64 queues_full;    // slots that wait for longer queues
  i64 wiring;         // slots whose network's table is yet to be drawn
};

// A pulse in flight.
struct Pulse {
  Key key;  // of its arrival
  double strength;
  i64 unit;  // and where pulses get lost, in its upper half, which firing of that sender it is
};

struct Launch {
  // The work: realizations are numbered point by point.
  i64* next_job;
  i64 first_job;
  i64 last_job;
  const u8* skip;  // from `first_job` on, or null
  i64 realizations;
  i64 first_realization;
  i64 budget;
  const Point* points;
  // The network. Links are sorted by row and channel; on a lattice, units that see the same stencil share a
  // row.
  i64 size;
  const ROW_TYPE* row_of;
  const i64* link_start;
  const int* link_offset;  // target minus sender
  const double* link_factor;
  const double* link_delay;
  const int* link_twin;
  const u8* reaches_watched;  // for each unit, whether it may send to unit 0 under `locked`, or to the strobe
  Recipe recipe;
  const double* degree_chances;
  i64 chance_count;
  i64 links_per_row;  // of a sender in one channel, as a rule
  i64 delay_count;
  i64 prefetch_reach;
  // The units.
  const double* drives;
  const double* initial;
  i64 initial_stride;
  i64 initial_is_phase;
  const double* rise_table;
  i64 rise_knots;
  const double* response_table;
  i64 response_knots;
  Distribution drive_disorder;
  Distribution strength_disorder;
  Distribution delay_disorder;
  Distribution kick_disorder;
  // The rules.
  i64 random_trigger;
  i64 stop;
  i64 longest_cycle;
  i64 history_depth;
  // What is recorded.
  i64 record_spikes;
  i64 record_events;
  i64 record_final_state;
  i64 unit_columns;  // the final state, if it is recorded, and what `intervals` writes
  const double* sample_times;
  i64 sample_count;
  i64 sample_words;
  i64 observables;  // a bit for each that is wanted
  i64 strobe_unit;
  i64 bins;
  // The memory.
  i64 slots;
  char* slot_states;
  char* workspaces;
  Offsets at;
  i64 late_capacity;
  i64 day_count;
  Pulse* pulses;
  i64 queue_capacity;
  i64* pool;
  i64 pool_words;
  i64 page_words;
  Segment* segments;
  i64 segment_capacity;
  Counters* counters;
};

constexpr int REALIZATION_BITS =
    36;                              // a job is its point's row above these bits, and its realization in them
constexpr int MOST_BUCKETS = 16384;  // of a sort
constexpr int TEAM_BUCKETS = 768;    // the buckets of a sort by a team, a multiple of its size
constexpr int NEAR_LIST = 1024;      // entries of a window's list that has room in shared memory
constexpr int SHORTLIST = 128;       // entries in the event queue of a warp
constexpr int SAMPLE_HEAD = 7;       // words of a sample before its states
constexpr int SUMMED_RUN = 64;       // units that one lane adds up
constexpr int KICKS_AHEAD = 16;      // that a unit draws at a time
constexpr int CROWD = 12;            // a bucket with more entries is dealt again
constexpr int SLOT_STATE_BYTES = 736;
constexpr int TEAM_SCRATCH_BYTES = 544;  // and 12 for each entry of a shortlist
