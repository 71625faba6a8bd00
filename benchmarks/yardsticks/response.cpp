// Single-purpose C++ yardstick for the config phase_response: all-to-all phase oscillators with a total of
// 0.1 and a response of eight straight pieces, until all fire within 0.001, from gpusync's starts. The units
// keep their order, so those on one piece are a stretch of a queue and share one affine map. A pulse moves
// the eight maps, and only a unit that passes a knot is touched. The method "pass" moves every unit in one
// vectorized pass instead.
// usage: response N realizations pieces|pass
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>
#include "philox.h"
constexpr int K = 8;
constexpr double Z[K + 1] = {0, -0.7071, -1, -0.7071, 0, 0.7071, 1, 0.7071, 0}, SPREAD = 0.001;
int main(int, char** arg) {
  const int N = atoi(arg[1]), realizations = atoi(arg[2]), by_pieces = arg[3][1] == 'i';
  double slope[K], offset[K], times = 0;  // a pulse takes the phase p to slope p + offset
  for (int k = 0; k < K; k++)
    slope[k] = 1 + 0.1 / (N - 1) * K * (Z[k + 1] - Z[k]),
    offset[k] = 0.1 / (N - 1) * Z[k] - (slope[k] - 1) * k / K;
  std::vector<double> queue(2 * N + 4), fired(N);  // the next to fire comes first
  long firings = 0;
  for (int realization = 0; realization < realizations; realization++) {
    double *y = queue.data(), t = 0, a[K], b[K];  // the phase of unit i on piece k is a[k] y[i] + b[k]
    for (int i = 0; i < N; i += 4) philox(0, realization, i / 4, y + i);
    std::sort(y, y + N, std::greater<>());
    std::fill(fired.begin(), fired.end(), -1);
    int edge[K + 1];  // piece k holds the places from edge[k + 1] to edge[k]
    for (int k = 0; k <= K; k++)
      edge[k] = std::partition_point(y, y + N, [&](double p) { return p * K >= k; }) - y;
    std::fill_n(a, K, 1), std::fill_n(b, K, 0);
    for (int head = 0;;) {
      if (by_pieces) {
        int top = K - 1;
        while (edge[top] == head) top--;
        const double wait = 1 - (a[top] * y[head] + b[top]);
        for (int k = 0; k < K; k++) b[k] += wait;
        for (int k = top + 1; k <= K; k++) edge[k] = head + 1;
        t += wait, y[edge[0]++] = -b[0] / a[0];
        for (int k = 1; k < K; k++)  // over a knot, by the flow
          for (double p; edge[k] < edge[k - 1] && (p = a[k - 1] * y[edge[k]] + b[k - 1]) * K >= k;)
            y[edge[k]++] = (p - b[k]) / a[k];
        for (int k = K - 1; k; k--)  // back over one, by the last pulse
          for (double p; edge[k] > edge[k + 1] && (p = a[k] * y[edge[k] - 1] + b[k]) * K < k;)
            y[--edge[k]] = (p - b[k - 1]) / a[k - 1];
        for (int k = 0; k < K; k++) a[k] *= slope[k], b[k] = slope[k] * b[k] + offset[k];
      } else {
        const double wait = 1 - y[head];
        t += wait, y[head + N] = -wait;
        for (int i = head + 1; i <= head + N; i++) {
          const double p = y[i] + wait;
          double moved = slope[0] * p;
          for (int k = 1; k < K; k++) moved += (slope[k] - slope[k - 1]) * std::max(p - double(k) / K, 0.0);
          y[i] = moved;
        }
      }
      fired[head++] = t, firings++;
      if (t - fired[head == N ? 0 : head] <= SPREAD) break;
      if (head < N) continue;
      for (int k = 0; by_pieces && k < K; k++) {  // once a period, the maps start anew
        for (int i = edge[k + 1]; i < edge[k]; i++) y[i] = a[k] * y[i] + b[k];
        a[k] = 1, b[k] = 0;
      }
      for (int& each : edge) each -= N;
      std::copy_n(y + N, N, y), head = 0;
    }
    times += t;
  }
  printf("{\"firings\": %ld, \"mean_time\": %.8f, \"cpu_seconds\": %g}\n", firings, times / realizations,
         clock() * 1e-6);
}
