// Curves that are given as tables, and are straight between their knots. The outer pieces go on for ever.
#pragma once
#include "core/context.cuh"

namespace pieces {

// The table has a row for each piece. For a response, `CROSSING` is the size of the pulse that takes x across
// the whole piece, or FAR if no pulse can.
enum Column { FROM, VALUE, SLOPE, UNTIL, CROSSING, COLUMNS };
enum Which { RESPONSE, RISE, INVERSE_RISE };

template <class Number>
struct Found {
  Number from, until, slope, value;  // `value` is the curve's value at x.
};

// A fine grid from 0 to 1 says where to start looking, so the search takes no longer with more knots.
template <class Number>
INLINE WholeOf<Number> cell_of(Number x) {
  return bits_of(smaller(Number(PIECE_GRID), larger(Number(0), x * (PIECE_GRID * GRAIN))) + maths::ROUNDER);
}
GENERIC const double* first_near(const Context& c, Which curve, i64 cell) {
  return c.launch.pieces + c.launch.piece_grid[curve * (PIECE_GRID + 1) + i64(u32(cell))];
}
GENERIC const double* piece_at(const Context& c, Which curve, double x) {
  const double* piece = first_near(c, curve, cell_of(x));
  while (x >= piece[UNTIL] && piece[UNTIL] < FAR) piece += COLUMNS;
  return piece;
}

NUMERIC Four<Number> looked_up(const Context& c, Which curve, Number x) {
  const auto near = gathered_four(cell_of(x), [&](i64 cell) { return first_near(c, curve, cell); });
  if (!RARELY(any(x >= near.at[UNTIL]))) return near;
  return gathered_four(bits_of(x), [&](i64 bits) { return piece_at(c, curve, from_bits(bits)); });
}

template <class Number>
INLINE Found<Number> on_piece(const Number* row, Number x) {
  return {row[FROM], row[UNTIL], row[SLOPE], row[VALUE] + (x - row[FROM]) * row[SLOPE]};
}

NUMERIC Found<Number> find(const Context& c, Which curve, Number x) {
  if constexpr (KEEPS_PIECES && sizeof(Number) > sizeof(double)) {
    // Each unit's piece is kept from one pass to the next, since few units move to another.
    auto& kept = *(Four<Number>*)&c.kept_pieces()[4 * (curve * c.launch.kept_units + c.unsaved.passing)];
    if (RARELY(any(x < kept.at[FROM] || x >= kept.at[UNTIL]))) kept = looked_up(c, curve, x);
    return on_piece(kept.at, x);
  }
  return on_piece(looked_up(c, curve, x).at, x);
}

// Solves dx/ds = r(x) exactly, piece by piece, for a pulse that takes x out of its present piece.
OUT_OF_LINE double across(const double* piece, double x, double r, double pulse) {
  const int step = r * pulse > 0 ? COLUMNS : -COLUMNS, exit = step > 0 ? COLUMNS : 0;
  const double steady = (piece[exit + FROM] - x) / r, sign = pulse > 0 ? 1 : -1;
  double left = magnitude(pulse) - magnitude(steady * maths::logrel(piece[SLOPE] * steady));
  if (piece[exit + VALUE] * r > 0 && left > 0) {
    for (piece += step; piece[CROSSING] < left; piece += step) left -= piece[CROSSING];
    x = piece[COLUMNS - exit + FROM], r = piece[COLUMNS - exit + VALUE], pulse = sign * left;
    if (piece[UNTIL] == piece[FROM]) return x;  // The curve jumps to the other sign here, so x stays.
  }
  return x + r * pulse * maths::exprel(piece[SLOPE] * pulse);
}

NUMERIC Number follow_response(const Context& c, Number x, Number pulse) {
  const Found<Number> piece = find(c, RESPONSE, x);
  Number moved = x + piece.value * pulse * maths::exprel(piece.slope * pulse);
  const auto leaves = (moved > piece.until && piece.until < FAR) ||
                      (moved < piece.from && piece.from > c.launch.pieces[FROM]);
  for_lanes(leaves, [&](int k) {
    const double start = in_lane(x, k);
    in_lane(moved, k) =
        across(piece_at(c, RESPONSE, start), start, in_lane(piece.value, k), in_lane(pulse, k));
  });
  return moved;
}

}  // namespace pieces
