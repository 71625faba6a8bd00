// Single-purpose C++ yardstick for W6: all-to-all x' = 2 - x with one delay, of either sign, and no
// self-pulse. (2 - x) e^t = key + shift. A pulse changes the common shift, and takes that change back out of
// its sender's key. Every unit is an entry of its own in a heap: units in step are not merged. usage:
// delayed_all_to_all N total delay max_time
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <random>
#include <vector>
struct Entry {
  double key;
  int unit;
};
std::vector<Entry> heap;
std::vector<int> place;
void set(int unit, double key) {
  int at = place[unit];
  auto move = [&](int from) { heap[at] = heap[from], place[heap[at].unit] = at, at = from; };
  while (at && heap[(at - 1) / 2].key > key) move((at - 1) / 2);
  for (int child; child = 2 * at + 1, child += heap[child + 1].key < heap[child].key, heap[child].key < key;)
    move(child);
  heap[at] = {key, unit}, place[unit] = at;
}
int main(int, char** arg) {
  const int N = atoi(arg[1]);
  const double w = atof(arg[2]) / (N - 1), later = exp(atof(arg[3])), max_time = atof(arg[4]);
  auto t0 = std::chrono::steady_clock::now();
  std::mt19937_64 random(1);
  for (int i = 0; i < N; i++) heap.push_back({2 - (random() >> 11) * 0x1p-53, i});
  std::sort(heap.begin(), heap.end(), [](Entry a, Entry b) { return a.key < b.key; });
  place.resize(N);
  for (int i = 0; i < N; i++) place[heap[i].unit] = i;
  heap.resize(2 * N + 2, {1e300, 0});
  std::deque<Entry> in_flight;
  double g = 1, shift = 0, origin = 0, last = exp(std::min(max_time, 100.0));
  long firings = 0;
  for (;;) {
    const double due = std::max(g, heap[0].key + shift),
                 arrival = in_flight.empty() ? 1e300 : in_flight[0].key;
    if ((g = std::min(due, arrival)) > last) break;
    if (arrival <= due) {
      const int sender = in_flight[0].unit;
      in_flight.pop_front(), shift -= w * g, set(sender, heap[place[sender]].key + w * g);
    } else {
      in_flight.push_back({g * later, heap[0].unit}), set(heap[0].unit, 2 * g - shift), firings++;
    }
    if (g > 1e3) {
      for (int i = 0; i < N; i++) heap[i].key = (heap[i].key + shift) / g;
      for (Entry& pulse : in_flight) pulse.key /= g;
      origin += log(g), last = exp(std::min(max_time - origin, 100.0)), g = 1, shift = 0;
    }
  }
  const double s = std::chrono::duration<double>(std::chrono::steady_clock::now() - t0).count();
  printf("{\"firings\": %ld, \"rate\": %g, \"firings_per_second\": %g}\n", firings, firings / max_time / N,
         firings / s);
}
