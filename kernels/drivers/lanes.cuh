// The context of WIDTH slots in lockstep. Their arrays are interleaved, so the same element of all is one
// vector.
#pragma once
#include "drivers/slot.cuh"

namespace lockstep {

using Whole = WholeOf<Wide>;
using Mask = MaskOf<Wide>;

// The scalars that a step changes.
struct Vectors {
  Wide clock, limit, tempo, time, wait;
  Whole front, fired, event_size, event_generations, event_state;

  template <class Slot, class Visit>
  INLINE void for_each(Slot& own, Visit visit) {
    visit(clock, own.clock), visit(limit, own.limit), visit(wait, own.wait);
    if constexpr (WARPED) visit(tempo, own.tempo);
    if constexpr (NEEDS_TIME) visit(time, own.time);
    visit(front, own.front), visit(fired, own.fired), visit(event_state, own.event_state);
    visit(event_size, own.event_size), visit(event_generations, own.event_generations);
  }
  GENERIC void give(int lane, Context& own) {
    for_each(own, [=](auto& all, auto& one) { one = in_lane(all, lane); });
  }
  GENERIC void take(int lane, Context& own) {
    for_each(own, [=](auto& all, auto& one) { in_lane(all, lane) = one; });
  }
};

// The numbers of each lane's realization that a step reads and does not change.
struct Given {
  PointOf<Wide, Whole> point;
  Wide floor_level, record_from, pause;
  maths::SumOf<Wide> origin;
  Mask replaying, is_tested;
  const Point* copied[WIDTH];
  u32 stopped;  // a bit for each lane whose slot has steps of its own to take

  GENERIC void take(int lane, const Context& own) {
    const Stored& stored = own.stored;
    in_lane(pause, lane) = next_pause(own), in_lane(replaying, lane) = -i64(is_replaying(own));
    in_lane(floor_level, lane) = stored.floor_level, in_lane(record_from, lane) = stored.record_from;
    in_lane(origin.value, lane) = stored.origin.value, in_lane(origin.error, lane) = stored.origin.error;
    if constexpr (STIMULI) in_lane(is_tested, lane) = -i64(stimulation::is_over(own));
    if (copied[lane] == own.point) return;
    for (u32 word = 0; word < sizeof(Point) / 8; ++word)
      ((i64*)&point)[word * WIDTH + lane] = ((const i64*)own.point)[word];
    copied[lane] = own.point;
  }
};

// The context of all lanes: the first slot, with vectors in place of its numbers.
template <class Slot>
struct Lanes : Slot, Vectors {
  using Number = Wide;
  Slot* slots;
  const PointOf<Wide, Whole>* point;
  Given& stored;
  using Vectors::clock, Vectors::limit, Vectors::tempo, Vectors::time, Vectors::wait, Vectors::front,
      Vectors::fired, Vectors::event_size, Vectors::event_generations, Vectors::event_state;

  // A feature holds references into a point of plain numbers. This finds the vector at the same place.
  INLINE Wide widened(const double& parameter) const {
    return ((const Wide*)point)[&parameter - (const double*)Slot::point];
  }

  // Calls visit(slot, lane) for the marked lanes. Each gets a copy of its slot, of which the compiler builds
  // only the parts that are used.
  template <class Visit>
  INLINE void for_slots(Mask lanes, Visit visit) const {
    if (!any(lanes)) return;
    Vectors vectors = *this;
    for_lanes(lanes, [&](int lane) {
      Slot& kept = slots[lane];
      Slot own = {{{}, this->launch, {}, lane, this->hot, this->hot, kept.stored, kept.point}};
      if constexpr (SECOND_PASS) own.replaying = kept.replaying;
      vectors.give(lane, own), own.step = FIND_INSTANT;
      visit(own, lane);
      if (own.step != FIND_INSTANT) kept.step = own.step, stored.stopped |= 1 << lane;
      if constexpr (NEEDS_NEXT_TIME)
        in_lane(stored.pause, lane) = smaller(in_lane(stored.pause, lane), loop::next_time(own));
    });
  }
};

}  // namespace lockstep
