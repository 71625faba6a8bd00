// The schedules of the stimuli, and how far a realization has come through each. A schedule is a list of
// times at which the same units get a kick, or a new drive, gain or rate of noise. Engines treat those times
// as instants.
#pragma once
#include "core/clock.cuh"

struct Stimuli : StimuliState {
  enum Kind { KICK, DRIVE, GAIN, RATE };
  // The columns of `schedules`. One that acts on all units lists no members.
  enum { KIND, FIRST_ENTRY, ENTRIES, FIRST_MEMBER, MEMBERS, COLUMNS };
  INLINE i64 about(int schedule, int column) const { return schedules[COLUMNS * i64(schedule) + column]; }

  // `time` is that of the entry `next` within its cycle. `value` is that of the last step, or the kick of the
  // present instant.
  struct Progress {
    double &next, &time, &value, &cycle, &cycle_error, &is_listed;
  };
  INLINE Progress progress_of(int schedule) const {
    const Array<double> at = progress.from(6 * i64(schedule));
    return {at[0], at[1], at[2], at[3], at[4], at[5]};
  }

  // A sweep point's own number takes the place of the fixed one where a column is given for it.
  GENERIC double at_this_point(const Context& c, double fixed, int column) const {
    return column < 0 ? fixed : swept[(c.stored.job >> REALIZATION_BITS) * swept_count + column];
  }
  GENERIC double time_of(const Context& c, i64 entry) const {
    return at_this_point(c, times[entry], times_columns[entry]);
  }
  GENERIC double period_of(const Context& c, int schedule) const {
    return at_this_point(c, periods[schedule], periods_columns[schedule]);
  }

  // When the stimuli are due.

  // The key of a distant stimulus could overflow, so it gets this bound instead. Every loop sets the clock
  // back before it takes a stimulus this far ahead (see `stimulation::is_within_reach`), and the key is then
  // worked out again.
  GENERIC Key far_key(const Context& c) const { return Key(2 * c.point->rebase_ticks); }

  // The start of a cycle is summed without rounding, so that ties hold at any time.
  GENERIC Key key_of(const Context& c, int schedule) const {
    const Progress own = progress_of(schedule);
    const auto& origin = c.stored.origin;
    const double local = ((own.cycle - origin.value) + own.time) + (own.cycle_error - origin.error);
    if (const double end = c.point->max_time; local > local_time(c, end) + slack(c, end)) return NEVER;
    return smaller(keys::at(c, local), far_key(c));
  }

  INLINE bool comes_before(int schedule, int other) const {
    const Progress a = progress_of(schedule), b = progress_of(other);
    return ((a.cycle - b.cycle) + (a.time - b.time)) + (a.cycle_error - b.cycle_error) < 0;
  }

  // `order` is a binary heap of the schedules, with the next on top.
  INLINE void sink(int place) const {
    const int schedule = order[place];
    for (int child = 2 * place + 1; child < count; place = child, child = 2 * child + 1) {
      child += child + 1 < count && comes_before(order[child + 1], order[child]);
      if (!comes_before(order[child], schedule)) break;
      order[place] = order[child];
    }
    order[place] = schedule;
  }

  GENERIC void start(const Context& c) const {
    unfinished = 0;
    for (int schedule = count - 1; schedule >= 0; --schedule) {
      const Progress own = progress_of(schedule);
      own.next = own.cycle = own.cycle_error = own.is_listed = 0;
      own.time = time_of(c, about(schedule, FIRST_ENTRY)), own.value = about(schedule, KIND) >= GAIN;
      unfinished += period_of(c, schedule) == 0;
      order[schedule] = schedule, sink(schedule);
    }
    common[KICK] = common[DRIVE] = 0, common[GAIN] = common[RATE] = 1;
  }

  // Stimuli other than gains that repeat may wake the network after `max_time`, so one always lies ahead.
  GENERIC void rebase(const Context& c) const {
    due = key_of(c, order[0]);
    if (may_always_wake) due = smaller(due, far_key(c));
  }

  // Taking the stimuli that are due.

  GENERIC void take_entry(const Context& c, int schedule) const {
    const Progress own = progress_of(schedule);
    const i64 entry = about(schedule, FIRST_ENTRY) + i64(own.next);
    const double value = at_this_point(c, values[entry], values_columns[entry]);
    own.value = about(schedule, KIND) == KICK && own.is_listed ? own.value + value : value;
    if constexpr (DRIVE_STAGES)
      if (about(schedule, KIND) == DRIVE) c.stored.next_stage = c.launch.stage_begun[i64(own.next)];
    if (!own.is_listed) own.is_listed = 1, taken[taken_count++] = schedule;
  }

  GENERIC void go_to_next_entry(const Context& c, int schedule) const {
    const Progress own = progress_of(schedule);
    if (++own.next == about(schedule, ENTRIES)) {
      const double period = period_of(c, schedule);
      if (period == 0) return own.time = FAR, void(--unfinished);
      maths::Sum cycle = {own.cycle, own.cycle_error};
      cycle.add(period);
      own.next = 0, own.cycle = cycle.value, own.cycle_error = cycle.error;
    }
    own.time = time_of(c, about(schedule, FIRST_ENTRY) + i64(own.next));
  }

  // Row 0 of `steps` lists the schedules of steps for all units, and row 1 + k those that name k.
  INLINE double with_steps(double total, Kind kind, i64 row) const {
    for (i64 k = step_starts[row]; k < step_starts[row + 1]; ++k) {
      if (about(steps[k], KIND) != kind) continue;
      const double value = progress_of(steps[k]).value;
      total = kind >= GAIN ? total * value : total + value;
    }
    return total;
  }

  // Works out what the schedules that were taken do to all units alike.
  INLINE void sum_up_taken() const {
    common[KICK] = 0, taken_kinds = 0, reaches_all = false;
    for (int k = 0; k < taken_count; ++k) {
      const Progress own = progress_of(taken[k]);
      own.is_listed = 0, taken_kinds |= 1 << about(taken[k], KIND);
      if (about(taken[k], MEMBERS)) continue;
      reaches_all = true;
      if (about(taken[k], KIND) == KICK) common[KICK] += own.value;
    }
    if (reaches_all) common[DRIVE] = with_steps(0, DRIVE, 0), common[GAIN] = with_steps(1, GAIN, 0);
    if (NOISE_STEPS && reaches_all) common[RATE] = with_steps(1, RATE, 0);
  }

  template <class Context, class Visit>
  INLINE void for_each_member(const Context& c, int schedule, Visit visit) const {
    for (i64 k : share(c.team, about(schedule, MEMBERS))) visit(members[about(schedule, FIRST_MEMBER) + k]);
  }

  // One schedule after another, so that a unit's kicks are summed in the same order on every mapping.
  GENERIC void mark_members(Context& c) const {
    for (int k = 0; k < taken_count; ++k) {
      const int schedule = taken[k];
      const double kick = about(schedule, KIND) == KICK && !RUNS_RULES ? progress_of(schedule).value : 0;
      for_each_member(c, schedule, [&](int unit) { reached_by[unit] = schedule, own_kicks[unit] += kick; });
      c.team.sync();
      c.spend_together(1 + about(schedule, MEMBERS));
    }
  }

  // Takes the next stimulus, and all that tie with it.
  GENERIC void take_due(Context& c) const {
    once(c.team, [&]() {
      const Key last = due + Key(keys::tempo_at(c, due) * c.point->arrival_tie_ticks);
      for (taken_count = 0; key_of(c, order[0]) <= last; sink(0))
        take_entry(c, order[0]), go_to_next_entry(c, order[0]);
      sum_up_taken();
      rebase(c);
    });
    mark_members(c);
    if (reaches_all) c.spend_together(c.size() / 2);
  }

  // What the stimuli do to the units.

  INLINE bool has_taken(Kind kind) const { return taken_kinds >> kind & 1; }

  // Calls visit(unit) once for each unit that the schedules just taken act on.
  template <class Context, class Visit>
  INLINE void for_each_reached(const Context& c, Visit visit) const {
    for (int k = 0; k < (reaches_all ? 1 : taken_count); ++k) {
      // Both cases share one loop, so that the kernel holds the code of `visit` once.
      const int schedule = taken[k];
      const int* const listed = reaches_all ? nullptr : members + about(schedule, FIRST_MEMBER);
      for (int place : share(c.team, listed ? int(about(schedule, MEMBERS)) : c.size())) {
        const int unit = listed ? listed[place] : place;
        if (!listed || reached_by[unit] == schedule) visit(unit);
      }
    }
  }

  // Must be called once for each unit that was reached, since it clears the unit's sum.
  INLINE double take_kick(int unit) const {
    if (!members) return common[KICK];
    const double own = own_kicks[unit];
    own_kicks[unit] = 0;
    return common[KICK] + own;
  }

  // Calls visit(unit, size) for each kick that was just taken, in place of `take_kick`.
  template <class Context, class Visit>
  INLINE void for_each_kick(const Context& c, Visit visit) const {
    for (int k = 0; k < taken_count; ++k) {
      const int schedule = taken[k], listed = int(about(schedule, MEMBERS));
      if (about(schedule, KIND) != KICK) continue;
      for (int place : share(c.team, listed ? listed : c.size()))
        visit(listed ? members[about(schedule, FIRST_MEMBER) + place] : place, progress_of(schedule).value);
      c.team.sync();
    }
  }

  INLINE double total(Kind kind, int unit) const {
    return has_own_steps ? with_steps(common[kind], kind, 1 + i64(unit)) : common[kind];
  }
};
