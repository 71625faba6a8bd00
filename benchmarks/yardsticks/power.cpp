// Single-purpose C++ yardstick for all-to-all units with the rise x = phase^1.25 and a total of 0.2,
// without a delay, from gpusync's starts. Each pulse takes every phase to x and back, in passes that the
// compiler vectorizes, logarithms and exponentials included.
// usage: power N max_time
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>
#include "philox.h"
static inline uint64_t bits(double x) { return __builtin_bit_cast(uint64_t, x); }
static inline double number(uint64_t x) { return __builtin_bit_cast(double, x); }
static inline double logarithm(double x) {
  const uint64_t power = (bits(x) - bits(M_SQRT1_2) + bits(1)) >> 52;
  const double m = number(bits(x) - (power << 52) + bits(1)), s = (m - 1) / (m + 1), z = s * s, z2 = z * z,
               z4 = z2 * z2;
  const double low = 2 + z * (2. / 3) + z2 * (2. / 5 + z * (2. / 7));
  const double high = 2. / 9 + z * (2. / 11) + z2 * (2. / 13 + z * (2. / 15));
  return (number(bits(0x1p52) | power) - (0x1p52 + 1023)) * M_LN2 +
         s * (low + z4 * (high + z4 * (2. / 17 + z * (2. / 19))));
}
static inline double exponential(double x) {
  const double shifted = x * M_LOG2E + 0x1.8p52, r = x - (shifted - 0x1.8p52) * M_LN2, r2 = r * r,
               r4 = r2 * r2;
  const double low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
  const double middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
  const double high =
      1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800)) + r4 * (1. / 479001600);
  return (low + r4 * (middle + r4 * high)) * number((bits(shifted) + 1023) << 52);
}
int main(int, char** arg) {
  constexpr double EXPONENT = 1.25, TINY = 1e-200;
  const int N = atoi(arg[1]);
  const double max_time = atof(arg[2]), w = 0.2 / (N - 1);
  std::vector<double> states(N + 4);
  double *p = states.data(), t = 0, sum = 0;
  for (int i = 0; i < N; i += 4) philox(0, 0, i / 4, p + i);
  std::sort(p, p + N, std::greater<>());  // they keep this order, as a ring
  long firings = 0;
  for (int head = 0; t + std::max(1 - p[head], 0.0) <= max_time;) {
    const double wait = std::max(1 - p[head], 0.0);
    int count = 0;
    for (; count < N && p[head] + wait >= 1 - 1e-12; head = (head + 1) % N) p[head] = -wait, count++;
    for (int i = 0; i < N; i++) p[i] = EXPONENT * logarithm(p[i] + wait + TINY);
    for (int i = 0; i < N; i++) p[i] = exponential(p[i]) + count * w;
    for (int i = 0; i < N; i++) p[i] = logarithm(p[i]) * (1 / EXPONENT);
    for (int i = 0; i < N; i++) p[i] = exponential(p[i]);
    for (int k = 1; k <= count; k++)
      p[(head - k + N) % N] = pow((count - 1) * w, 1 / EXPONENT);  // none gets its own
    t += wait, firings += count;
  }
  for (int i = 0; i < N; i++) sum += pow(p[i] + max_time - t, EXPONENT);
  printf("{\"firings\": %ld, \"mean_final_state\": %.8f, \"cpu_seconds\": %g}\n", firings, sum / N,
         clock() * 1e-6);
}
