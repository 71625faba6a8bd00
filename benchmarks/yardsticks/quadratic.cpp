// Single-purpose C++ yardstick for the active state of quadratic_bistability: V' = V^2 + drive, all-to-all
// with self-links and a total of 15, with gpusync's Lorentzian drives and its starts from 0.8 to 0.85. V =
// top / bottom, on which flow and pulses are linear. Only units that can fire within a window take each
// pulse. All that a window does is a matrix that is smooth in the drive: 16 probes carry it at 8 Chebyshev
// nodes, and the other units take it once, by interpolation to rounding error. With 0 pulses to a window, all
// units take each pulse.
// usage: quadratic N realizations max_time pulses_in_a_window
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>
#include "philox.h"
constexpr int D = 8;
constexpr double WIDEST = 300, LONGEST = 0.04;  // of the drives, and of a window
template <int TERMS>                            // of the series for the cosine and the sine
static void flow(int n, double* __restrict top, double* __restrict bottom, const double* drive, double dt) {
  for (int i = 0; i < n; i++) {
    double z = drive[i] * (dt * dt), c = 1, s = 1, u = top[i], v = bottom[i];
    for (int k = TERMS; k; k--)
      c = 1 - z * (1.0 / (2 * k * (2 * k - 1))) * c, s = 1 - z * (1.0 / (2 * k * (2 * k + 1))) * s;
    top[i] = c * u + drive[i] * (s * dt) * v, bottom[i] = c * v - (s * dt) * u;
  }
}
static double time_left(double u, double v,
                        double drive) {  // below 0 for a unit that has just passed infinity
  const double r = sqrt(fabs(drive));
  return drive > 0 ? atan2(r * v, u) / r : u > r * v ? atanh(r * v / u) / r : 1;
}
int main(int, char** arg) {
  const int N = atoi(arg[1]), realizations = atoi(arg[2]), most = atoi(arg[4]), P = most ? 2 * D : 0;
  const int interpolated = most ? N : 0;
  const double max_time = atof(arg[3]), w = 15.0 / N;
  std::vector<double> top(N), drive(N), share(D * N), u(N + 2 * D), v(u), e(u);
  std::vector<uint32_t> near(N + 2 * D + 1), rank(near);
  for (int k = 0; k < P; k++) e[k] = WIDEST * cos(M_PI * (k % D + 0.5) / D);
  long firings = 0;
  for (int realization = 0; realization < realizations; realization++) {
    for (int i = 0; i < N; i++) {
      double r[4], y;
      int attempt = 0;
      do philox(0, realization, i, r, 2, attempt++), y = 2 * r[0] - 1, drive[i] = y / r[1] - 5;
      while (y * y + r[1] * r[1] >= 1 || fabs(drive[i]) > WIDEST);
      philox(0, realization, i / 4, r), top[i] = -1 / tan(M_PI * (0.8 + 0.05 * r[i % 4]));
      for (int k = 0; k < P / 2; k++)
        for (int j = 0; j < D; j++)
          share[k * N + i] = (j ? share[k * N + i] : 1) * (j == k ? 1 : (drive[i] - e[j]) / (e[k] - e[j]));
    }
    for (double t = 0, span = LONGEST; t < max_time;) {
      int n = P, pulses = 0;
      for (int k = 0; k < P; k++) u[k] = k < D, v[k] = k >= D;
      for (int i = 0; i < N; i++)  // no unit is faster than if it got all its lift at once
        near[n] = i,
        n += !most | (std::max(top[i], 0.0) + most * w + std::max(drive[i], 0.0) * span >= 1 / span);
      for (int k = P; k < n; k++) u[k] = top[near[k]], v[k] = 1, e[k] = drive[near[k]];
      double left = span = std::min(span, max_time - t);
      for (int first = 0; first >= 0 && (!most || pulses < most);) {
        double soonest = left, passed = 0,
               dt = left;  // guess that the largest V fires first, and go back if not
        for (int k = P; k < n; k++)
          rank[k] = __builtin_bit_cast(uint32_t, float(v[k]) / float(u[k]));  // by 1 / V
        uint32_t least = -1;
        for (int k = P; k < n; k++) least = std::min(least, rank[k]);
        first = std::find(&rank[P], &rank[n], least) - &rank[0];
        if (n == P || (dt = time_left(u[first], v[first], e[first])) > left) dt = left, first = -1;
        for (double step = dt;; dt += step = soonest) {
          (fabs(step) < 1e-3   ? flow<3>
           : fabs(step) < 1e-2 ? flow<5>
                               : flow<7>)(n, u.data(), v.data(), e.data(), step);
          if (first >= 0) v[first] = 0;
          int late = soonest = 0;
          for (int k = P; k < n; k++) late += v[k] < 0;
          for (int k = P; late && k < n; k++)
            if (v[k] < 0 && (passed = time_left(u[k], v[k], e[k])) < soonest) soonest = passed, first = k;
          if (soonest == 0) break;
        }
        if (left -= dt, t += dt; first >= 0) u[first] = -1, pulses++;
        for (int k = 0; first >= 0 && k < n; k++) u[k] += w * v[k];
      }
#pragma GCC ivdep
      for (int i = 0; i < interpolated; i++) {
        double m[4] = {};
        for (int k = 0; k < D; k++) {
          const double s = share[k * N + i];
          m[0] += s * u[k], m[1] += s * u[D + k], m[2] += s * v[k], m[3] += s * v[D + k];
        }
        top[i] = (m[0] * top[i] + m[1]) / (m[2] * top[i] + m[3]);
      }
      for (int k = P; k < n; k++) top[near[k]] = u[k] / std::max(v[k], 1e-100);
      firings += pulses, span = std::min(LONGEST, span * (pulses == most && most ? 0.95 : 1.05));
    }
  }
  printf("{\"firings\": %ld, \"rate\": %.6f, \"cpu_seconds\": %g}\n", firings,
         firings / max_time / N / realizations, clock() * 1e-6);
}
