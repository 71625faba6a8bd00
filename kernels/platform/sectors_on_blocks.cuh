// The barrier between the blocks of a split realization. A cooperative launch keeps them all resident, so
// they can wait for one another.
#pragma once
#include "platform/sectors.cuh"

struct Block : Crew {
  static INLINE Block member(const Launch&, Crew crew, TeamScratch&) { return {crew}; }
  INLINE void meet(i64& arrivals, int, int sectors) const {
    wait_until(arrivals, (arrive_at(arrivals) / sectors + 1) * sectors);
  }
};
