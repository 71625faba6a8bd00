"""How a piece of the kernels says when it is on, what it owns and which hooks it needs.

This is the only list of their state: the structs, their NumPy types, the offsets and a snapshot's contents are all made
from it. docs/architecture.md describes the hooks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.draws import DISTRIBUTIONS, Draws, origin_rows
from gpusync.plan.grains import grains
from gpusync.plan.part import Part

# `time` is not a function. Listing it asks the loop for the time of each firing, which may take a logarithm.
HOOKS = (
    *("start", "start_unit", "rebase", "time", "on_firing", "before_emissions", "on_emission"),
    *("after_replayed", "after_first_unit", "after_instant", "next_time", "on_time"),
    *("for_each_variable", "write_sample", "write_unit", "prefetch_unit"),
)
# The first argument of these hooks is a mask of the lanes that they concern.
STEP_HOOKS = ("on_firing", "on_emission", "after_first_unit", "after_instant")
FAR = 1e300

Place = Literal[
    "header",
    "constant",
    "type",
    "point",
    "launch",
    "table",
    "array",
    "scalars",
    "stored",
    "unsaved",
    "scratch",
    "pulse",
]


class Field(NamedTuple):
    """The part of a declaration that a compiler sees. Lengths and values are data, and need no new kernel."""

    place: Place
    type: str
    name: str
    fixed: int = 0  # the value of a constant, or the length of a member that is an array
    owner: str = ""  # the component whose struct alone sees it
    is_hot: bool = False

    @property
    def full_name(self) -> str:
        return f"{self.owner}_{self.name}" if self.owner else self.name


class Extent(NamedTuple):
    length: int
    is_saved: bool
    is_list: bool


class On:
    """Whether each component is on, by its name as an attribute."""

    def __init__(self, mapping: str, decide: Callable[[str], object]) -> None:
        self.mapping, self._decide = mapping, decide

    def __getattr__(self, name: str) -> bool:
        self.__dict__[name] = is_on = bool(self._decide(name))
        return is_on


class Declarations:
    """What the components of one kernel own. A value may be given as a function, which is called only for a run.

    The names that a component declares may depend only on `on`, since one kernel serves many parts.
    """

    def __init__(self, part: Part) -> None:
        self.part, self.owner = part, ""
        self.fields: dict[tuple[str, str], Field] = {}
        self.values: dict[tuple[str, str], Any] = {}

    def _add(self, place: Place, kind: str, name: str, value: Any = None, fixed: int = 0, hot: bool = False) -> None:
        field = Field(place, kind, name, fixed, self.owner, hot)
        if (key := (place, field.full_name)) in self.fields:
            raise ValueError(f"{field.full_name} is declared twice")
        self.fields[key], self.values[key] = field, value

    def given(self, place: Place) -> dict[str, Any]:
        """The values of one place, by name, without those that the runner fills in."""
        return {name: value for (at, name), value in self.values.items() if at == place and value is not None}

    def constants(self, **values: int) -> None:
        for name, value in values.items():
            self._add("constant", "int", name, fixed=value)

    def header(self, name: str, code: str) -> None:
        """A header that is printed for this model."""
        self._add("header", code, name)

    def alias(self, name: str, kind: str) -> None:
        self._add("type", kind, name)

    def parameter(self, name: str, value: Callable[[], Array], kind: str = "double", each_of: int = 0) -> None:
        """A number of each sweep point."""
        self._add("point", kind, name, value, each_of)

    def as_they_are(self, *columns: str, kind: str = "double", **renamed: str) -> None:
        """Parameters that are columns of the part's numbers."""
        for name, column in (dict(zip(columns, columns, strict=True)) | renamed).items():
            self._add("point", kind, name, lambda column=column: self.part.numbers[column])

    def in_grains(self, *columns: str, **renamed: str) -> None:
        for name, column in (dict(zip(columns, columns, strict=True)) | renamed).items():
            self._add("point", "double", name, lambda each=column: np.clip(grains(self.part.numbers[each]), -FAR, FAR))

    def settings(self, kind: str = "i64", /, **values: Any) -> None:
        """Numbers of the whole part. The runner fills in those that are None."""
        for name, value in values.items():
            self._add("launch", kind, name, value)

    def distribution(self, name: str, of: str) -> None:
        draws = self.part.disorder.get(of)
        count = 0 if draws is None or draws.values is None else len(draws.values)
        numbers = draws and (
            DISTRIBUTIONS.index(draws.kind),
            count or draws.centre,
            draws.spread,
            draws.low,
            draws.high,
        )
        self._add("launch", "Distribution", name, numbers)
        self.table(f"{name}_values", "double", lambda: draws.values if draws else None)

    def origins(self, name: str, origins: Sequence[Draws | Array | None], streams: Sequence[int]) -> None:
        """The tables NAME_origins and NAME_lists, which say where each of several values comes from."""
        self.table(f"{name}_origins", "double", lambda: origin_rows(origins, streams)[0])
        self.table(f"{name}_lists", "double", lambda: origin_rows(origins, streams)[1])

    def table(self, name: str, kind: str, values: Callable[[], Array | None]) -> None:
        """An array that all slots read, or a null pointer."""
        self._add("table", f"const {kind}*", name, values)

    def array(
        self, name: str, kind: str, length: int, *, hot: bool = False, saved: bool = True, is_list: bool = False
    ) -> None:
        """Declares an array for each slot.

        A `hot` one may go into shared memory. One that `is_list` is usually far from full. A snapshot leaves out those
        that are not `saved`, which must be empty between steps or be rebuilt in each launch.
        """
        self._add("array", kind, name, Extent(length, saved, is_list), hot=hot)

    def members(self, place: Place, kind: str, *names: str, each_of: int = 0) -> None:
        for name in names:
            self._add(place, kind, name, fixed=each_of)

    def scalars(self, kind: str, *names: str) -> None:
        """Numbers of a realization that change all the time. Each lane keeps a copy in registers."""
        self.members("scalars", kind, *names)

    def stored(self, kind: str, *names: str, each_of: int = 0) -> None:
        """Numbers of a realization that are needed now and then. They stay in memory, and the leader writes them."""
        self.members("stored", kind, *names, each_of=each_of)


Declare = Callable[[Declarations, Part, On], None]


@dataclass(frozen=True)
class Component:
    """A piece of the kernels. They see whether it is on from a constant, which is its name in capitals."""

    name: str
    is_on: Callable[[Part, On], object]
    declare: Declare | None = None
    header: str = ""
    hooks: tuple[str, ...] = ()
    has_struct: bool = False  # Its header defines a struct of its name, with its state and its hooks.
    is_lanewise: bool = False  # Its step hooks take any number type. Otherwise they are called lane by lane.

    def __post_init__(self) -> None:
        for hook in set(self.hooks) - set(HOOKS):
            raise ValueError(f"{self.name}: {hook} is no hook")

    @property
    def struct(self) -> str:
        return self.name.title().replace("_", "")
