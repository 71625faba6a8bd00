// Single-purpose C++ yardstick for W5: x' = 2 - x on a random graph of fixed in-degree, inhibitory, without
// delay. y = (2 - x) e^t is conserved, and a unit fires when e^t reaches it. Inhibition only raises y, so a
// pulse is one addition. One pass lists the units below a horizon, and only those are searched until it is
// reached.
// usage: sparse N in_degree weight max_time
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>
int main(int, char** arg) {
  const int N = atoi(arg[1]), K = atoi(arg[2]);
  const double w = atof(arg[3]), max_time = atof(arg[4]);
  std::mt19937_64 random(1);
  std::vector<std::vector<int>> targets(N);
  std::vector<int> seen(N, -1);
  for (int i = 0; i < N; i++)
    for (int k = 0; k < K;)
      if (const int j = random() % N; j != i && seen[j] != i) seen[j] = i, targets[j].push_back(i), k++;
  std::vector<double> y(N);
  for (double& v : y) v = 2 - (random() >> 11) * 0x1p-53;
  std::vector<int> near(N + 1);
  double origin = 0, last = exp(std::min(max_time, 100.0)), horizon = 1, reach = 1.0 / N;
  long firings = 0;
  auto t0 = std::chrono::steady_clock::now();
  while (horizon < last) {
    horizon = std::min(horizon * (1 + reach), last);
    int count = 0;
    for (int i = 0; i < N; i++) near[count] = i, count += y[i] < horizon;
    reach = std::min(0.5, reach * (count < 4 * sqrt(N) ? 1.1 : 0.9));
    for (;; firings++) {
      double g = horizon;
      int unit = -1, kept = 0;
      for (int k = 0; k < count; k++) {
        const int i = near[k];
        near[kept] = i, kept += y[i] < horizon;
        if (y[i] < g) g = y[i], unit = i;
      }
      if (count = kept; unit < 0) break;
      y[unit] = 2 * g;
      for (int target : targets[unit]) y[target] -= w * g;
    }
    if (horizon > 1e6 && horizon < last) {
      for (double& v : y) v /= horizon;
      origin += log(horizon), last = exp(std::min(max_time - origin, 100.0)), horizon = 1;
    }
  }
  const double s = std::chrono::duration<double>(std::chrono::steady_clock::now() - t0).count();
  printf("{\"firings\": %ld, \"rate\": %g, \"firings_per_second\": %g}\n", firings, firings / max_time / N,
         firings / s);
}
