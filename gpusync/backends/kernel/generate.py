"""The headers that join a kernel's components."""

from collections.abc import Iterable, Mapping, Sequence

from gpusync.backends.kernel.pool import OBSERVABLES, SAMPLE_HEAD
from gpusync.backends.kernel.structs import RECORDS, as_cpp, as_struct, members_in, members_of_record
from gpusync.plan.components import HOOKS, STEP_HOOKS, Component, Field
from gpusync.plan.draws import DISTRIBUTIONS
from gpusync.plan.grains import ONE, TIE
from gpusync.plan.part import REALIZATION_BITS

_FOLDERS = ("platform", "queues", "dynamics", "model", "observers", "storage", "loops", "drivers")
_ENUMS = {
    "Status": ("not_run", "converged", "timed_out", "runaway", "silent"),
    "Stream": ("outcomes", "final_states", "histograms", "spikes", "events", "samples", "streams", "packed_bins"),
    "Observable": OBSERVABLES,
    "DistributionKind": [f"distribution_{name}" for name in DISTRIBUTIONS],
}
_STRUCTS = {"Scalars": "scalars", "Stored": "stored", "Unsaved": "unsaved", "TeamScratch": "scratch", "Pulse": "pulse"}


def _model(constants: Mapping[str, int], fields: Sequence[Field]) -> Iterable[str]:
    constants = {"REALIZATION_BITS": REALIZATION_BITS, "SAMPLE_HEAD": SAMPLE_HEAD, **constants}
    constants |= {each.name: each.fixed for each in fields if each.place == "constant"}
    yield f"constexpr double ONE = {ONE}, TIE = {TIE};"
    for name, value in constants.items():
        yield f"constexpr {type(value).__name__} {name.upper()} = {str(value).lower()};"
    yield from (f"enum {name} {{ {', '.join(values).upper()} }};" for name, values in _ENUMS.items())
    yield from (f"using {each.name} = {each.type};" for each in fields if each.place == "type")
    yield from (as_cpp(name, members_of_record(name)) for name in RECORDS)
    # Slots in lockstep have a vector for each number of a sweep point.
    lanewise = tuple(("Real" if kind == "double" else "Whole", *rest) for kind, *rest in members_in(fields, "point"))
    yield f"template <class Real, class Whole>\n{as_struct('PointOf', lanewise)}using Point = PointOf<double, i64>;"
    yield from (as_cpp(name, members_in(fields, place)) for name, place in _STRUCTS.items())
    yield "struct SlotState {\n  Stored stored;\n  Scalars scalars;\n};"
    yield as_cpp("Launch", members_in(fields, "launch"))


def _view(field: Field) -> tuple[str, str]:
    """The type and the value by which a slot's functions see a field."""
    name, kind = field.full_name, field.type
    if field.place == "array":
        return f"Array<{kind}>", f"array<{kind}>({'hot' if field.is_hot else 'cold'}, launch.{name}_at)"
    holder = {"point": "point->", "launch": "launch.", "table": "launch.", "stored": "stored."}[field.place]
    if field.place == "point" and field.fixed:
        return f"const {kind}*", holder + name
    return f"{kind}&" if field.place == "stored" else f"{kind} const&", holder + name


def _call(component: Component, hook: str) -> str:
    function = f"{component.name}().{hook}"
    if hook not in STEP_HOOKS:
        return f"c.{function}(c, given...)"
    if component.is_lanewise:
        return f"c.{function}(c, lanes, given...)"
    return f"for_slots(c, lanes, [&](auto& own, int lane) {{ own.{function}(own, in_lane(given, lane)...); }})"


def _slot(components: Sequence[Component], fields: Sequence[Field]) -> Iterable[str]:
    """A component's struct holds views of its own state, and is made wherever it is used."""
    functions = [
        "  INLINE {0} {2}() const {{ return {1}; }}".format(*_view(each), each.name)
        for each in fields
        if each.place == "array" and not each.owner
    ]
    for component in components:
        if not component.has_struct:
            continue
        views = {each.name: _view(each) for each in fields if each.owner == component.name and each.place != "constant"}
        members = "".join(f"  {kind} {name};\n" for name, (kind, _) in views.items())
        yield f"struct {component.struct};\nstruct {component.struct}State {{\n{members}}};"
        values = ", ".join(value for _, value in views.values())
        functions.append(f"  template <class Own = {component.struct}>")
        functions.append(f"  INLINE Own {component.name}() const {{ return {{{{{values}}}}}; }}")
    yield from ("struct Slot : SlotBase {", *functions, "};", "namespace hooks {")
    for hook in (each for each in HOOKS if each != "time"):
        calls = "".join(f"  {_call(each, hook)};\n" for each in components if hook in each.hooks)
        kind, mask = ("class Mask, ", "Mask lanes, ") if hook in STEP_HOOKS else ("", "")
        yield f"template <class Context, {kind}class... Given>"
        # GCC drops a call to a function that only prefetches, unless it is forced inline. Other hooks are not forced,
        # since GCC then fails to flatten all that they call.
        forced = "__attribute__((always_inline)) " if hook == "prefetch_unit" else ""
        yield f"INLINE {forced}void {hook}(Context& c, {mask}Given&&... given) {{\n{calls}}}"
    yield "}"


def headers_for(
    constants: Mapping[str, int], components: Sequence[Component], fields: Sequence[Field]
) -> dict[str, str]:
    """The generated headers for the components that are on, under the names by which the kernels include them."""
    lines = {"platform/generated.cuh": _model(constants, fields), "core/generated.cuh": _slot(components, fields)}
    for folder in _FOLDERS:
        chosen = [each.header for each in components if each.header.startswith(f"{folder}/")]
        lines[f"{folder}/chosen.cuh"] = [f'#include "{header}"' for header in chosen]
    lines |= {each.name: [each.type] for each in fields if each.place == "header"}
    return {name: "\n".join(each) + "\n" for name, each in lines.items()}
