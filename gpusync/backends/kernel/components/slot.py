"""What every slot has: its team, its job, its clock and its records."""

from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.pool import FEWEST_BINS, MOST_BINS, OBSERVABLES, STREAMS, bins_of, sample_words
from gpusync.backends.kernel.scales import Clock
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.grains import ONE, TIE, grains

MOST_BUCKETS, CROWD = 16384, 12  # In a sort, a bucket with more than CROWD entries is dealt again.
TEAM_BUCKETS = 768  # The buckets of a crew's sort. The number is a multiple of the crew's size.
SLICES_OF_A_SECTOR = 16  # In a sort by threads, the counts of one sector's slices fill a cache line.
NEAR_TALLY = 64  # A team keeps this many counts of the tally in shared memory.
SUMMED_RUN = 64  # A sum over the units is made in runs of this length, each by one lane.

stateless(
    on_cpu=lambda part, on: on.mapping == "cpu",
    in_thread=lambda part, on: on.mapping == "thread",
    in_warp=lambda part, on: on.mapping == "warp",
    synchrony=lambda part, on: part.stop == "synchrony" and not on.spread,  # The run ends when all fire at once.
    looks_back=lambda part, on: on.second_pass or "longest_interval" in part.observables,  # to earlier firings
    records=lambda part, on: part.has_records,
    solo=lambda part, on: on.lone and not on.split,
)
stateless("platform/team_alone.cuh", lone=lambda part, on: on.on_cpu or on.in_thread)  # a crew is one lane


def bucket_count(size: int, sectors: int = 1) -> int:
    """The length of a sort's array of buckets, which ends with a stack of the crowded ones."""
    return (min(2 * size, MOST_BUCKETS) if sectors == 1 else sectors * (MOST_BUCKETS + 4)) + 2 * size // CROWD + 2


@component(lambda part, on: not on.lone, "platform/team_together.cuh")
def together(own: Declarations, part: Part, on: On) -> None:
    own.members("scratch", "i64", "partial", each_of=32)
    own.members("scratch", "int", "counters", each_of=8)
    own.members("scratch", "int", "tally", each_of=NEAR_TALLY)


@component(lambda part, on: part.sectors > 1)
def split(own: Declarations, part: Part, on: On) -> None:
    own.settings(sectors=part.sectors, sector=0)  # Each thread of a CPU is given its own sector's number.
    own.array("meeting", "i64", 32 + 2 * part.sectors, saved=False)


stateless("platform/sectors_on_blocks.cuh", on_blocks=lambda part, on: on.split and not on.on_cpu)


@component(lambda part, on: on.split and on.on_cpu, "platform/sectors_on_threads.cuh")
def by_owners(own: Declarations, part: Part, on: On) -> None:
    own.settings("Sleeper*", sleepers=None)
    own.settings("u64", per_stretch=2**63 // -(-part.size // part.sectors) + 1)  # to divide by multiplying
    own.members("scratch", "int", "tally", each_of=NEAR_TALLY)
    own.members("scratch", "int", "spins")
    own.array("slice_ends", "int", SLICES_OF_A_SECTOR * part.sectors**2, saved=False)
    own.array("sliced_key", "Key", part.size, saved=False, is_list=True)
    own.array("sliced_unit", "int", part.size, saved=False, is_list=True)


@component()
def jobs(own: Declarations, part: Part, on: On) -> None:
    own.alias("Team", f"SectorsOf<struct {'Thread' if on.on_cpu else 'Block'}>" if on.split else "struct Crew")
    own.settings(size=part.size, realizations=part.realizations, first_realization=part.first_realization)
    own.settings(first_job=None, last_job=None, budget=None, slots=None, hot_bytes=None, workspace_bytes=None)
    own.settings("i64*", next_job=None)
    own.settings("const u8*", skip=None)  # a mark for each job from `first_job` on that is done already, or null
    own.settings("const Point*", points=None)
    own.settings("SlotState*", slot_states=None)
    own.settings("char*", workspaces=None)
    own.as_they_are("seed", kind="u64")
    own.stored("i64", "job")
    own.stored("double", "reached")  # the time at the end of the last launch, for the host
    own.scalars("i64", "cursor")  # how far a start that goes piece by piece has come
    own.scalars("int", "step")


@component()
def clock(own: Declarations, part: Part, on: On) -> None:
    clock = Clock(part)
    own.alias("Key", "i64" if on.whole_keys else "double")
    own.in_grains("max_time", "after")
    own.parameter("time_tie", lambda: TIE * part.numbers["tie_scale"])  # instants closer than this are one
    own.parameter("tie_ticks", clock.tie)
    own.parameter("rebase_ticks", clock.until_rebase)
    # These four spare each instant a division.
    own.parameter("clock_rate", lambda: clock.rate)
    own.parameter("tempo_per_tick", lambda: clock.leak / ONE / clock.rate)
    own.parameter("ticks_per_tempo", lambda: clock.rate * ONE / clock.leak)
    own.parameter("leak_time", lambda: ONE / clock.leak)
    own.array("key", "Key", 2 * part.size + 1 if on.by_groups else part.size * (not on.at_one_time), hot=True)
    own.scalars("Key", "clock", "limit")  # the key of a unit that fires now, and the last that ties with it
    own.stored("maths::Sum", "origin")  # the time at which the local time is 0
    own.stored("Key", "deadline", "record_from", "next_sample")
    if on.warped or on.by_groups:
        own.scalars("double", "tempo")  # how far a pulse of size 1 moves a key


@component(lambda part, on: on.warped and on.lazy)
def keeps_per_tempo(own: Declarations, part: Part, on: On) -> None:
    own.scalars("double", "per_tempo")  # 1 / tempo, which spares each pulse a division


@component(lambda part, on: on.locking or on.periodic)
def second_pass(own: Declarations, part: Part, on: On) -> None:
    own.scalars("int", "replaying")
    own.stored("double", "replay_until")  # the end of the second pass, or negative if none is needed


@component()
def output(own: Declarations, part: Part, on: On) -> None:
    own.constants(FEWEST_BINS=FEWEST_BINS, MOST_BINS=MOST_BINS)
    own.constants(MOST_BUCKETS=MOST_BUCKETS, CROWD=CROWD, TEAM_BUCKETS=TEAM_BUCKETS)
    own.constants(NEAR_TALLY=NEAR_TALLY, SUMMED_RUN=SUMMED_RUN, SLICES_OF_A_SECTOR=SLICES_OF_A_SECTOR)
    own.settings(pool_words=None, page_words=None, segment_capacity=None)
    own.settings("i64*", pool=None)
    own.settings("Segment*", segments=None)
    own.settings("Counters*", counters=None)
    own.settings(record_spikes=part.spikes, record_events=part.events)
    own.settings(record_histograms=part.histograms, bins=bins_of(part))
    own.settings(record_final_state="final_state" in part.unit_columns, unit_words=part.unit_words)
    own.settings(strobe_unit=-1 if part.strobe is None else part.strobe)
    own.settings(observables=sum(1 << OBSERVABLES.index(name) for name in {*part.observables} & {*OBSERVABLES}))
    times = part.sample_times
    own.settings(sample_count=0 if times is None else len(times), sample_words=sample_words(part))
    own.table("sample_times", "double", lambda: None if times is None else grains(times))
    own.array("tally", "i64", 2 * bins_of(part))
    own.stored("i64", "status", "events", "firings")
    own.stored("double", "end_time", "convergence_time", "period")
    own.stored("i64", "rows", each_of=len(STREAMS))
    own.stored("Page", "pages", each_of=len(STREAMS))


@component(lambda part, on: set(part.observables) - set(part.unit_observables))
def reduces(own: Declarations, part: Part, on: On) -> None:
    own.array("sampled", "double", part.size, saved=False)
    own.array("run_sums", "double", -(-part.size // SUMMED_RUN), saved=False)


@component(lambda part, on: {"groups", "largest_group"} & set(part.observables))
def sorts_states(own: Declarations, part: Part, on: On) -> None:
    own.array("sampled_key", "Key", 2 * part.size, saved=False)
    own.array("sampled_unit", "int", 2 * part.size + bucket_count(part.size), saved=False)
