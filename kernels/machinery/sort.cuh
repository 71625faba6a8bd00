// Sorting, for a single lane and for a team.
#pragma once
#include "machinery/team.cuh"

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

struct Entry {
  Key key;
  int unit;
};

// Units and their keys, side by side.
struct Entries {
  Array<Key> key;
  Array<int> unit;
  INLINE void put(int at, Key new_key, int new_unit) const { key[at] = new_key, unit[at] = new_unit; }
  INLINE Entry operator()(int at) const { return {key[at], unit[at]}; }
  INLINE Entries from(int at) const { return {key.from(at), unit.from(at)}; }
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

// Deals entries into buckets of equal width, and notes where each ends. Returns the size of the fullest.
template <class EntryAt>
INLINE int deal(int count, EntryAt entry_at, Entries dealt, Array<int> ends, int buckets) {
  Key lowest = NEVER, highest = -NEVER;
  for (int k = 0; k < count; ++k)
    lowest = smaller(lowest, entry_at(k).key), highest = larger(highest, entry_at(k).key);
  const double scale = highest > lowest ? (buckets - 1) / double(highest - lowest) : 0;
  const auto bucket_of = [=](Key key) { return int(double(key - lowest) * scale); };
  for (int b = 0; b < buckets; ++b) ends[b] = 0;
  for (int k = 0; k < count; ++k) ++ends[bucket_of(entry_at(k).key)];
  int fullest = 0;
  for (int b = 0, start = 0; b < buckets; ++b) {
    const int members = ends[b];
    ends[b] = start, start += members, fullest = larger(fullest, members);
  }
  for (int k = 0; k < count; ++k) {
    const Entry entry = entry_at(k);
    dealt.put(ends[bucket_of(entry.key)]++, entry.key, entry.unit);
  }
  return fullest;
}

// Sorts in one lane, by dealing and then insertion. That is linear for keys that are spread out, and Shell's
// passes bound the cost where they crowd.
template <class EntryAt>
INLINE void sort_by_key(int count, EntryAt entry_at, Entries sorted, Array<int> ends, int buckets) {
  constexpr int CROWD = 36;
  buckets = smaller(buckets, 3 * count);
  if (deal(count, entry_at, sorted, ends, buckets) > CROWD)
    for (int b = 0, begin = 0; b < buckets; begin = ends[b++]) {
      int gap = 1;
      while (gap < (ends[b] - begin) / 9) gap = 3 * gap + 1;
      for (; gap > 1; gap /= 3) insertion_pass(sorted, begin, ends[b], gap);
    }
  insertion_pass(sorted, 0, count, 1);
}
