"""The structs that cross between the host and the kernels, as C++ and as NumPy types."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from gpusync.plan.components import Field

Members = tuple[tuple[str, str, int], ...]  # the type and name of each, and its length if it is an array

# These are the same in every kernel.
RECORDS = {
    "Distribution": {"kind": "i64"} | dict.fromkeys(("centre", "spread", "low", "high"), "double"),
    "Recipe": dict.fromkeys(("mean_degree", "chance"), "double")
    | dict.fromkeys(("most_targets", "redraw", "first_inhibitory", "degree", "inhibitory_degree"), "i64")
    | dict.fromkeys(("neighbours", "with_one_more", "reach", "cells", "periodic"), "i64"),
    # A run of rows in the output pool that belong to one realization and one stream, and the room that is left in it.
    "Segment": dict.fromkeys(("job", "stream", "first_row", "rows", "word"), "i64"),
    "Page": dict.fromkeys(("segment", "word", "room"), "i64"),
    # What a launch reports: how much of the pool it took, how many slots are in each state, and how many pulses
    # their queues lack room for. A slot is `hopeless` if it has given up its search for a connected network.
    "Counters": dict.fromkeys(
        ("words", "segments", "busy", "out_of_budget", "lacking_room", "wiring", "hopeless"), "i64"
    ),
    # A thread that may wait for the others of its team: its lock, and the host's functions for that.
    "Sleeper": {"is_asleep": "i64", "most_spins": "i64"} | dict.fromkeys(("lock", "acquire", "release"), "void*"),
    # Under alpha currents: the lapse from the origin of time to now, and what a pulse of size 1 adds to a unit's
    # course.
    "Moment": dict.fromkeys(("s", "kept", "fade", "steady", "flat", "sloped"), "double")
    | dict.fromkeys(("level_per_pulse", "value_per_pulse", "growth_per_pulse"), "double"),
    # The affine map of a mean field: the anchor of a unit at the threshold, and the zoom divided by the clock's tempo.
    "Map": {"mark": "maths::Sum", "scale": "double"},
}
_TYPES = {"i64": "i8", "u64": "u8", "double": "f8", "Key": "i8", "int": "i4", "u32": "u4", "u8": "u1", "bool": "?"}


def members_of_record(name: str) -> Members:
    return tuple((kind, member, 0) for member, kind in RECORDS[name].items())


@cache
def dtype_of(kind: str) -> np.dtype:
    if kind in RECORDS:
        return as_dtype(members_of_record(kind))
    return np.dtype("u8" if kind.endswith("*") else "f8,f8" if kind == "maths::Sum" else _TYPES[kind])


def members_in(fields: Iterable[Field], place: str) -> Members:
    """A struct's members.

    The wide ones come first, to leave no gaps. A launch also has the tables and the arrays' offsets.
    """
    members = [
        ("i64", f"{each.full_name}_at", 0) if each.place == "array" else (each.type, each.full_name, each.fixed)
        for each in fields
        if place == {"table": "launch", "array": "launch"}.get(each.place, each.place)
    ]
    # It goes last, since initializers omit it.
    members.sort(key=lambda member: place == "pulse" and member[1] == "lags")
    return tuple(sorted(members, key=lambda member: -min(dtype_of(member[0]).itemsize, 8)))


@cache
def as_dtype(members: Members) -> np.dtype:
    return np.dtype([(name, dtype_of(kind), (length,) * bool(length)) for kind, name, length in members], align=True)


def as_struct(name: str, members: Iterable[tuple]) -> str:
    lines = "".join(f"  {kind} {member}{f'[{length}]' * bool(length)};\n" for kind, member, length in members)
    return f"struct {name} {{\n{lines}}};\n"


def as_cpp(name: str, members: Members) -> str:
    check = f'static_assert(sizeof({name}) == {as_dtype(members).itemsize}, "as on the host");\n'
    return as_struct(name, members) + check * bool(members)
