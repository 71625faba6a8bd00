// Single-purpose C++ yardstick for the config mirollo_strogatz_ring: x' = 2 - x on a ring, with pulses of 0.1
// that units which have fired absorb, to synchrony, from gpusync's starts. y = (2 - x) e^t is conserved, and
// a unit fires when e^t reaches it. Each vector lane is a realization, and takes the next when it ends. A
// step is one sweep of an avalanche in every lane. Compile with -DUNITS=8 for another size, and with
// -DLANES=1 for the same code in scalars.
// usage: ring realizations
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include "philox.h"
#ifndef LANES
#define LANES 8
#endif
#ifndef UNITS
#define UNITS 20
#endif
#if LANES == 1
using V = double;
#else
using V = double __attribute__((vector_size(32)));
#endif
constexpr int N = UNITS, WIDTH = sizeof(V) / 8, GROUPS = LANES / WIDTH;
constexpr double WEIGHT = 0.1, TIE = 1 + 1e-12;
static double& lane(V& v, int k) { return reinterpret_cast<double*>(&v)[k]; }
struct Rings {
  V y[N], now, lowest, firings, in_instant;
};  // `now` is e^t
static inline void sweep(Rings& r) {
  const V zero = {};
  const auto goes_on = r.lowest <= r.now * TIE;
  const V now = r.now = goes_on ? r.now : r.lowest, limit = now * TIE, reset = 2 * now, pulse = WEIGHT * now;
  const V first = r.y[0] <= limit ? pulse : zero;
  V left = r.y[N - 1] <= limit ? pulse : zero, own = first, sent = zero, lowest[2] = {reset, reset};
#pragma GCC unroll 32
  for (int i = 0; i < N; i++) {  // a unit has fired in this instant if it is at the reset
    const V right = i + 1 == N ? first : r.y[i + 1] <= limit ? pulse : zero;
    const V y = r.y[i] = (own != 0) | (r.y[i] == reset) ? reset : r.y[i] - (left + right);
    lowest[i % 2] = y < lowest[i % 2] ? y : lowest[i % 2];
    sent += own, left = own, own = right;
  }
  const V count = (sent / pulse + 0x1p52) - 0x1p52;
  r.lowest = lowest[0] < lowest[1] ? lowest[0] : lowest[1];
  r.firings += count, r.in_instant = (goes_on ? r.in_instant : zero) + count;
}
int main(int, char** arg) {
  static Rings all[GROUPS];
  long jobs = atol(arg[1]), next = 0, done = 0, job[LANES];
  double firings = 0, times = 0, halvings[LANES], x[N + 4];
  for (int j = 0; j < LANES; j++) job[j] = jobs, lane(all[j / WIDTH].in_instant, j % WIDTH) = N;
  while (done < jobs) {
    for (int j = 0; j < LANES; j++) {
      Rings& r = all[j / WIDTH];
      const int k = j % WIDTH;
      if (lane(r.now, k) > 0x1p500) {
        for (V& y : r.y) lane(y, k) *= 0x1p-500;
        lane(r.now, k) *= 0x1p-500, lane(r.lowest, k) *= 0x1p-500, halvings[j] += 500;
      }
      if (lane(r.in_instant, k) < N) continue;
      if (job[j] < jobs)
        done++, firings += lane(r.firings, k), times += log(lane(r.now, k)) + halvings[j] * M_LN2;
      job[j] = next++, lane(r.now, k) = 1, lane(r.lowest, k) = 2, lane(r.firings, k) = halvings[j] = 0;
      for (int i = 0; i < N; i += 4) philox(1, job[j], i / 4, x + i);
      for (int i = 0; i < N; i++) lane(r.y[i], k) = 2 - x[i];
      for (int i = 0; i < N; i++)
        lane(r.lowest, k) = 2 - x[i] < lane(r.lowest, k) ? 2 - x[i] : lane(r.lowest, k);
    }
    for (Rings& r : all) sweep(r);
  }
  printf("{\"firings\": %.0f, \"mean_time\": %.8f, \"cpu_seconds\": %g}\n", firings, times / jobs,
         clock() * 1e-6);
}
