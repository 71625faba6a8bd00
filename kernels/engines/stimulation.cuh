// What a stimulus does to the units, at the start of an instant.
#pragma once
#include "engines/stages.cuh"

namespace stimulation {

// Where all pulses of an instant are summed for each unit, kicks join those sums.
constexpr bool SUMS_KICKS = IN_LOCKSTEP || (BY_INSTANTS && INSTANTANEOUS && !MEAN_FIELD);

GENERIC Key next_key(const Context& c) {
  if constexpr (STIMULI) return c.stimuli().due;
  return NEVER;
}

// A stimulus may be taken only at such a key. Beyond it, `next_key` may be a bound and not a stimulus's time,
// and the clock must be set back first.
GENERIC bool is_within_reach(const Context& c, Key key) { return key <= c.point->rebase_ticks; }

// Instants beyond this key tie with the next stimulus, or come after it.
GENERIC Key last_key_before(const Context& c) {
  const Key key = next_key(c);
  return key < NEVER ? key - Key(keys::gain_at(c, key) * c.point->arrival_tie_ticks) : NEVER;
}

// The stop rule waits for the last of the stimuli that do not repeat.
GENERIC bool is_over(const Context& c) {
  if constexpr (STIMULI) return !c.stimuli().unfinished;
  return true;
}

struct Due {
  bool kicks, steps_drives;
};

// Takes the tables on, and steps the gains.
GENERIC Due take(Context& c) {
  const auto stimuli = c.stimuli();
  const int kinds = stimuli.take_due(c);
  if constexpr (GAINS) {
    for (int unit : c.units(kinds >> stimuli.GAIN & 1 ? Piece{0, c.size()} : Piece{}))
      c.gains().factors[unit] = stimuli.total(c, stimuli.GAIN, unit);
    c.team.sync();
  }
  return {GIVEN_KICKS && (kinds >> stimuli.KICK & 1), DRIVE_STEPS && (kinds >> stimuli.DRIVE & 1)};
}

GENERIC double kick_of(const Context& c, int unit) { return c.stimuli().total(c, c.stimuli().KICK, unit); }

// Steps the drives, and gives the kicks that join no sums.
GENERIC void restate(Context& c, Due due) {
  const bool kicks = due.kicks && !SUMS_KICKS;
  if constexpr (DRIVE_STEPS || (GIVEN_KICKS && !SUMS_KICKS)) {
    if (!kicks && !due.steps_drives) return;
    units::stimulate(c, [&](int unit) {
      if (due.steps_drives) renew_drive(c, unit);
      return kicks ? kick_of(c, unit) : 0;
    });
    c.team.sync();
  }
}

}  // namespace stimulation
