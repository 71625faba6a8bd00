// The entry point, and the mapping of slots onto the hardware.
#include "platform/choices.cuh"
#include "engines/slot.cuh"

#if MAPPING == MAPPING_CPU

extern "C" void advance_slots(const Launch* launch) { run_slot(*launch, Team{}, 0, nullptr); }

#else

extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, BLOCKS_PER_SM)
    advance_slots(const __grid_constant__ Launch launch) {
#if MAPPING == MAPPING_THREAD
  run_slot(launch, Team{}, blockIdx.x * blockDim.x + threadIdx.x, nullptr);
#else
  extern __shared__ i64 shared_memory[];
  const int teams = MAPPING == MAPPING_WARP ? BLOCK_THREADS / 32 : 1,
            index = MAPPING == MAPPING_WARP ? threadIdx.x / 32 : 0;
  const int slot = blockIdx.x * teams + index;
  if (slot >= launch.slots) return;
  char* room =
      (char*)shared_memory + index * (int(sizeof(TeamScratch)) + (SHARED_STATE ? int(launch.at.hot_end) : 0));
  const Team team = {(TeamScratch*)room};
  if (team.lane() < 8) team.scratch->counters[team.lane()] = 0;
  for (int k : share(team, NEAR_TALLY)) team.scratch->tally[k] = 0;
  run_slot(launch, team, slot, room + sizeof(TeamScratch));
#endif
}

#endif
