// The parts of CUDA C++ that the kernels use, for a host compiler. Lanes wait for one another in lanes.cpp.
#define __CUDACC__ 1
#define __device__
#define __global__
#define __shared__
#define __grid_constant__
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)

struct EmulatedIndex {
  unsigned x;
};
enum Meeting { SYNC_THREADS, SYNC_THREADS_OR, SYNC_WARP, SHUFFLE, BALLOT };

extern "C" {
EmulatedIndex emulated_thread_index();
EmulatedIndex emulated_block_index();
EmulatedIndex emulated_block_size();
// Waits for the other lanes, and returns the values that they all brought.
const unsigned long long* emulated_meet_at(int meeting, int line, unsigned long long path, unsigned mask,
                                           unsigned long long value);
void* emulated_first_frame(void* frame);
void emulated_fail(const char* what, const char* file, unsigned line);
void emulated_maybe_switch();
void emulated_wait();
char* emulated_shared();
}
#define threadIdx emulated_thread_index()
#define blockIdx emulated_block_index()
#define blockDim emulated_block_size()

// The calls that have led here. Lanes that meet must have come by the same, since CUDA leaves it undefined
// what happens at a barrier in divergent code. An optimizer would merge and copy calls, so the sanitizers'
// builds know only the barrier's own line.
__attribute__((noinline)) inline unsigned long long emulated_path() {
  unsigned long long path = 0;
#ifndef __OPTIMIZE__
  void* const first = emulated_first_frame(nullptr);
  for (void** frame = (void**)__builtin_frame_address(0); frame != first; frame = (void**)frame[0])
    path = (path + (unsigned long long)frame[1]) * 0x9E3779B97F4A7C15;
#endif
  return path;
}
#define emulated_meet(meeting, line, mask, value) \
  emulated_meet_at(meeting, line, emulated_path(), mask, value)

// NVRTC assumes that signed integers do not overflow. The compiler calls these where one does.
struct EmulatedPlace {
  const char* file;
  unsigned line;
};
#define REPORTS_OVERFLOW(operation, ...)                                            \
  extern "C" void __ubsan_handle_##operation##_overflow(void* place, __VA_ARGS__) { \
    emulated_fail("a signed integer overflows", ((EmulatedPlace*)place)->file,      \
                  ((EmulatedPlace*)place)->line);                                   \
  }
REPORTS_OVERFLOW(add, void*, void*)
REPORTS_OVERFLOW(sub, void*, void*)
REPORTS_OVERFLOW(mul, void*, void*)
REPORTS_OVERFLOW(divrem, void*, void*)
REPORTS_OVERFLOW(negate, void*)

template <class To, class From>
inline To emulated_cast(From from) {
  To to = 0;
  __builtin_memcpy(&to, &from, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
  return to;
}

template <class T>
inline T emulated_shuffle(int line, unsigned mask, T value, int lane) {
  return emulated_cast<T>(
      emulated_meet(SHUFFLE, line, mask, emulated_cast<unsigned long long>(value))[lane % 32]);
}

#define __syncthreads() void(emulated_meet(SYNC_THREADS, __LINE__, ~0u, 0))
#define __syncthreads_or(value) int(*emulated_meet(SYNC_THREADS_OR, __LINE__, ~0u, !!(value)) != 0)
#define __syncwarp() void(emulated_meet(SYNC_WARP, __LINE__, ~0u, 0))
#define __ballot_sync(mask, value) unsigned(*emulated_meet(BALLOT, __LINE__, mask, !!(value)))
#define __shfl_sync(mask, value, lane) emulated_shuffle(__LINE__, mask, value, lane)
#define __shfl_xor_sync(mask, value, flip) \
  emulated_shuffle(__LINE__, mask, value, (threadIdx.x % 32) ^ (flip))

// Relaxed, as on a GPU: an atomic orders nothing else.
template <class T>
inline T atomicAdd(T* address, T value) {
  emulated_maybe_switch();
  return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
template <class T>
inline T atomicExch(T* address, T value) {
  emulated_maybe_switch();
  return __atomic_exchange_n(address, value, __ATOMIC_RELAXED);
}
template <class T>
inline T atomicCAS(T* address, T expected, T value) {
  emulated_maybe_switch();
  __atomic_compare_exchange_n(address, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  return expected;
}

inline long long relaxed_load(const long long& value) { return __atomic_load_n(&value, __ATOMIC_RELAXED); }

// The kernels' fences, as what they are to a sanitizer.
inline long long arrive_at(long long& counter) {
  emulated_maybe_switch();
  return __atomic_fetch_add(&counter, 1, __ATOMIC_RELEASE);
}
inline void wait_until(const long long& counter, long long goal) {
  while (relaxed_load(counter) < goal) emulated_wait();
  __atomic_load_n(&counter, __ATOMIC_ACQUIRE);
}

inline long long __double_as_longlong(double value) { return emulated_cast<long long>(value); }
inline double __longlong_as_double(long long bits) { return emulated_cast<double>(bits); }
inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return (unsigned __int128)a * b >> 64;
}
inline double __dsqrt_rn(double value) { return __builtin_sqrt(value); }
inline int __double2hiint(double value) { return int(__double_as_longlong(value) >> 32); }
#define __fma_rn __builtin_fma
#define __popc __builtin_popcount
#define __ffs __builtin_ffs
#define fabs __builtin_fabs
inline int __ffsll(long long value) { return __builtin_ffsll(value); }

constexpr int EMULATED_SHARED_BYTES = 256 * 1024;
__attribute__((visibility("default"))) long long shared_memory[EMULATED_SHARED_BYTES / 8];
inline char* shared_bytes() { return emulated_shared(); }

// 0 for an integer, 1 for a floating-point number, 2 for a pointer, 3 for a struct.
template <class T>
constexpr int emulated_kind = __is_class(T) ? 3 : 0;
template <class T>
constexpr int emulated_kind<T*> = 2;
template <>
constexpr int emulated_kind<double> = 1;
template <>
constexpr int emulated_kind<float> = 1;
template <class T>
constexpr int emulated_kind<const T> = emulated_kind<T>;
