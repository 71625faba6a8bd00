// Lyapunov exponents. The tangent vectors are made orthonormal at regular turns, and the logarithms of their
// growth are summed.
#pragma once
#include "core/clock.cuh"
#include "storage/tangent_rows.cuh"

struct Spectrum : SpectrumState {
  // A vector counts as wiped out if less than this share of its squared length is left after the others are
  // projected out.
  static constexpr double WIPED = 1e-22;
  // Between two turns, the vectors' growths may differ by the factor e^7, which costs three digits.
  static constexpr double WIDEST_SPREAD = 7;
  enum { GROWTH, SQUARE_BEFORE, PRODUCT, IS_WIPED, COLUMNS };

  INLINE double& of(int vector, int what) const { return columns[what * VECTORS_KEPT + vector]; }

  // A new vector has entries for the states and for the variables of formulas.
  GENERIC double drawn(const Context& c, int unit, int which, int vector, u64 round) const {
    if (which >= (RULES ? ROWS_OF_A_UNIT - REFRACTORY : 1)) return 0;
    const Words words = philox(c.seed(), DRAW_TANGENT, u64(which) << 48 | round, u64(vector) << 32 | unit);
    return 2 * unit_interval(words.a) - 1;
  }

  GENERIC void start(const Context& c) const {
    next = 0, interval = usual_interval, turns = ties = first_lags = end_of_lags = 0;
    for (int vector = 0; vector < VECTORS_KEPT; ++vector) of(vector, GROWTH) = 0;
  }

  GENERIC void start_unit(const Context& c, int unit) const {
    for (int which = 0; which < ROWS_OF_A_UNIT; ++which)
      for (int vector = 0; vector < VECTORS_KEPT; ++vector)
        tangents::row_of(c, unit, which)[vector] = vector < EXPONENTS ? drawn(c, unit, which, vector, 0) : 0;
    if constexpr (REFRACTORY) c.awaits_release()[unit] = 0;
  }

  GENERIC void rebase(const Context& c) const {
    due = next < FAR ? keys::at(c, local_time(c, next) + slack(c, next)) : NEVER;
  }
  GENERIC void next_time(const Context&, Key& first) const { first = smaller(first, due); }

  // Frees the lags of firings whose pulses have all arrived.
  GENERIC void drop_old_lags(Context& c, double time) const {
    once(c.team, [&]() {
      while (first_lags < end_of_lags &&
             tangents::lags_at(c, first_lags)[VECTORS_KEPT] + lag_lifetime < time * (1 - 0x1p-48))
        ++first_lags;
    });
  }

  template <class Context, class Visit>
  INLINE void for_each_row(const Context& c, Visit visit) const {
    for (i64 row = 0; row < i64(c.size()) * ROWS_OF_A_UNIT; ++row)
      visit(c.tangent_rows().from(row * VECTORS_KEPT));
    for (i64 place = first_lags; place < end_of_lags; ++place) {
      visit(tangents::lags_at(c, place));
      if constexpr (RULE_SETS_STRENGTH) visit(tangents::lags_at(c, place) + VECTORS_KEPT + 1);
    }
  }

  // Each lane sums its own vectors' rows in their order, so no bit depends on the lanes.
  template <class Context, class Term>
  INLINE void sum_into(const Context& c, int what, int first, Term term) const {
    const Share<int> own = share(c.team, EXPONENTS - first).from(first);
    for (int k : own) of(k, what) = 0;
    for_each_row(c, [&](auto row) {
      INDEPENDENT for (int k = own.at; k < own.limit; k += own.step) of(k, what) += term(row, k);
    });
    c.team.sync();
  }

  // Normalizes a vector, and projects it out of the later ones. Returns its squared length before that. If it
  // is wiped out, this changes nothing and returns 0.
  GENERIC double take_out(Context& c, int vector, double least) const {
    sum_into(c, PRODUCT, vector, [=](auto row, int k) { return row[vector] * row[k]; });
    const double square = of(vector, PRODUCT);
    c.team.sync();
    if (!(square > least)) return 0;
    const Share<int> own = share(c.team, EXPONENTS - vector - 1).from(vector + 1);
    for (int k : own) of(k, PRODUCT) /= square;
    for_each_row(c, [&](auto row) {
      const double entry = row[vector];
      INDEPENDENT for (int k = own.at; k < own.limit; k += own.step) row[k] -= of(k, PRODUCT) * entry;
    });
    once(c.team, [&]() {
      for_each_row(c, [&, scale = 1 / square_root(square)](auto row) { row[vector] *= scale; });
    });
    return square;
  }

  // Replaces the vectors that were wiped out by random ones. The others move to the front, so that no new
  // vector takes a direction away from them.
  GENERIC void draw_wiped_anew(Context& c, int kept, bool counts) const {
    const auto close_up = [&](auto row, double rest) {
      int place = 0;
      for (int k = 0; k < EXPONENTS; ++k)
        if (!of(k, IS_WIPED)) row[place++] = row[k];
      while (place < EXPONENTS) row[place++] = rest;
    };
    once(c.team, [&]() {
      close_up(columns.from(GROWTH * VECTORS_KEPT), counts ? -FAR : 0);
      for_each_row(c, [&](auto row) { close_up(row, 0); });
    });
    for (int k : share(c.team, EXPONENTS - kept).from(kept))
      for (int unit = 0; unit < c.size(); ++unit)
        for (int which = 0; which < ROWS_OF_A_UNIT; ++which)
          tangents::row_of(c, unit, which)[k] = drawn(c, unit, which, k, turns + 1);
    c.team.sync();
    for (int vector = 0; vector < EXPONENTS; ++vector) take_out(c, vector, 0);
  }

  // Uses the modified Gram-Schmidt method. Returns the range of the logarithms of the vectors' growths.
  GENERIC double orthonormalize(Context& c, bool counts) const {
    double lowest = 0, highest = 0;
    int kept = 0;
    sum_into(c, SQUARE_BEFORE, 0, [](auto row, int k) { return row[k] * row[k]; });
    for (int vector = 0; vector < EXPONENTS; ++vector) {
      const double least = larger(WIPED * of(vector, SQUARE_BEFORE), 1 / FAR);
      const double square = take_out(c, vector, least);
      const double growth = square > 0 ? maths::log(square) / 2 : 0;
      lowest = smaller(lowest, growth), highest = larger(highest, growth), kept += square > 0;
      once(c.team, [&]() {
        of(vector, IS_WIPED) = square == 0;
        if (counts) of(vector, GROWTH) += growth;
      });
    }
    if (kept < EXPONENTS) draw_wiped_anew(c, kept, counts);
    c.budget -= i64(c.size()) * EXPONENTS * (1 + EXPONENTS / (4 * c.team.size())) / 4;
    return highest - lowest;
  }

  template <class Context, class ForEachState>
  INLINE void on_time(Context& c, Key key, ForEachState) const {
    if (key != due) return;
    const auto& p = *c.point;
    const double time = next;
    units::set_clock(c, larger(c.clock, keys::at(c, local_time(c, time))));
    for (int unit : c.units()) tangents::bring_up<false>(c, unit);
    drop_old_lags(c, time / ONE);
    const double spread = orthonormalize(c, time > p.after);
    once(c.team, [&]() {
      interval = smaller(usual_interval, interval * (spread > WIDEST_SPREAD && turns ? 0.5
                                                     : spread < WIDEST_SPREAD / 4    ? 2
                                                                                     : 1));
      interval = larger(interval, usual_interval * 0x1p-20);
      next = time < p.max_time ? smaller(time + interval, time < p.after ? p.after : p.max_time) : FAR;
      ++turns, rebase(c);
    });
    if (units::needs_rebase(c)) c.step = REBASE;
  }

  // Writes the exponents and the count of ties into a realization's last two columns. The host cuts those to
  // their true lengths.
  GENERIC void write(const Context& c, i64* last_column) const {
    i64* words = last_column - larger(c.size(), EXPONENTS);
    const double span = (c.point->max_time - c.point->after) / ONE, endless = from_bits(i64(0xfff) << 52);
    for (int k : share(c.team, EXPONENTS)) {
      const double exponent = of(k, GROWTH) > -FAR / 2 ? of(k, GROWTH) / span : endless;
      words[k] = bits_of(c.stored.status == TIMED_OUT ? exponent : not_a_number());
    }
    if (c.leads()) *last_column = bits_of(double(ties));
  }
};
