// Runs the threads of a block, or of all blocks of a cooperative launch, as fibers, in a seeded random order.
// This file is built without sanitizers, and tells them which meetings order memory: barriers do, shuffles
// and ballots do not.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

typedef unsigned long long u64;
enum Meeting { SYNC_THREADS, SYNC_THREADS_OR, SYNC_WARP, SHUFFLE, BALLOT };
struct EmulatedIndex {
  unsigned x;
};

extern "C" {
#define OPTIONAL __attribute__((weak))
OPTIONAL void* __tsan_get_current_fiber();
OPTIONAL void* __tsan_create_fiber(unsigned flags);
OPTIONAL void __tsan_destroy_fiber(void* fiber);
OPTIONAL void __tsan_switch_to_fiber(void* fiber, unsigned flags);
OPTIONAL void __tsan_acquire(void* address);
OPTIONAL void __tsan_release(void* address);
OPTIONAL void __asan_poison_memory_region(const void* address, size_t size);
OPTIONAL void __asan_unpoison_memory_region(const void* address, size_t size);
}

namespace {

constexpr int MOST_THREADS = 4096, MOST_WAITS = 1 << 20, STACK_BYTES = 256 * 1024;
const char* const MEETING_NAMES[] = {"__syncthreads", "__syncthreads_or", "__syncwarp", "a shuffle",
                                     "a ballot"};

struct Fiber {
  void* jump[5];
  void* sanitizer;
  char* stack;
  void* first_frame;
  bool started;
};

// Where a warp, or the block, meets. A quick lane may reach the next meeting before a slow one has left the
// last, so the two take turns with their buffers.
struct Place {
  int arrived, meeting, line;
  u64 path;
  unsigned round;
  u64 values[2][32];
  u64 order[2];
};

Fiber fibers[MOST_THREADS], scheduler;
Place warps[MOST_THREADS / 32], blocks[MOST_THREADS / 32];
int runnable[MOST_THREADS], runnable_count, current, threads, waits;
unsigned first_block;
char* shared;
size_t shared_stride;
u64 random_state, block_end;
void (*kernel)(void**);
void** kernel_arguments;
char failure[256];

u64 random_below(u64 bound) {
  random_state = random_state * 6364136223846793005ULL + 1442695040888963407ULL;
  return (random_state >> 32) * bound >> 32;
}

void lane_main();

__attribute__((noinline)) void enter(Fiber& to) {
  ucontext_t context;
  if (!to.started) {
    getcontext(&context);
    context.uc_stack.ss_sp = to.stack, context.uc_stack.ss_size = STACK_BYTES, context.uc_link = nullptr;
    makecontext(&context, lane_main, 0);
  }
  if (__tsan_switch_to_fiber) __tsan_switch_to_fiber(to.sanitizer, 1 /* without ordering memory */);
  if (to.started) __builtin_longjmp(to.jump, 1);
  to.started = true;
  setcontext(&context);
}

__attribute__((noinline)) void run_another(Fiber& from) {
  Fiber* to = &scheduler;
  if (runnable_count && !failure[0]) {
    const int pick = random_below(runnable_count);
    current = runnable[pick];
    runnable[pick] = runnable[--runnable_count];
    to = &fibers[current];
  }
  if (to != &from && !__builtin_setjmp(from.jump)) enter(*to);
}

void lane_main() {
  kernel(kernel_arguments);
  if (__tsan_release) __tsan_release(&block_end);
  run_another(fibers[current]);
}

void run_blocks(int count) {
  const int lanes = count * threads;
  memset(warps, 0, lanes / 32 * sizeof(Place)), memset(blocks, 0, count * sizeof(Place));
  scheduler.started = true;
  scheduler.sanitizer = __tsan_get_current_fiber ? __tsan_get_current_fiber() : nullptr;
  for (int lane = 0; lane < lanes; ++lane) {
    if (!fibers[lane].stack) fibers[lane].stack = (char*)malloc(STACK_BYTES);
    fibers[lane].started = false;
    fibers[lane].sanitizer = __tsan_create_fiber ? __tsan_create_fiber(0) : nullptr;
    runnable[lane] = lane;
  }
  runnable_count = lanes, waits = 0;
  run_another(scheduler);
  if (__tsan_acquire) __tsan_acquire(&block_end);
  for (int lane = 0; lane < lanes && __tsan_destroy_fiber; ++lane)
    __tsan_destroy_fiber(fibers[lane].sanitizer);
  for (int k = 0; k < lanes / 32 + count; ++k)
    if (const Place& place = k < count ? blocks[k] : warps[k - count]; place.arrived && !failure[0])
      snprintf(failure, sizeof failure, "not all lanes reach %s at line %d", MEETING_NAMES[place.meeting],
               place.line);
}

}  // namespace

extern "C" {

EmulatedIndex emulated_thread_index() { return {unsigned(current % threads)}; }
EmulatedIndex emulated_block_index() { return {first_block + current / threads}; }
EmulatedIndex emulated_block_size() { return {unsigned(threads)}; }
char* emulated_shared() { return shared + current / threads * shared_stride; }

void emulated_wait() {
  if (++waits > MOST_WAITS) snprintf(failure, sizeof failure, "blocks wait for one another in vain");
  runnable[runnable_count++] = current;
  run_another(fibers[current]);
}

void emulated_maybe_switch() {
  if (random_below(2)) return;
  runnable[runnable_count++] = current;
  run_another(fibers[current]);
}

// The frame of the kernel's entry, which notes it. Null only asks for it.
void* emulated_first_frame(void* frame) {
  return frame ? fibers[current].first_frame = frame : fibers[current].first_frame;
}

void emulated_fail(const char* what, const char* file, unsigned line) {
  snprintf(failure, sizeof failure, "%s at line %u of %s", what, line, file);
  run_another(fibers[current]);
}

const u64* emulated_meet_at(int meeting, int line, u64 path, unsigned mask, u64 value) {
  const int lane = current;
  waits = 0;
  const bool whole_block = meeting <= SYNC_THREADS_OR, orders_memory = meeting <= SYNC_WARP;
  Place& place = whole_block ? blocks[lane / threads] : warps[lane / 32];
  const int turn = place.round % 2, expected = whole_block ? threads : 32, first = lane / expected * expected;
  if (mask != ~0u)
    snprintf(failure, sizeof failure, "a partial mask at line %d, which is not emulated", line);
  if (!place.arrived)
    place.meeting = meeting, place.line = line, place.path = path, place.values[turn][0] = 0;
  if (place.meeting != meeting || place.line != line)
    snprintf(failure, sizeof failure, "not all lanes reach %s at line %d: one is at %s at line %d",
             MEETING_NAMES[place.meeting], place.line, MEETING_NAMES[meeting], line);
  else if (place.path != path)
    snprintf(failure, sizeof failure, "lanes reach %s at line %d through different calls",
             MEETING_NAMES[meeting], line);
  if (meeting == SHUFFLE)
    place.values[turn][lane % 32] = value;
  else
    place.values[turn][0] |= value << lane % 32;
  if (orders_memory && __tsan_release) __tsan_release(&place.order[turn]);
  if (++place.arrived == expected) {
    place.arrived = 0, ++place.round;
    for (int other = first; other < first + expected; ++other) runnable[runnable_count++] = other;
  }
  run_another(fibers[lane]);
  if (orders_memory && __tsan_acquire) __tsan_acquire(&place.order[turn]);
  return place.values[turn];
}

// Returns what went wrong, or an empty text. Unless they run together, blocks run one after another, starting
// from a random one.
const char* emulated_launch(void (*entry)(void**), void** arguments, unsigned block_count, int block_threads,
                            int are_together, char* memory, size_t shared_bytes, size_t capacity, u64 seed) {
  kernel = entry, kernel_arguments = arguments, threads = block_threads, random_state = seed, failure[0] = 0;
  shared = memory, shared_stride = (shared_bytes + 127) / 64 * 64;
  const unsigned together = are_together ? block_count : 1,
                 start = are_together ? 0 : random_below(block_count);
  if (together * threads > MOST_THREADS || together * shared_stride > capacity)
    return "too many blocks to emulate";
  if (__asan_poison_memory_region) __asan_poison_memory_region(shared, capacity);
  for (unsigned count = 0; count < block_count && !failure[0]; count += together) {
    first_block = (start + count) % block_count;
    for (char* own = shared; own < shared + together * shared_stride; own += shared_stride) {
      if (__asan_unpoison_memory_region) __asan_unpoison_memory_region(own, shared_bytes);
      memset(own, 0xA5, shared_bytes);  // a block finds its shared memory in any state
    }
    run_blocks(together);
  }
  if (__asan_unpoison_memory_region) __asan_unpoison_memory_region(shared, capacity);
  return failure;
}
}
