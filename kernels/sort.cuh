// Sorting, for a single lane and for a team.
#pragma once
#include "team.cuh"

// Shell's sort. It is plain insertion for the short lists that are the rule.
template <class T>
INLINE void sort_alone(Array<T> items, int count) {
  int gap = 1;
  while (gap < count / 9) gap = 3 * gap + 1;
  for (; gap; gap /= 3)
    for (int i = gap; i < count; ++i) {
      const T item = items[i];
      int j = i;
      for (; j >= gap && item < items[j - gap]; j -= gap) items[j] = items[j - gap];
      items[j] = item;
    }
}

// A bitonic network in which every comparison ascends, so that it needs no padding to a power of two.
template <class T>
INLINE void sort_together(const Team& team, Array<T> items, int count) {
  for (u32 run = 2; run / 2 < u32(count); run *= 2)
    for (u32 distance = run / 2; distance; distance /= 2) {
      for (int i : share(team, count)) {
        const int partner = i ^ (distance == run / 2 ? run - 1 : distance);
        if (partner <= i || partner >= count) continue;
        const T first = items[i], second = items[partner];
        if (second < first) items[i] = second, items[partner] = first;
      }
      team.sync();
    }
}

template <class T>
INLINE void sort(const Team& team, Array<T> items, int count) {
  if constexpr (SOLO)
    sort_alone(items, count);
  else
    sort_together(team, items, count);
}

// Units and their keys, side by side.
struct Entries {
  Array<Key> key;
  Array<int> unit;
  INLINE void put(int at, Key new_key, int new_unit) const { key[at] = new_key, unit[at] = new_unit; }
  INLINE void move(int to, int from) const { put(to, key[from], unit[from]); }
};

INLINE void insertion_pass(Entries entries, int begin, int end, int gap) {
  for (int i = begin + gap; i < end; ++i) {
    const Key key = entries.key[i];
    if (!(key < entries.key[i - gap])) continue;
    const int unit = entries.unit[i];
    int j = i;
    for (; j >= begin + gap && key < entries.key[j - gap]; j -= gap) entries.move(j, j - gap);
    entries.put(j, key, unit);
  }
}

// Sorts `count` units by key in one lane: a counting pass into buckets of equal width, then insertion.
// It is linear for keys that are spread out, and Shell's passes bound the cost where they crowd.
template <class UnitAt>
INLINE void sort_by_key(int count, UnitAt unit_at, Array<Key> keys, Entries sorted, Array<int> ends,
                        int buckets) {
  Key lowest = NEVER, highest = -NEVER;
  for (int k = 0; k < count; ++k) {
    const Key key = keys[unit_at(k)];
    lowest = smaller(lowest, key), highest = larger(highest, key);
  }
  buckets = smaller(buckets, 2 * count);
  const double scale = highest > lowest ? (buckets - 1) / double(highest - lowest) : 0;
  const auto bucket_of = [=](Key key) INLINED { return int(double(key - lowest) * scale); };
  for (int b = 0; b < buckets; ++b) ends[b] = 0;
  for (int k = 0; k < count; ++k) ++ends[bucket_of(keys[unit_at(k)])];
  int fullest = 0;
  for (int b = 0, start = 0; b < buckets; ++b) {
    const int members = ends[b];
    ends[b] = start, start += members, fullest = larger(fullest, members);
  }
  for (int k = 0; k < count; ++k) {
    const int unit = unit_at(k);
    sorted.put(ends[bucket_of(keys[unit])]++, keys[unit], unit);
  }
  constexpr int CROWD = 36;
  if (fullest > CROWD)
    for (int b = 0, begin = 0; b < buckets; begin = ends[b++]) {
      int gap = 1;
      while (gap < (ends[b] - begin) / 9) gap = 3 * gap + 1;
      for (; gap > 1; gap /= 3) insertion_pass(sorted, begin, ends[b], gap);
    }
  insertion_pass(sorted, 0, count, 1);
}
