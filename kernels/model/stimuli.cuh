// The tables of stimuli, and how far a realization has come through each. Engines treat their times as
// instants.
#pragma once
#include "core/clock.cuh"

struct Stimuli : StimuliState {
  enum Kind { KICK, DRIVE, GAIN };
  // The columns of `schedules`. The row of `members` is -1 for a table that acts on all units.
  enum { FIRST, LENGTH, KIND, HAS_VALUES, MEMBERS, COLUMNS };

  // A kick's value holds for one instant.
  struct Progress {
    double &next, &value, &cycle, &cycle_error;
  };
  INLINE Progress progress_of(int table) const {
    const Array<double> at = progress.from(4 * table);
    return {at[0], at[1], at[2], at[3]};
  }
  INLINE i64 about(int table, int column) const { return schedules[COLUMNS * table + column]; }
  GENERIC i64 at_this_point(const Context& c, int table) const {
    return (c.stored.job >> REALIZATION_BITS) * count + table;
  }

  // The start of a cycle is summed without rounding, so that ties hold at any time.
  GENERIC Key key_of(const Context& c, int table) const {
    const Progress own = progress_of(table);
    if (own.next == about(table, LENGTH)) return NEVER;
    const double time = times[about(table, FIRST) + i64(own.next)], end = c.point->max_time;
    const auto& origin = c.stored.origin;
    const double local = ((own.cycle - origin.value) + time) + (own.cycle_error - origin.error);
    if (local > local_time(c, end) + slack(c, end)) return NEVER;
    // A far stimulus gets a bound in place of its key, which could overflow. Every engine sets the clock back
    // before it takes one there (`stimulation::is_within_reach`), and the key is then worked out again.
    return smaller(keys::at(c, local), Key(2 * c.point->rebase_ticks));
  }

  GENERIC void start(const Context& c) const {
    unfinished = 0;
    for (int table = 0; table < count; ++table) {
      const Progress own = progress_of(table);
      own.next = own.cycle = own.cycle_error = 0, own.value = about(table, KIND) == GAIN;
      unfinished += periods[at_this_point(c, table)] == 0;
    }
  }

  GENERIC void rebase(const Context& c) const {
    due = NEVER;
    for (int table = 0; table < count; ++table) due = smaller(due, key_of(c, table));
  }

  GENERIC void take_next(const Context& c, int table) const {
    const Progress own = progress_of(table);
    const double value = about(table, HAS_VALUES) ? values[about(table, FIRST) + i64(own.next)]
                                                  : usual_values[at_this_point(c, table)];
    own.value = about(table, KIND) == KICK ? own.value + value : value;
    if constexpr (DRIVE_STAGES)
      if (about(table, KIND) == DRIVE) c.stored.next_stage = c.launch.stage_begun[i64(own.next)];
    if (++own.next < about(table, LENGTH)) return;
    const double period = periods[at_this_point(c, table)];
    if (period == 0) return void(--unfinished);
    maths::Sum cycle = {own.cycle, own.cycle_error};
    cycle.add(period);
    own.next = 0, own.cycle = cycle.value, own.cycle_error = cycle.error;
  }

  // Takes all that tie with the next. Returns a bit for each kind among them.
  GENERIC int take_due(Context& c) const {
    int kinds = 0;
    once(c.team, [&]() {
      const Key last = due + Key(keys::gain_at(c, due) * c.point->arrival_tie_ticks);
      for (int table = 0; table < count; ++table) {
        if (about(table, KIND) == KICK) progress_of(table).value = 0;
        for (; key_of(c, table) <= last; kinds |= 1 << about(table, KIND)) take_next(c, table);
      }
      rebase(c);
    });
    c.spend_together(count * (1 + c.size() / 8));
    return c.team.from_leader(kinds);
  }

  GENERIC double total(const Context& c, Kind kind, int unit) const {
    double total = kind == GAIN;
    for (int table = 0; table < count; ++table) {
      const i64 row = about(table, MEMBERS);
      if (about(table, KIND) != kind || (row >= 0 && !members[row * c.size() + unit])) continue;
      total = kind == GAIN ? total * progress_of(table).value : total + progress_of(table).value;
    }
    return total;
  }
  GENERIC double added_drive(const Context& c, int unit) const { return total(c, DRIVE, unit); }
};
