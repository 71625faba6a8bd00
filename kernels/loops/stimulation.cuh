// What a stimulus does to the units, at the start of an instant.
#pragma once
#include "loops/stages.cuh"

namespace stimulation {

// Where all pulses of an instant are summed for each unit, kicks join those sums.
constexpr bool SUMS_KICKS = IN_LOCKSTEP || RUNS_RULES || (BY_INSTANTS && INSTANTANEOUS && SUMS_PULSES);

GENERIC Key next_key(const Context& c) {
  if constexpr (STIMULI) return c.stimuli().due;
  return NEVER;
}

// A stimulus may be taken only at a key that is within reach. Further ahead, `next_key` may be a bound and
// not the stimulus's time, so the clock must be set back first.
GENERIC bool is_within_reach(const Context& c, Key key) { return key <= c.point->rebase_ticks; }

// Instants beyond this key tie with the next stimulus, or come after it.
GENERIC Key last_key_before(const Context& c) {
  const Key key = next_key(c);
  return key < NEVER ? key - Key(keys::tempo_at(c, key) * c.point->arrival_tie_ticks) : NEVER;
}

// The stop rule waits for the last of the stimuli that do not repeat.
GENERIC bool is_over(const Context& c) {
  if constexpr (STIMULI) return !c.stimuli().unfinished;
  return true;
}

struct Due {
  bool kicks, steps_drives, steps_rates;
};

// Takes the stimuli that are due, and applies the steps of gains.
GENERIC Due take(Context& c) {
  const auto stimuli = c.stimuli();
  stimuli.take_due(c);
  if constexpr (GAINS) {
    if (stimuli.has_taken(stimuli.GAIN))
      stimuli.for_each_reached(
          c, [&](int unit) { c.gains().factors[unit] = stimuli.total(stimuli.GAIN, unit); });
    c.team.sync();
  }
  return {KICKS && stimuli.has_taken(stimuli.KICK), DRIVE_STEPS && stimuli.has_taken(stimuli.DRIVE),
          NOISE_STEPS && stimuli.has_taken(stimuli.RATE)};
}

// Applies the steps of drives and of rates, and those kicks that do not join a sum of pulses.
GENERIC void restate(Context& c, Due due) {
  const bool kicks = due.kicks && !SUMS_KICKS;
  if constexpr (DRIVE_STEPS || NOISE_STEPS || (KICKS && !SUMS_KICKS)) {
    if (!kicks && !due.steps_drives && !due.steps_rates) return;
    const double time = NOISE_STEPS ? local_now(c) : 0;
    if constexpr (AT_ONE_TIME) units::catch_up(c);
    c.team.sync();
    c.stimuli().for_each_reached(c, [&](int unit) {
      units::stimulate(c, unit, [&]() {
        if (due.steps_drives) renew_drive(c, unit);
        if constexpr (NOISE_STEPS)
          c.noise().step_rate(c, unit, time, c.stimuli().total(c.stimuli().RATE, unit));
        return kicks ? c.stimuli().take_kick(unit) : 0;
      });
    });
    c.team.sync();
  }
}

}  // namespace stimulation
