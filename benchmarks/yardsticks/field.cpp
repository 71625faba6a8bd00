// Single-purpose C++ yardstick for W7: all-to-all x' = 1.3 - x + field, alpha pulses of total 0.4,
// self-pulses included. All units feel one field, so they keep their cyclic order, and x = scale * key +
// shift. Only the leader is solved for.
// usage: field N width max_time
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>
int main(int, char** arg) {
  const int N = atoi(arg[1]);
  const double drive = 1.3, alpha = 1 / atof(arg[2]), d = alpha - 1, max_time = atof(arg[3]);
  auto t0 = std::chrono::steady_clock::now();
  std::mt19937_64 random(1);
  std::vector<double> key(N);
  for (double& x : key) x = (random() >> 11) * 0x1p-53;
  std::sort(key.rbegin(), key.rend());
  double scale = 1, shift = 0, field = 0, growth = 0, t = 0;
  long firings = 0;
  for (int leader = 0;; leader = leader + 1 == N ? 0 : leader + 1, firings++) {
    const double x = scale * key[leader] + shift;
    double s = 0, slow = 1, fast = 1, gained = 0;
    for (int round = 0; round < 50; round++) {  // Newton's method, which is enough for this workload
      const double state = x * slow + gained,
                   step = (1 - state) / (drive - state + (field + growth * s) * fast);
      if (fabs(step) < 1e-14) break;
      s += step, slow = exp(-s), fast = exp(-alpha * s);
      gained = drive * (1 - slow) + (slow - fast) / d * (field + growth / d) - s * fast * growth / d;
    }
    if ((t += s) > max_time) break;
    scale *= slow, shift = shift * slow + gained, key[leader] = -shift / scale;
    field = (field + growth * s) * fast, growth = growth * fast + alpha * alpha * 0.4 / N;
    if (scale < 0.01) {
      for (double& k : key) k = scale * k + shift;
      scale = 1, shift = 0;
    }
  }
  const double s = std::chrono::duration<double>(std::chrono::steady_clock::now() - t0).count();
  printf("{\"firings\": %ld, \"rate\": %g, \"firings_per_second\": %g}\n", firings, firings / max_time / N,
         firings / s);
}
