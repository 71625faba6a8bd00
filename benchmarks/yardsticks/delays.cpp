// Single-purpose C++ yardstick for a delay on each link: x' = 2 - x on a random graph of fixed in-degree,
// with delays that are uniform between two bounds. y = (2 - x) e^t is conserved, and a unit fires when e^t
// reaches it. Time goes in windows no longer than the shortest delay, and a pulse waits, unsorted, in the
// bucket of its window. Most pulses are then one subtraction, in any order. Only those onto the few units
// that may fire in the window are sorted.
// usage: delays N in_degree total shortest_delay longest_delay
// max_time (at most 600)
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>
#include <utility>
#include <vector>
struct Link {
  int target;
  double delay, growth;
};  // the delay in windows, and e^delay
struct Pulse {
  int target;
  double clock;
};  // e^t at its arrival
struct Bucket {
  std::vector<Pulse> pulses;
  size_t size = 0;
};
int main(int, char** arg) {
  const int N = atoi(arg[1]), K = atoi(arg[2]);
  const double w = atof(arg[3]) / K, shortest = atof(arg[4]), longest = atof(arg[5]), max_time = atof(arg[6]);
  const long windows = ceil(max_time / std::min(shortest, 0.02));
  const double width = max_time / windows;
  std::mt19937_64 random(1);
  const auto uniform = [&] { return (random() >> 11) * 0x1p-53; };
  std::vector<std::vector<Link>> links(N);
  std::vector<int> seen(N, -1);
  for (int i = 0; i < N; i++)
    for (int k = 0; k < K;)
      if (const int j = random() % N; j != i && seen[j] != i) {
        const double delay = shortest + (longest - shortest) * uniform();
        seen[j] = i, links[j].push_back({i, delay / width, exp(delay)}), k++;
      }
  for (auto& own : links) std::sort(own.begin(), own.end(), [](Link a, Link b) { return a.delay < b.delay; });
  std::vector<double> y(N), sum(N);
  for (double& v : y) v = 2 - uniform();
  int count = 2;
  while (count < longest / width + 2) count *= 2;
  std::vector<Bucket> buckets(count);
  std::vector<int> near(N + 1), place(N, -1);
  std::vector<std::vector<double>> inbox;
  long firings = 0;
  for (long window = 0; window < windows; window++) {
    Pulse* const due = buckets[window % count].pulses.data();
    const size_t arrivals = std::exchange(buckets[window % count].size, 0);
    const double end = exp((window + 1) * width);
    size_t nearby = 0;
    for (size_t k = 0; k < arrivals; k++) sum[due[k].target] += due[k].clock;
    for (int i = 0; i < N; i++) near[nearby] = i, nearby += y[i] - std::max(w, 0.0) * sum[i] <= end;
    if (inbox.size() < nearby) inbox.resize(nearby);
    for (size_t k = 0; k < nearby; k++) place[near[k]] = k, sum[near[k]] = 0, inbox[k].clear();
    for (size_t k = 0; k < arrivals; k++)
      if (place[due[k].target] >= 0) inbox[place[due[k].target]].push_back(due[k].clock);
    for (int i = 0; i < N; i++) y[i] -= w * sum[i], sum[i] = 0;
    for (size_t k = 0; k < nearby; k++) {
      const int i = near[k];
      const auto fire = [&](double clock) {
        const double offset = std::max(log(clock) / width - window, 0.0);
        for (const Link *link = links[i].data(), *last = link + links[i].size(); link < last;) {
          const int ahead = offset + link->delay;  // the links are in the order of their delays
          Bucket& into = buckets[(window + ahead) & (count - 1)];
          if (into.pulses.size() < into.size + (last - link))
            into.pulses.resize(2 * into.size + (last - link));
          Pulse* out = &into.pulses[into.size];
          do out->target = link->target, out++->clock = clock * link->growth;
          while (++link < last && offset + link->delay < ahead + 1);
          into.size = out - into.pulses.data();
        }
        y[i] = 2 * clock, firings++;
      };
      std::sort(inbox[k].begin(), inbox[k].end());
      for (const double clock : inbox[k]) {
        if (y[i] < clock) fire(y[i]);
        if ((y[i] -= w * clock) <= clock) fire(clock);
      }
      if (y[i] <= end) fire(y[i]);
      place[i] = -1;
    }
  }
  printf("{\"firings\": %ld, \"rate\": %.6f, \"cpu_seconds\": %g}\n", firings, firings / max_time / N,
         clock() * 1e-6);
}
