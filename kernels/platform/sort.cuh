// Sorting, for a single lane and for a team.
#pragma once
#include "platform/team.cuh"

// Shell's sort. Most lists are short, and for those it is a plain insertion sort.
template <class Get, class Put>
INLINE void sort_alone(int count, Get get, Put put) {
  int gap = 1;
  while (gap < count / 9) gap = 3 * gap + 1;
  for (; gap; gap /= 3)
    for (int i = gap; i < count; ++i) {
      const auto item = get(i);
      int j = i;
      for (; j >= gap && item < get(j - gap); j -= gap) put(j, get(j - gap));
      put(j, item);
    }
}
template <class T>
INLINE void sort_alone(Array<T> items, int count) {
  sort_alone(count, [=](int k) { return items[k]; }, [=](int k, T item) { items[k] = item; });
}

// A bitonic network in which every comparison ascends, so that it needs no padding to a power of two.
template <class Order>
INLINE void sort_together(const Team& team, int count, Order order) {
  for (u32 run = 2; run / 2 < u32(count); run *= 2)
    for (u32 distance = run / 2; distance; distance /= 2) {
      for (int i : share(team, count)) {
        const int partner = i ^ (distance == run / 2 ? run - 1 : distance);
        if (i < partner && partner < count) order(i, partner);
      }
      team.sync();
    }
}

template <class T>
INLINE void sort(const Team& team, Array<T> items, int count) {
  if constexpr (SOLO) return sort_alone(items, count);
  sort_together(team, count, [=](int low, int high) {
    const T first = items[low], second = items[high];
    if (second < first) items[low] = second, items[high] = first;
  });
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

INLINE bool precedes(Entry a, Entry b) { return (a.key < b.key) | ((a.key == b.key) & (a.unit < b.unit)); }

// Sorts by key, and equal keys by unit.
INLINE void sort_entries_together(const Team& team, Entries entries, int count) {
  sort_together(team, count, [=](int low, int high) {
    const Entry first = entries(low), second = entries(high);
    if (precedes(second, first))
      entries.put(low, second.key, second.unit), entries.put(high, first.key, first.unit);
  });
}

// Sorts the units that `for_each_due` visits, by key and then by unit, and returns their number. Their keys
// lie roughly between `lowest` and `highest`. The lanes deal the units into buckets, in the array that
// room_for(count) returns. Each unit then finds its place by counting the smaller ones in its bucket.
// `team_buckets` must be zero before, and is zero again afterwards.
template <class ForEachDue, class RoomFor>
INLINE int sort_between(const Team& team, ForEachDue for_each_due, Array<Key> keys, Key lowest, Key highest,
                        Entries sorted, RoomFor room_for, Array<int> team_buckets) {
  const int buckets = TEAM_BUCKETS * team.sectors;
  const float scale = (buckets - 1) / larger(float(highest - lowest), 1e-30f);
  const auto bucket_of = [=](Key key) {
    return int(smaller(float(larger(key - lowest, Key(0))) * scale, buckets - 1.0f));
  };
  for_each_due([&](int unit) { team.add(team_buckets[bucket_of(keys[unit])], 1); });
  team.sync();
  const int each = TEAM_BUCKETS / crew_of(team).size();
  const Array<int> own = team_buckets.from(team.lane() * each);
  int start = 0, fullest = 0;
  for (int k = 0; k < each; ++k) start += own[k], fullest = larger(fullest, own[k]);
  const Sums sums = team.sums(start);
  const int count = sums.total;
  start = sums.before;
  for (int k = 0; k < each; ++k) start += own[k], own[k] = start - own[k];
  const bool is_crowded = team.any_after_sync(fullest > 16 * CROWD);
  const Array<int> dealt = room_for(count);
  for_each_due([&](int unit) { dealt[team.add(team_buckets[bucket_of(keys[unit])], 1)] = unit; });
  team.sync();
  for (int k : share(team, count)) {
    const Entry entry = {keys[dealt[k]], dealt[k]};
    const int bucket = bucket_of(entry.key), first = bucket ? team_buckets[bucket - 1] : 0;
    int place = is_crowded ? k : first;
    for (int other : Share<int>{first, is_crowded ? 0 : team_buckets[bucket], 1})
      place += precedes({keys[dealt[other]], dealt[other]}, entry);
    sorted.put(place, entry.key, entry.unit);
  }
  team.sync();
  for (int k = 0; k < each; ++k) own[k] = 0;
  if (is_crowded) sort_entries_together(team, sorted, count);
  return count;
}

INLINE void insertion_sort(Entries entries, int count) {
  for (int i = 1; i < count; ++i) {
    const Key key = entries.key[i];
    if (!RARELY(key < entries.key[i - 1])) continue;
    const int unit = entries.unit[i];
    int j = i;
    for (; j && key < entries.key[j - 1]; --j) entries.move(j, j - 1);
    entries.put(j, key, unit);
  }
}

struct KeyRange {
  Key lowest, highest;
  // Cuts the range into buckets of equal width, and returns a function from a key to its bucket.
  INLINE auto cut_into(int buckets) const {
    const double scale = highest > lowest ? (buckets - 1) / larger(double(highest - lowest), 1 / FAR) : 0;
    return [scale, lowest = lowest](Key key) { return int(double(key - lowest) * scale); };
  }
};

template <class EntryAt>
INLINE KeyRange range_of(int count, EntryAt entry_at) {
  KeyRange range = {NEVER, -NEVER};
  for (int k = 0; k < count; ++k)
    range = {smaller(range.lowest, entry_at(k).key), larger(range.highest, entry_at(k).key)};
  return range;
}

// Deals entries into buckets of equal width, and notes where each ends. Returns the size of the fullest, or 0
// if all keys are equal.
template <class EntryAt>
INLINE int deal(int count, EntryAt entry_at, Entries dealt, Array<int> ends, int buckets) {
  const KeyRange range = range_of(count, entry_at);
  const auto bucket_of = range.cut_into(buckets);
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
  return count && double(range.highest - range.lowest) > 1 / FAR ? fullest : 0;
}

// A list that would not fit in the cache with its buckets is first dealt into buckets that do.
INLINE int buckets_for(int count) {
  return count > 8192 ? smaller(count / 2048, MOST_BUCKETS) : smaller(2 * count, MOST_BUCKETS);
}

// A stable sort in one lane. It deals the entries into buckets, deals crowded buckets again, and finishes
// with an insertion sort. That takes linear time even for clusters within clusters. `keys` has each unit's
// key. `spare` is working room, and may be the array that the entries come from.
template <class EntryAt>
INLINE void sort_by_key(int count, EntryAt entry_at, Array<Key> keys, Entries sorted, Array<int> spare,
                        Array<int> room) {
  const Array<int> ends = room, crowds = room.from(smaller(2 * count, MOST_BUCKETS));
  int waiting = 0;
  const auto deal_into = [&](int first, int members, auto source) {
    const int buckets = buckets_for(members);
    if (deal(members, source, sorted.from(first), ends, buckets) <= CROWD) return;
    for (int b = 0, begin = 0; b < buckets; begin = ends[b++])
      if (ends[b] - begin > CROWD) crowds[waiting++] = first + begin, crowds[waiting++] = ends[b] - begin;
  };
  deal_into(0, count, entry_at);
  while (waiting) {
    const int members = crowds[--waiting], first = crowds[--waiting];
    for (int k = 0; k < members; ++k) spare[k] = sorted.unit[first + k];
    deal_into(first, members, [=](int k) { return Entry{keys[spare[k]], spare[k]}; });
  }
  insertion_sort(sorted, count);
}
