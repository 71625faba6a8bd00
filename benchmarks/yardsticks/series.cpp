// Single-purpose C++ yardstick for Izhikevich's neurons on a torus with one delay, by Taylor series. It takes
// a crossing only where a step ends above the threshold, which is enough for this unit. usage: series side
// max_time_ms
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>

constexpr int ORDER = 16;
constexpr double A = 0.02, B = 0.2, RESET = -65, JUMP = 8, DRIVE = 10, THRESHOLD = 30, WEIGHT = 1, DELAY = 2;
constexpr double SCALE = 100, TOLERANCE = 1e-14;

struct Unit {
  double x[ORDER + 1], u[ORDER + 1], since, until;
  bool fires;  // at `until`; otherwise the series ends there
};

double horner(const double* series, double h) {
  double sum = series[ORDER];
  for (int k = ORDER - 1; k >= 0; k--) sum = sum * h + series[k];
  return sum;
}

double crossing(const double* series, double h) {
  for (int round = 0; round < 50; round++) {
    double value = series[ORDER], slope = 0;
    for (int k = ORDER - 1; k >= 0; k--) {
      slope = slope * h + value;
      value = value * h + series[k];
    }
    const double change = (value - THRESHOLD) / slope;
    h -= change;
    if (std::abs(change) < 1e-14) break;
  }
  return h;
}

void expand(Unit& unit, double time, double x, double u) {
  unit.x[0] = x;
  unit.u[0] = u;
#pragma GCC unroll 16
  for (int k = 0; k < ORDER; k++) {
    double square = 0;
#pragma GCC unroll 16
    for (int j = (k + 1) / 2 - 1; j >= 0; j--) square += unit.x[j] * unit.x[k - j];
    square = 2 * square + (k % 2 ? 0 : unit.x[k / 2] * unit.x[k / 2]);
    unit.x[k + 1] = (0.04 * square + (5 * unit.x[k] - unit.u[k] + (k ? 0 : 140 + DRIVE))) * (1.0 / (k + 1));
    unit.u[k + 1] = (B * unit.x[k] - unit.u[k]) * (A / (k + 1));
  }
  const double last = std::max(std::abs(unit.x[ORDER]), std::abs(unit.x[ORDER - 1]));
  const double step = std::sqrt(std::sqrt(std::sqrt(std::sqrt(TOLERANCE * SCALE / last))));
  unit.fires = horner(unit.x, step) >= THRESHOLD;
  unit.since = time;
  unit.until = time + (unit.fires ? crossing(unit.x, step) : step);
}

double start(int unit) { return -70 + 15 * std::fmod(unit * 0.6180339887498949, 1); }

struct Torus {
  int side;
  template <class Visit>
  void neighbours(int unit, Visit visit) const {
    const int row = unit / side, column = unit % side;
    visit((row + 1) % side * side + column);
    visit((row + side - 1) % side * side + column);
    visit(row * side + (column + 1) % side);
    visit(row * side + (column + side - 1) % side);
  }
};

struct Firing {
  double time;
  int unit;
  bool operator<(const Firing& other) const { return time < other.time; }
};

// Within a window of one delay, each unit goes on apart from the others.
std::vector<Firing> by_series(Torus torus, double end) {
  std::vector<Unit> units(torus.side * torus.side);
  std::vector<Firing> firings;
  for (size_t k = 0; k < units.size(); k++) expand(units[k], 0, start(k), -13);
  const auto advance = [&](int k, double time) {
    for (Unit& unit = units[k]; unit.until <= time;) {
      const double h = unit.until - unit.since, u = horner(unit.u, h);
      if (unit.fires) firings.push_back({unit.until, k});
      expand(unit, unit.until, unit.fires ? RESET : horner(unit.x, h), unit.fires ? u + JUMP : u);
    }
  };
  size_t delivered = 0;
  for (double edge = DELAY; edge <= end; edge += DELAY) {
    const size_t known = firings.size();
    for (; delivered < known; delivered++) {
      const double time = firings[delivered].time + DELAY;
      torus.neighbours(firings[delivered].unit, [&](int k) {
        advance(k, time);
        const double h = time - units[k].since, x = horner(units[k].x, h) + WEIGHT, u = horner(units[k].u, h);
        if (x >= THRESHOLD) firings.push_back({time, k});
        expand(units[k], time, x >= THRESHOLD ? RESET : x, x >= THRESHOLD ? u + JUMP : u);
      });
    }
    for (size_t k = 0; k < units.size(); k++) advance(k, edge);
    std::sort(firings.begin() + known, firings.end());
  }
  return firings;
}

int main(int, char** words) {
  const Torus torus{std::atoi(words[1])};
  const double end = std::atof(words[2]);
  const auto firings = by_series(torus, end);
  const double seconds = double(std::clock()) / CLOCKS_PER_SEC;
  double tenth = 0;
  int seen = 0;
  for (const Firing& firing : firings)
    if (firing.unit == 0 && ++seen == 10) tenth = firing.time;
  std::printf("{\"firings\": %zu, \"tenth_of_unit_0\": %.10f, \"firings_per_second\": %.0f}\n",
              firings.size(), tenth, firings.size() / seconds);
}
