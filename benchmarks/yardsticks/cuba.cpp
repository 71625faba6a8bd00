// Single-purpose C++ yardstick for the CUBA benchmark, with one synaptic time constant: leaky units (20 ms,
// rest at 1.1, refractory for 5 ms) with random inputs, four fifths excitatory, through exponential currents
// of 5 ms. Between pulses x = 1.1 + slow e^(-t / 20) + fast e^(-t / 5), so a pulse adds the same two numbers
// to all its targets, and needs no exponential of its own. A tangent bounds x since the last pulse, and only
// if that reaches 1 is a root sought. Time goes in windows of the delay, in which the order of the firings
// does not matter.
// usage: cuba N in_degree delay_ms (at most 5) max_time_ms
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>
#include <vector>
constexpr double REST = 1.1, SLOW = 20, FAST = 5, REFRACTORY = 5, EXCITE = 0.0405, INHIBIT = -0.45,
                 HELD = -1e30;
struct Spike {
  double time;
  int unit;
};
int main(int, char** arg) {
  const int N = atoi(arg[1]), K = atoi(arg[2]), E = N * 4 / 5;
  const double delay = atof(arg[3]), max_time = atof(arg[4]);
  std::mt19937_64 random(1);
  std::vector<std::vector<int>> targets(N);
  std::vector<int> seen(N, -1);
  for (int i = 0; i < N; i++)
    for (int k = 0; k < K;)
      if (const int j = k < K * 4 / 5 ? random() % E : E + random() % (N - E); j != i && seen[j] != i)
        seen[j] = i, targets[j].push_back(i), k++;
  std::vector<double> slow(N), fast(N), since(N);
  for (double& v : slow) v = (random() >> 11) * 0x1p-53 - REST;
  std::vector<Spike> spikes;
  size_t arrived = 0, released = 0;
  double origin = 0;
  for (long window = 0; window < lround(max_time / delay); window++) {
    const double end = (window + 1) * delay;
    const size_t known = spikes.size();
    double now, a, b, tangent_a, tangent_b;
    const auto move_to = [&](double t) {
      now = t, a = exp((origin - t) / SLOW), b = exp((origin - t) / FAST);
      tangent_a = a * (1 + delay / SLOW), tangent_b = b * (1 + delay / FAST);
    };
    const auto may_have_crossed = [&](int i) {
      return std::max(slow[i] * a + fast[i] * b, slow[i] * tangent_a + fast[i] * tangent_b) >= 1 - REST;
    };
    const auto solve = [&](int i) {
      double low = std::max(since[i], end - delay) - origin, high = now - origin, t = high, p = slow[i] * a,
             q = fast[i] * b;
      if (p + q < 1 - REST) {  // it may have peaked
        t = high = log(-fast[i] * SLOW / (slow[i] * FAST)) / (1 / FAST - 1 / SLOW);
        if (!(low < t && t < now - origin) ||
            (p = slow[i] * exp(-t / SLOW)) + (q = fast[i] * exp(-t / FAST)) < 1 - REST)
          return;
      }
      for (double step;; p = slow[i] * exp(-t / SLOW), q = fast[i] * exp(-t / FAST)) {
        (p + q < 1 - REST ? low : high) = t, t += step = (p + q + REST - 1) / (p / SLOW + q / FAST);
        if (fabs(step) < 1e-7 || high - low < 1e-12) break;
        if (!(low < t && t < high)) t = (low + high) / 2;
      }
      spikes.push_back({origin + t, i}), slow[i] = HELD;
    };
    for (;;) {
      const double arrival = arrived < known ? spikes[arrived].time + delay : 1e300;
      const double release = released < known ? spikes[released].time + REFRACTORY : 1e300;
      move_to(std::min({arrival, release, end}));
      if (now == release) {
        const int i = spikes[released++].unit;
        slow[i] = -(REST + fast[i] * b) / a, since[i] = now;
      } else if (now == arrival) {
        const int sender = spikes[arrived++].unit;
        const double size = (sender < E ? EXCITE : INHIBIT) / (1 - FAST / SLOW), up = size / a,
                     down = size / b;
        for (const int i : targets[sender]) {
          if (__builtin_expect(may_have_crossed(i), 0)) solve(i);
          slow[i] += up, fast[i] -= down, since[i] = now;
        }
      } else
        break;
    }
    for (int first = 0; first < N; first += 32) {
      long any = 0;
      for (int i = first; i < std::min(first + 32, N); i++) any += may_have_crossed(i);
      for (int i = first; any && i < std::min(first + 32, N); i++)
        if (may_have_crossed(i)) solve(i);
    }
    std::sort(spikes.begin() + known, spikes.end(), [](Spike p, Spike q) { return p.time < q.time; });
    if (end - origin < FAST) continue;
    for (int i = 0; i < N; i++) slow[i] *= a, fast[i] *= b;
    origin = end;
  }
  printf("{\"firings\": %zu, \"hertz\": %.4f, \"cpu_seconds\": %g}\n", spikes.size(),
         spikes.size() * 1e3 / max_time / N, clock() * 1e-6);
}
