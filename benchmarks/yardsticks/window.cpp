// Single-purpose C++ yardstick for W1: a torus of x' = 2 - x with one weight and one delay, a window of one
// delay at a time. With g = e^(time into the window), y = (2 - x) g is conserved, and a unit fires when g
// reaches y. A pulse sent at g arrives at the same g of the next window, so within a window no unit depends
// on another. It assumes at most one firing a unit in a window, and counts events by sorting each window's
// firings.
// usage: window side weight delay max_time realizations
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>
constexpr double NONE = 1e300;
inline void order(double& a, double& b) {
  const double low = a < b ? a : b;
  b = a < b ? b : a, a = low;
}
inline void advance_row(int L, double w, double end, double* __restrict y, double* __restrict out,
                        const double* in) {
  const double shrink = 1 / end;
  for (int i = 0; i < L; i++) {
    double g[4] = {in[i - 1], in[i + 1], in[i - L - 2], in[i + L + 2]}, v = y[i], fired = NONE;
    order(g[0], g[1]), order(g[2], g[3]), order(g[0], g[2]), order(g[1], g[3]), order(g[1], g[2]);
    double now = 1;
#pragma GCC unroll 5
    for (int k = 0; k <= 4; k++) {
      const double next = k < 4 && g[k & 3] < end ? g[k & 3] : end, at = v > now ? v : now;
      fired = at < next ? at : fired, v = at < next ? 2 * at : v;
      v -= next < end ? w * next : 0, now = next;
    }
    y[i] = v * shrink, out[i] = fired;
  }
}
int main(int, char** arg) {
  const int L = atoi(arg[1]), P = L + 2, R = atoi(arg[5]);
  const double w = atof(arg[2]), delay = atof(arg[3]), end = exp(delay);
  std::vector<double> y(L * L), in(P * P), out(P * P), list(L * L + 1), sorted(L * L);
  std::vector<int> start(L * L + 2);
  long firings = 0, events = 0;
  auto t0 = std::chrono::steady_clock::now();
  for (int r = 0; r < R; r++) {
    std::mt19937_64 random(r);
    for (double& v : y) v = 2 - (random() >> 11) * 0x1p-53;
    std::fill(in.begin(), in.end(), NONE);
    for (long window = lround(atof(arg[4]) / delay); window--; in.swap(out)) {
      int n = 0;
      for (int row = 1; row <= L; row++) {
        double* o = &out[row * P + 1];
        advance_row(L, w, end, &y[(row - 1) * L], o, &in[row * P + 1]);
        o[-1] = o[L - 1], o[L] = o[0];
        for (int i = 0; i < L; i++) list[n] = o[i], n += o[i] < NONE;
      }
      std::copy_n(&out[L * P], P, &out[0]), std::copy_n(&out[P], P, &out[(L + 1) * P]);
      const double scale = n / (end - 1);
      std::fill_n(start.begin(), n + 2, 0);
      for (int k = 0; k < n; k++) start[int((list[k] - 1) * scale) + 1]++;
      for (int k = 0; k < n; k++) start[k + 1] += start[k];
      for (int k = 0; k < n; k++) sorted[start[int((list[k] - 1) * scale)]++] = list[k];
      for (int k = 1; k < n; k++)
        for (int j = k; j && sorted[j] < sorted[j - 1]; j--) std::swap(sorted[j], sorted[j - 1]);
      for (int k = 0; k < n; k++) events += !k || sorted[k] - sorted[k - 1] > 1e-12;
      firings += n;
    }
  }
  const double s = std::chrono::duration<double>(std::chrono::steady_clock::now() - t0).count();
  printf("{\"firings\": %ld, \"events\": %ld, \"firings_per_second\": %g}\n", firings, events, firings / s);
}
