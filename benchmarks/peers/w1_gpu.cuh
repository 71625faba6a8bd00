// W1 with a time step, as one would write it for a GPU: a block for each realization, the states in
// registers, and the spikes in flight as bits. The flow over a step is exact, so the only error is that
// spikes are put off to the end of their step.
//
// Defined before this text: UNITS, the neighbours in a row that one thread has; Mask, with a bit for each;
// DELAY and BATCH, in steps; IN_SHARED; and MARKED_FIRING, which is 0 unless the time of one is wanted.

constexpr int SIDE = 64, IN_A_ROW = SIDE / UNITS, THREADS = SIDE * IN_A_ROW;
// No spike of a batch arrives within it, so the threads meet only between batches.
constexpr int RING = DELAY + BATCH;
constexpr unsigned ALL = ~0u >> (32 - UNITS);
constexpr int HIGH_WORD_OF_ONE = 0x3ff00000;

struct Step {
  double kept;  // of a state
  double added;
  double weight;
  long long count;
};

__device__ __forceinline__ void add_pulses(double* x, const Mask* spikes, double weight) {
  const int thread = threadIdx.x, row_start = thread - thread % IN_A_ROW;
  const unsigned own = spikes[thread], before = spikes[row_start + (thread + IN_A_ROW - 1) % IN_A_ROW],
                 after = spikes[row_start + (thread + 1) % IN_A_ROW];
  const unsigned west = (own << 1 | before >> (UNITS - 1)) & ALL, east = own >> 1 | (after & 1)
                                                                                        << (UNITS - 1);
  const unsigned north = spikes[(thread + THREADS - IN_A_ROW) % THREADS],
                 south = spikes[(thread + IN_A_ROW) % THREADS];
  const unsigned hit = west | east | north | south;
  // Few units are hit in a step, so they are passed over four at a time.
#pragma unroll
  for (int first = 0; first < UNITS; first += 4) {
    if (!(hit >> first & 15)) continue;
#pragma unroll
    for (int k = first; k < first + 4; ++k) {
      const int pulses = (west >> k & 1) + (east >> k & 1) + (north >> k & 1) + (south >> k & 1);
      // Through its bits, since a conversion takes as long as four additions.
      x[k] = __fma_rn(__longlong_as_double(0x4330000000000000 | pulses) - 0x1p52, weight, x[k]);
    }
  }
}

// The test of the threshold is on the upper half of a double, which spares the floating-point units.
__device__ __forceinline__ unsigned fire(double* x) {
  int highest = 0;
#pragma unroll
  for (int k = 0; k < UNITS; ++k) highest = highest > __double2hiint(x[k]) ? highest : __double2hiint(x[k]);
  if (highest < HIGH_WORD_OF_ONE) return 0;
  unsigned fired = 0;
#pragma unroll
  for (int k = 0; k < UNITS; ++k)
    if (__double2hiint(x[k]) >= HIGH_WORD_OF_ONE) fired |= 1u << k, x[k] = 0;
  return fired;
}

// `marks` has two numbers for each unit: its firings, and the step of the marked one.
extern "C" __global__ void __launch_bounds__(THREADS)
    step_all(const double* starts, Mask* rings, int* firings, int* marks, Step step) {
  extern __shared__ long long shared_memory[];
  Mask* ring = IN_SHARED ? (Mask*)shared_memory : rings + (long long)blockIdx.x * RING * THREADS;
  const long long thread = (long long)blockIdx.x * THREADS + threadIdx.x;
  double x[UNITS];
#pragma unroll
  for (int k = 0; k < UNITS; ++k) x[k] = starts[thread * UNITS + k];
  for (int place = 0; place < RING; ++place) ring[place * THREADS + threadIdx.x] = 0;
  int count = 0, written = 0, arriving = BATCH;
  for (int first = 1; first <= step.count; first += BATCH) {
    __syncthreads();
    for (int now = first; now < first + BATCH; ++now) {
#pragma unroll
      for (int k = 0; k < UNITS; ++k) x[k] = __fma_rn(x[k], step.kept, step.added);
      add_pulses(x, ring + arriving * THREADS, step.weight);
      const unsigned fired = fire(x);
      ring[written * THREADS + threadIdx.x] = Mask(fired);
      count += __popc(fired);
      for (unsigned left = MARKED_FIRING ? fired : 0; left; left &= left - 1) {
        int* own = marks + 2 * (thread * UNITS + __ffs(left) - 1);
        if (++own[0] == MARKED_FIRING) own[1] = now;
      }
      written = written + 1 == RING ? 0 : written + 1, arriving = arriving + 1 == RING ? 0 : arriving + 1;
    }
  }
  firings[thread] = count;
}
