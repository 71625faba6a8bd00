// The entry point.
#include "drivers/slot.cuh"
#include "drivers/chosen.cuh"

namespace lockstep {
template <class Slot, int... LANE>
INLINE void run_slots(const Launch& launch);
}

template <class Team, class Run>
INLINE void join_sectors(const Launch& launch, Crew crew, int number, Run run);

GENERIC void run_launch(const Launch& launch) {
  if constexpr (IN_VECTORS)
    lockstep::run_slots<Context>(launch);
  else
    form_crew(launch, [&](auto crew, int number, char* shared) {
      const auto run = [&](auto team, int slot) { run_slot<Context>(launch, team, slot, shared); };
      if constexpr (SPLIT)
        join_sectors<Team>(launch, crew, number, run);
      else
        run(crew, number);
    });
}

#ifdef __CUDACC__
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, BLOCKS_PER_SM)
    advance_slots(const __grid_constant__ Launch launch) {
  run_launch<Slot>(launch);
}
#else
extern "C" void advance_slots(const Launch* launch) { run_launch<Slot>(*launch); }
#endif
