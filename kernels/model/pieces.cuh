// Curves that are given as tables, and are straight between their knots. The outer pieces go on for ever.
#pragma once
#include "core/context.cuh"

namespace pieces {

// The table has a row for each piece. `CROSSING` is the pulse that takes x across a piece of a response, or
// FAR if none does.
enum Column { FROM, VALUE, SLOPE, UNTIL, CROSSING, COLUMNS };
enum Which { RESPONSE, RISE, INVERSE_RISE };

template <class Number>
struct Found {
  WholeOf<Number> row;
  Number from, until, slope, value;  // the value is that at x
};

// A fine grid from 0 to 1 says where to start looking, so the search takes no longer with more knots.
NUMERIC Found<Number> find(const Context& c, Which curve, Number x) {
  const double* table = c.launch.pieces;
  const Number place = smaller(Number(PIECE_GRID), larger(Number(0), x * (PIECE_GRID * GRAIN)));
  auto row = gathered(c.launch.piece_grid + curve * (PIECE_GRID + 1), bits_of(place + maths::ROUNDER));
  Number until = gathered(table + UNTIL, row);
  while (RARELY(any(x >= until && until < FAR))) {
    row = where(x >= until && until < FAR, row + i64(COLUMNS), row);
    until = gathered(table + UNTIL, row);
  }
  const Number from = gathered(table + FROM, row), slope = gathered(table + SLOPE, row);
  return {row, from, until, slope, gathered(table + VALUE, row) + (x - from) * slope};
}

// dx/ds = r(x), solved exactly piece by piece, for a pulse that takes x out of its own.
OUT_OF_LINE double across(const double* piece, double x, double r, double pulse) {
  const int step = r * pulse > 0 ? COLUMNS : -COLUMNS, exit = step > 0 ? COLUMNS : 0;
  const double steady = (piece[exit + FROM] - x) / r, sign = pulse > 0 ? 1 : -1;
  double left = magnitude(pulse) - magnitude(steady * maths::logrel(piece[SLOPE] * steady));
  if (piece[exit + VALUE] * r > 0 && left > 0) {
    for (piece += step; piece[CROSSING] < left; piece += step) left -= piece[CROSSING];
    x = piece[COLUMNS - exit + FROM], r = piece[COLUMNS - exit + VALUE], pulse = sign * left;
    if (piece[UNTIL] == piece[FROM]) return x;  // a jump that turns x back
  }
  return x + r * pulse * maths::exprel(piece[SLOPE] * pulse);
}

NUMERIC Number follow_response(const Context& c, Number x, Number pulse) {
  const Found<Number> piece = find(c, RESPONSE, x);
  Number moved = x + piece.value * pulse * maths::exprel(piece.slope * pulse);
  const auto leaves = (moved > piece.until && piece.until < FAR) || (moved < piece.from && piece.row > 0);
  for_lanes(leaves, [&](int k) {
    in_lane(moved, k) = across(c.launch.pieces + in_lane(piece.row, k), in_lane(x, k),
                               in_lane(piece.value, k), in_lane(pulse, k));
  });
  return moved;
}

}  // namespace pieces
