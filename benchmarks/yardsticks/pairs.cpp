// Single-purpose C++ yardstick for the config zeitler_map: delayed pairs with a log rise (b = 3, delay 0.3)
// and the scaled_phase response, on a grid of two weights from 0.01 to 0.21, until they lock with one firing
// to a cycle. Each vector lane is a realization, and takes the next when it ends. A step is one firing in
// every lane. The starts and the test for a lock are those of gpusync. Compile with -DLANES=1 for the same
// code in scalars.
// usage: pairs weights_per_side starts
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>
#include "philox.h"
#ifndef LANES
#define LANES 16
#endif
#if LANES == 1
using V = double;
#else
using V = double __attribute__((vector_size(32)));
#endif
constexpr int WIDTH = sizeof(V) / 8, GROUPS = LANES / WIDTH;
constexpr double B = 3, DELAY = 0.3, TOLERANCE = 1e-9, MAX_TIME = 5000, FAR = 1e100;
static V least(V a, V b) { return a < b ? a : b; }
static V most(V a, V b) { return a > b ? a : b; }
static double& lane(V& v, int k) { return reinterpret_cast<double*>(&v)[k]; }
struct Pairs {
  V gain[2], due[2], arrival[2], last[2], span[2], since, shortest, longest, previous, firings, ended;
};
static inline void step(Pairs& p) {
  const V zero = {}, far = zero + FAR;
  for (int i : {0, 1}) {  // no unit fires twice within the delay, so one pulse at most is on its way
    const V at = p.arrival[i], phase = (1 - (p.due[i] - at)) * p.gain[i];
    const auto hit = at <= p.due[i];
    p.due[i] = hit ? at + most(1 - phase, zero) : p.due[i], p.arrival[i] = hit ? far : at;
  }
  const V t = least(p.due[0], p.due[1]);
  const auto tests = p.due[0] == t;
  for (int i : {0, 1}) {
    const auto fires = p.due[i] == t;
    p.due[i] = fires ? t + 1 : p.due[i], p.arrival[1 - i] = fires ? t + DELAY : p.arrival[1 - i];
    p.span[i] = fires ? t - p.last[i] : p.span[i], p.last[i] = fires ? t : p.last[i];
    p.firings += fires ? zero + 1 : zero;
  }
  const V period = p.span[0], other = t - p.last[1] > period + TOLERANCE ? far : p.span[1];
  const V low = least(period, other), high = most(period, other), window = DELAY + 1.5 * period;
  const V shortest = least(p.shortest, low), longest = most(p.longest, high), held = t - p.since - TOLERANCE;
  const auto fits = longest - shortest <= TOLERANCE;
  const auto settled = most(high, p.previous) - least(low, p.previous) <= TOLERANCE / 256;
  p.ended =
      (tests & fits & (held > window) & (settled | (held >= 64 * window))) | (t > MAX_TIME) ? zero + 1 : zero;
  p.shortest = tests ? (fits ? shortest : period) : p.shortest;
  p.longest = tests ? (fits ? longest : period) : p.longest;
  p.since = tests ? (fits ? p.since : t) : p.since, p.previous = tests ? period : p.previous;
}
int main(int, char** arg) {
  const long side = atol(arg[1]), starts = atol(arg[2]), jobs = side * side * starts;
  std::vector<double> gain(side);
  for (int k = 0; k < side; k++) gain[k] = expm1(B) / expm1(B * (1 - (0.01 + 0.2 * k / (side - 1))));
  static Pairs all[GROUPS];
  long next = 0, done = 0, job[LANES];
  double firings = 0, periods = 0, phase[4];
  const auto refill = [&](Pairs& p, int k, long& mine) {
    const int point = (mine = next++) % jobs / starts;
    philox(1, mine % starts, 0, phase);
    for (int i : {0, 1}) {
      lane(p.gain[i], k) = gain[i ? point % side : point / side], lane(p.due[i], k) = 1 - phase[i];
      lane(p.arrival[i], k) = lane(p.span[i], k) = FAR, lane(p.last[i], k) = -FAR;
    }
    lane(p.shortest, k) = lane(p.longest, k) = -FAR, lane(p.firings, k) = 0;
  };
  for (int k = 0; k < LANES; k++) refill(all[k / WIDTH], k % WIDTH, job[k]);
  while (done < jobs) {
    for (Pairs& p : all) step(p);
    unsigned ended = 0;
    for (int k = 0; k < LANES; k++) ended |= unsigned(lane(all[k / WIDTH].ended, k % WIDTH) != 0) << k;
    for (; ended; ended &= ended - 1) {
      const int k = __builtin_ctz(ended);
      Pairs& p = all[k / WIDTH];
      if (job[k] < jobs) done++, firings += lane(p.firings, k % WIDTH), periods += lane(p.span[0], k % WIDTH);
      refill(p, k % WIDTH, job[k]);
    }
  }
  const double s = double(clock()) / CLOCKS_PER_SEC;
  printf("{\"firings\": %.0f, \"mean_period\": %.10f, \"cpu_seconds\": %g}\n", firings, periods / jobs, s);
}
