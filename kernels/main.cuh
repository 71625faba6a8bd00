// The entry point.
#include "engines/slot.cuh"

INLINE void run_launch(const Launch& launch) {
  form_team(launch, [&](Team team, int slot, char* shared) { run_slot<Slot>(launch, team, slot, shared); });
}

#ifdef __CUDACC__
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, BLOCKS_PER_SM)
    advance_slots(const __grid_constant__ Launch launch) {
  run_launch(launch);
}
#else
extern "C" void advance_slots(const Launch* launch) { run_launch(*launch); }
#endif
