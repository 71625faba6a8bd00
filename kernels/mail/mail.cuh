// Sends a front's pulses on their way, at once or through the queues, and delivers those that are due.
#pragma once
#include "mail/heap.cuh"
#include "mail/rings.cuh"

namespace mail {

INLINE void note_next_arrival(Context& c) {
  if (!QUEUES) return;
  Letter first = {FAR, 0, 0, 0x7fffffffffffffff};
  for (int index = 0; index < QUEUES; ++index) {
    const Queue letters = queue(c, index);
    if (letters.next_time() < first.time) first = letters[letters.head];
  }
  if (first.time == c.now.arrival) return;
  c.now.arrival = first.time;
  c.now.arrival_key = ring::CARRIES_KEY ? first.key : units::key_at(c, first.time);
}

INLINE void start(Context& c) {
  c.now.arrival = FAR;
  c.now.arrival_key = NEVER;
  for (int end : share(c.team, 2 * QUEUES)) c.queue_ends()[end] = 0;
}

INLINE void rebase(Context& c, double shift) {
  if (!QUEUES) return;
  for (int index = 0; index < QUEUES; ++index) {
    const Queue letters = queue(c, index);
    for (i64 k : share(c.team, letters.tail - letters.head)) {
      Letter& letter = letters[letters.head + k];
      letter.time -= shift;
      if (ring::CARRIES_KEY) letter.key = units::key_at(c, letter.time);
    }
  }
  c.now.arrival -= shift;
  c.now.arrival_key = units::key_at(c, c.now.arrival);
}

// Whether the queues can take the front's pulses. If not, the host is asked for longer ones.
INLINE bool has_room(Context& c) {
  bool fits = true;
  for (int index = 0; index < QUEUES; ++index)
    fits &= queue(c, index).room() >=
            (MAIL == MAIL_HEAP && index == 0 ? heap::letters_needed(c) : c.now.front_size);
  if (RARELY(!fits) && c.leads()) claim(&c.launch.counters->mail_full, 1);
  return fits;
}

template <class SenderAt>
INLINE void emit(Context& c, int count, SenderAt sender_at, List& reached) {
  if (MAIL == MAIL_HEAP) return heap::post(c, count, sender_at, reached);
  for (int channel = 0; channel < CHANNELS; ++channel) {
    const double delay = c.point->delay[channel];
    if (MAIL == MAIL_NONE || (UNDELAYED_TOO && delay == 0)) {
      network::send(c, count, sender_at, channel, ABSORB, reached);
    } else if (c.point->weight[channel] != 0) {
      const double ticks = ring::CARRIES_KEY ? smaller(c.now.gain * c.point->delay_ticks[channel], 8e18) : 0;
      ring::post(c, queue(c, channel), count, sender_at, delay, 1,
                 ring::CARRIES_KEY ? c.now.clock + i64(ticks) : 0);
      if (PULSE == PULSE_SQUARE)
        ring::post(c, queue(c, CHANNELS + channel), count, sender_at, delay + c.point->width, -1);
    }
  }
}

template <class SenderAt>
INLINE void start_tails(Context& c, int count, SenderAt sender_at) {
  ring::post(c, queue(c, TAIL_QUEUE), count, sender_at, c.point->reset_width, 1);
}

INLINE void deliver(Context& c, List& reached) {
  const double limit = c.now.time + c.point->time_tie;
  if (!QUEUES || c.now.arrival > limit) return;
  if (MAIL == MAIL_HEAP) heap::deliver(c, limit, reached);
  for (int index = 0; MAIL == MAIL_RINGS && index < PULSE_QUEUES; ++index)
    ring::take_due(c, queue(c, index), limit, [&](int count, auto sender_at) {
      network::send(c, count, sender_at, index % CHANNELS, false, reached);
    });
  if (SLOW_RESET)
    ring::take_due(c, queue(c, TAIL_QUEUE), limit, [&](int count, auto sender_at) {
      for (int k : share(c.team, count)) units::end_tail(c, sender_at(k).unit, reached);
    });
}

}  // namespace mail
