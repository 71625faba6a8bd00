// What differs between a host compiler and NVRTC. No standard header is used, because NVRTC has none.
#pragma once

using i64 = long long;
using u64 = unsigned long long;
using u32 = unsigned int;
using u8 = unsigned char;

struct Product {
  u64 high, low;
};

#ifdef __CUDACC__
#define INLINE __device__ __forceinline__
#define INNER_LOOP __device__ __forceinline__
#define OUT_OF_LINE static __device__ __noinline__
INLINE i64 bits_of(double value) { return __double_as_longlong(value); }
INLINE double from_bits(i64 bits) { return __longlong_as_double(bits); }
INLINE Product product(u64 a, u64 b) { return {__umul64hi(a, b), a * b}; }
INLINE double square_root(double value) { return __dsqrt_rn(value); }
INLINE double fused(double a, double b, double c) { return __fma_rn(a, b, c); }
INLINE double magnitude(double value) { return fabs(value); }
INLINE int lowest_bit(u64 mask) { return __ffsll(mask) - 1; }
INLINE int lowest_bit(u32 mask) { return __ffs(mask) - 1; }
INLINE void prefetch(const void*) {}
// Adds to a counter that all teams share, and returns its old value.
INLINE i64 claim(i64* counter, i64 amount) { return atomicAdd((u64*)counter, (u64)amount); }
#ifdef __CUDA_ARCH__
INLINE i64 relaxed_load(const i64& value) { return *(const volatile i64*)&value; }
// A barrier between blocks has two halves: arriving and waiting. Their fences make each block's writes
// visible to the others.
INLINE i64 arrive_at(i64& counter) { return __threadfence(), claim(&counter, 1); }
INLINE void wait_until(const i64& counter, i64 goal) {
  while (relaxed_load(counter) < goal) continue;
  __threadfence();
}
INLINE char* shared_bytes() {
  extern __shared__ i64 shared_memory[];
  return (char*)shared_memory;
}
#endif
// Counts the threads of the warp in which the value is true.
INLINE int votes_in_warp(bool value) { return __popc(__ballot_sync(0xffffffff, value)); }
INLINE int thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }
#define RARELY(condition) (condition)
#define UNROLLED _Pragma("unroll")
#define BY_FOURS
#define INDEPENDENT
#else
#ifdef __clang__  // Its `flatten` inlines only one level of calls.
#define INLINE __attribute__((always_inline)) inline
#define INDEPENDENT
#else
#define INLINE inline
#define INDEPENDENT _Pragma("GCC ivdep")  // The iterations of this loop share no memory.
#endif
// An inner loop inlines everything that it calls, so that its state can stay in registers.
#define INNER_LOOP static __attribute__((noinline, flatten))
#define OUT_OF_LINE static __attribute__((noinline, flatten, unused))
INLINE i64 bits_of(double value) {
  i64 bits;
  __builtin_memcpy(&bits, &value, sizeof bits);
  return bits;
}
INLINE double from_bits(i64 bits) {
  double value;
  __builtin_memcpy(&value, &bits, sizeof bits);
  return value;
}
INLINE Product product(u64 a, u64 b) {
  const unsigned __int128 whole = (unsigned __int128)a * b;
  return {u64(whole >> 64), u64(whole)};
}
INLINE double square_root(double value) { return __builtin_sqrt(value); }
// a * b + c, rounded once. A processor without that instruction gets the same bits, but slowly.
INLINE double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
INLINE double magnitude(double value) { return __builtin_fabs(value); }
INLINE int lowest_bit(u64 mask) { return __builtin_ctzll(mask); }
// Forced inline, because GCC drops a call to a function that only prefetches.
INLINE __attribute__((always_inline)) void prefetch(const void* address) { __builtin_prefetch(address); }
INLINE i64 claim(i64* counter, i64 amount) { return __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED); }
INLINE int votes_in_warp(bool value) { return value; }
INLINE int thread_number() { return 0; }
INLINE char* shared_bytes() { return nullptr; }
#define RARELY(condition) __builtin_expect(!!(condition), 0)
#define UNROLLED _Pragma("GCC unroll 16")
#define BY_FOURS _Pragma("GCC unroll 4")
#endif

// A function of a slot is a template, so that `if constexpr` can discard what the model does not have.
#define GENERIC            \
  template <class Context> \
  INLINE

INLINE i64 bits_of(i64 value) { return value; }

// FAR is later than any time and larger than any state. It is finite, so that differences are never NaN.
constexpr double FAR = 1e300;

template <class T>
INLINE T smaller(T a, T b) {
  return b < a ? b : a;
}
template <class T>
INLINE T larger(T a, T b) {
  return a < b ? b : a;
}
// Chooses without a branch. Use it where a processor could not predict the condition.
INLINE i64 select(bool condition, i64 if_so, i64 if_not) {
#ifdef __CUDACC__
  return condition ? if_so : if_not;
#else
  return if_not ^ ((if_so ^ if_not) & -i64(condition));
#endif
}
INLINE double select(bool condition, double if_so, double if_not) {
  return from_bits(select(condition, bits_of(if_so), bits_of(if_not)));
}
// Hides a loop's counter from NVRTC, which would otherwise unroll loops that mostly run only once.
template <class Index>
INLINE Index unforeseen(Index value) {
#ifdef __CUDA_ARCH__
  if constexpr (sizeof(Index) == 4)
    asm("" : "+r"(value));
  else
    asm("" : "+l"(value));
#endif
  return value;
}
// The value if it is above a bound, and otherwise 0.
INLINE double only_above(double value, double bound) {
#ifdef __CUDACC__
  return value > bound ? value : 0;
#else
  typedef double Two __attribute__((vector_size(16)));
  const Two values = {value, value};
  return ((Two)((values > bound) & (decltype(values > bound))values))[0];
#endif
}
INLINE double not_a_number() { return from_bits(0x7ff8000000000000); }
// Processors give their NaNs different bits.
INLINE double with_one_nan(double value) { return value == value ? value : not_a_number(); }
