// Single-purpose C++ yardstick for the model of zeitler_alpha: pairs of leaky units (leak 3, period 1) that
// inhibit each other through alpha currents (weight -0.5, width 0.05, delay 0.1), up to a fixed time, from
// gpusync's starts. Each vector lane is a realization. Every step is the same: go as far as a bound on the
// curvature proves that neither unit can cross. That converges like Newton's method, from below. -DLANES=1
// gives the same code in scalars.
// usage: alpha_pairs realizations max_time
#include <immintrin.h>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include "philox.h"
#ifndef LANES
#define LANES 16
#endif
#if LANES == 1
using V = double;
using Bits = int64_t;
#else
using V = double __attribute__((vector_size(32)));
using Bits = int64_t __attribute__((vector_size(32)));
static V sqrt(V v) { return _mm256_sqrt_pd(v); }
#endif
constexpr int WIDTH = sizeof(V) / 8, GROUPS = LANES / WIDTH;
constexpr double LEAK = 3, WEIGHT = 0.5, TAU = 0.05, DELAY = 0.1, FAR = 1e100, LAG = 1 / (1 - LEAK * TAU);
static const double TOP = -1 / expm1(-LEAK);  // where x would settle
static V least(V a, V b) { return a < b ? a : b; }
static V most(V a, V b) { return a > b ? a : b; }
static double& lane(V& v, int k) { return reinterpret_cast<double*>(&v)[k]; }
static inline V exponential(V x) {
  const V shifted = x * M_LOG2E + 0x1.8p52, k = shifted - 0x1.8p52;
  const V r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, r2 = r * r, r4 = r2 * r2;
  const V low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
  const V middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
  const V high =
      1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800)) + r4 * (1. / 479001600);
  return (low + r4 * (middle + r4 * high)) *
         __builtin_bit_cast(V, (__builtin_bit_cast(Bits, shifted) + 1023) << 52);
}
// The inhibiting current is (value + growth s) e^-s, with s in widths. Times count from the present.
struct Pairs {
  V x[2], value[2], growth[2], arrival[2], left, firings, step;
};
static inline void choose_step(Pairs& p) {
  V reach[2];
  for (int i : {0, 1}) {  // on the clock u = (e^(leak t) - 1) / leak, and then by a bound under the logarithm
    const V gap = 1 - p.x[i], push = LEAK * (TOP - 1) - p.value[i];
    const V bend = most(p.value[i] - p.growth[i], p.growth[i]) * (2 / TAU);
    reach[i] = 2 * gap / (push + sqrt(push * push + bend * gap) + LEAK * gap);
  }
  p.step = least(least(least(reach[0], reach[1]), p.left), least(p.arrival[0], p.arrival[1]));
}
static inline void advance(Pairs& p) {
  const V zero = {}, s = p.step * (1 / TAU), kept = exponential(-LEAK * p.step), fade = exponential(-s);
  const V flat = (kept - fade) * LAG, sloped = (flat - s * fade) * LAG;
  for (int i : {0, 1}) {
    p.x[i] = TOP + (p.x[i] - TOP) * kept - TAU * (p.value[i] * flat + p.growth[i] * sloped);
    const auto hit = p.arrival[i] == p.step;
    p.value[i] = (p.value[i] + p.growth[i] * s) * fade;
    p.growth[i] = p.growth[i] * fade + (hit ? zero + WEIGHT / TAU : zero);
    p.arrival[i] = hit ? zero + FAR : p.arrival[i] - p.step;
  }
  for (int i : {0, 1}) {
    const auto fires = p.x[i] > 1 - 1e-14;
    p.x[i] = fires ? zero : p.x[i], p.arrival[1 - i] = fires ? zero + DELAY : p.arrival[1 - i];
    p.firings += fires ? zero + 1 : zero;
  }
  p.left -= p.step;
}
int main(int, char** arg) {
  static Pairs all[GROUPS];
  long jobs = atol(arg[1]), next = 0, done = 0, job[LANES];
  double max_time = atof(arg[2]), firings = 0, states = 0, phase[4];
  for (long& each : job) each = jobs;
  while (done < jobs) {
    for (int j = 0; j < LANES; j++)
      if (Pairs& p = all[j / WIDTH]; lane(p.left, j % WIDTH) <= 0) {
        const int k = j % WIDTH;
        if (job[j] < jobs) done++, firings += lane(p.firings, k), states += lane(p.x[0], k) + lane(p.x[1], k);
        philox(1, job[j] = next++, 0, phase), lane(p.left, k) = max_time, lane(p.firings, k) = 0;
        for (int i : {0, 1}) {
          lane(p.x[i], k) = -TOP * expm1(-LEAK * phase[i]), lane(p.arrival[i], k) = FAR;
          lane(p.value[i], k) = lane(p.growth[i], k) = 0;
        }
      }
    for (Pairs& p : all) choose_step(p);
    for (Pairs& p : all) advance(p);
  }
  printf("{\"firings\": %.0f, \"mean_final_state\": %.10f, \"cpu_seconds\": %g}\n", firings,
         states / jobs / 2, clock() * 1e-6);
}
