// Sorting on several threads. Each deals its own entries into slices of the keys' range, and then sorts its
// share of the slices.
#pragma once
#include "core/context.cuh"
#include "platform/sort.cuh"

// The buckets with which a sector sorts its items, which start at `first`. The items of the sectors lie one
// after another.
GENERIC Array<int> room_to_sort(const Context& c, Array<int> buckets, i64 first) {
  return buckets.from(own_sector(c) * (MOST_BUCKETS + 4) + 2 * first / CROWD);
}

// `slice_ends` has a row of counts for each sector. This turns the counts into starting places, and returns
// their total.
GENERIC int lay_out_slices(Context& c, int slices) {
  const auto for_own_counts = [&](auto visit) {
    for (int slice : share(c.team, slices))
      for (int sector = 0; sector < c.team.sectors; ++sector) visit(c.slice_ends()[sector * slices + slice]);
  };
  int place = 0;
  c.team.sync();
  for_own_counts([&](int count) { place += count; });
  const Sums sums = c.team.sums(place);
  place = sums.before;
  for_own_counts([&](int& count) { place += count, count = place - count; });
  c.team.sync();
  return sums.total;
}

// Sorts by key, and keeps equal keys in the order of the sectors and of their entries. Returns the number of
// entries in all sectors.
template <class Context, class EntryAt>
INLINE int sort_in_sectors(Context& c, int count, EntryAt entry_at, Array<Key> keys, Entries sorted) {
  const int slices = SLICES_OF_A_SECTOR * c.team.sectors;
  const Entries sliced = {c.sliced_key(), c.sliced_unit()};
  const Array<int> own = c.slice_ends().from(c.team.sector * slices),
                   ends = c.slice_ends().from((c.team.sectors - 1) * slices);
  const KeyRange range = range_of(count, entry_at);
  const auto slice_of =
      KeyRange{team_min(c.team, range.lowest), team_max(c.team, range.highest)}.cut_into(slices);
  for (int slice = 0; slice < slices; ++slice) own[slice] = 0;
  for (int k = 0; k < count; ++k) ++own[slice_of(entry_at(k).key)];
  const int total = lay_out_slices(c, slices);
  for (int k = 0; k < count; ++k) {
    const Entry entry = entry_at(k);
    sliced.put(own[slice_of(entry.key)]++, entry.key, entry.unit);
  }
  c.team.sync();
  const Share<int> wanted = share(c.team, total);
  const auto start = [&](int slice) { return slice ? ends[slice - 1] : 0; };
  const auto first_from = [&](int place) {
    return first_where(slices,
                       [&](int slice) { return start(slice) + (ends[slice] - start(slice)) / 2 >= place; });
  };
  const int first = first_from(wanted.at);
  const Array<int> room = room_to_sort(c, c.buckets(), start(first));
  for (int slice : Share<int>{first, first_from(wanted.limit), 1}) {
    const Entries from = sliced.from(start(slice));
    sort_by_key(ends[slice] - start(slice), from, keys, sorted.from(start(slice)), from.unit, room);
  }
  c.team.sync();
  return total;
}
