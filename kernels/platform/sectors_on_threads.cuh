// The barrier between the threads of a split realization. A waiting thread spins for a while, and then sleeps
// on a lock that the host provides. Each time that spinning fails, it spins less, since the other threads may
// then lack a core.
#pragma once
#include "platform/sectors.cuh"

struct Thread : Crew {
  static constexpr int ORDER = __ATOMIC_SEQ_CST;
  TeamScratch* scratch;
  Sleeper* sleepers;

  static INLINE Thread member(const Launch& launch, Crew crew, TeamScratch& own) {
    own.spins = int(launch.sleepers->most_spins);
    return {crew, &own, launch.sleepers};
  }

  INLINE i64 peek(const i64& target) const { return __atomic_load_n(&target, ORDER); }
  // Like a GPU's atomic operation, this orders no other access to memory.
  template <class T>
  INLINE T add(T& target, T amount) const {
    return __atomic_fetch_add(&target, amount, __ATOMIC_RELAXED);
  }
  template <class T>
  INLINE T exchange(T& target, T value) const {
    return __atomic_exchange_n(&target, value, ORDER);
  }

  static INLINE void relax() {
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    for (int k = 0; k < 32; ++k) asm volatile("");
#endif
  }

  // The thread that clears a sleeper's flag also releases its lock.
  INLINE void wake_all(int sectors) const {
    for (Sleeper* other = sleepers; other < sleepers + sectors; ++other)
      if (peek(other->is_asleep) && exchange(other->is_asleep, i64(0)))
        ((void (*)(void*))other->release)(other->lock);
  }
  INLINE void sleep_until(const i64& arrivals, i64 goal, Sleeper& own) const {
    while (peek(arrivals) < goal) {
      exchange(own.is_asleep, i64(1));
      if (peek(arrivals) < goal || !exchange(own.is_asleep, i64(0)))
        ((int (*)(void*, int))own.acquire)(own.lock, 1);
    }
  }

  OUT_OF_LINE void wait(Thread thread, i64& arrivals, int sector, int sectors) {
    const i64 arrived = __atomic_fetch_add(&arrivals, 1, ORDER), goal = (arrived / sectors + 1) * sectors;
    if (arrived + 1 == goal) return thread.wake_all(sectors);
    int &spins = thread.scratch->spins, left = spins;
    for (; left && thread.peek(arrivals) < goal; --left) relax();
    spins = left ? int(thread.sleepers[sector].most_spins) : spins - spins / 8;
    thread.sleep_until(arrivals, goal, thread.sleepers[sector]);
  }
  INLINE void meet(i64& arrivals, int sector, int sectors) const { wait(*this, arrivals, sector, sectors); }
};
