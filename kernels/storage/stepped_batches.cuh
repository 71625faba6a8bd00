// Lets a CPU take several units of one realization through an event at once, each at a clock of its own.
// Their records are copied into the lanes of vectors, and back.
#pragma once
#include "storage/stepped.cuh"

namespace units {

// The context of such units. It has one record, whose words are vectors.
template <class Slot>
struct Batch {
  using Number = Wide;
  const Slot& slot;
  const Launch& launch;
  const Point* point;
  const Stored& stored;
  double* words;
  Wide clock, limit;

  INLINE Array<double> records() const { return {words}; }
  template <class Visit>
  INLINE void for_slots(MaskOf<Wide> lanes, Visit visit) const {
    for_lanes(lanes, [&](int lane) { visit(slot, lane); });
  }
};

// Calls work(context, unit) for the units of all lanes. A unit may fill several lanes.
template <class Context, class Number, class Work>
INLINE void side_by_side(Context& c, const int* units, Number clock, Work work) {
  if constexpr (sizeof(Number) == sizeof(double)) {
    set_clock(c, clock);
    work(c, units[0]);
  } else {
    Number words[RECORD_WORDS];
    double* records[WIDTH];
    UNROLLED for (int lane = 0; lane < WIDTH; ++lane) records[lane] = &record_of(c, units[lane])[0];
    into_lanes(records, words);
    Batch<Context> batch = {
        c, c.launch, c.point, c.stored, (double*)words, clock, clock + c.point->tie_ticks};
    work(batch, 0);
    out_of_lanes(records, words);
  }
}

}  // namespace units
