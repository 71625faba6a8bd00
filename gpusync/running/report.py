"""What `gpusync check` tells about a config."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpusync.backends.cpu import slot_memory
from gpusync.config import Config
from gpusync.config.describe import describe_graph, describe_model
from gpusync.config.formulas import has_formulas
from gpusync.config.paths import flatten, with_value
from gpusync.config.stored import json_without, large_values
from gpusync.errors import warn
from gpusync.formulas.calculus import is_linear_in
from gpusync.inputs.curves import interpolation_error
from gpusync.machine import available_memory, in_bytes, usable_cores
from gpusync.plan import Part, Plan, make_plan, sectors
from gpusync.plan.formulas import key_that_needs_steps
from gpusync.plan.routes.table import ROUTES
from gpusync.running import estimate
from gpusync.running.progress import forebodings


def _routes(plan: Plan) -> dict[str, list[str]]:
    """For each route that is taken, sentences that say how it works and why no faster one is taken."""
    sentences: dict[str, dict[str, None]] = {}
    for part in plan.parts:
        sentences.setdefault(part.route, {ROUTES[part.route].summary: None}).update(
            dict.fromkeys(map(str, part.obstacles))
        )
    return {route: list(each) for route, each in sentences.items()}


def _methods(config: Config, part: Part) -> Iterator[str]:
    """Says how a part's formulas are solved."""
    if not (part.equations and has_formulas(config)):
        return
    system, is_matched = part.equations.system, config.unit.rise != part.rise and config.unit.flow
    if is_matched:
        yield f"unit.flow is that of the built-in {part.rise} rise, which takes its place."
    elif config.unit.flow and is_linear_in(system.flows["x"], "x") and len(system.flows) == 1:
        yield "A flow a - b * x takes the built-in leaky rise only with the threshold 1 and the same b for all units."
    own = ("x", *config.variables)
    if closed := ["x"] * part.equations.is_on_curve + [name for name in own if name in system.relaxing]:
        yield f"Closed forms give {', '.join(closed)}."
    if in_series := [name for name in own if name in system.in_series]:
        yield f"Taylor series give {', '.join(in_series)}, in steps that adapt to them."
    if part.stepped:
        built_in = config.model_copy(update={"unit": config.unit.model_copy(update={"rise": part.rise})})
        key = key_that_needs_steps(built_in)
        why = key or "unit.on_firing, whose strength has no proven bound,"
        yield f"{why} keeps it off the faster methods for built-in units, whose rules may only scale a sender's pulses."
    elif config.variables or config.unit.on_firing:
        yield "The rules only scale a sender's pulses, so it keeps the methods for built-in units."


def check_report(config: Config, out: Path) -> dict[str, Any]:
    """Raises InputError, with the estimate, for a run that cannot fit on this machine."""
    estimate.require_memory_to_plan(config)
    plan = make_plan(config)
    memory, threads = estimate.least_memory(plan, slot_memory), usable_cores()
    estimate.require_memory(memory)
    estimate.require_disk(estimate.least_disk(plan), out)
    for message in forebodings(plan):
        warn(message)
    split = [sectors.on_threads(part, part.jobs, threads) for part in plan.parts]
    curves = {"unit.curve": config.unit.curve, "coupling.response_curve": config.coupling.response_curve}
    large = large_values(config)
    resolved = json.loads(json_without(config, list(large)))
    for key, value in large.items():
        resolved = with_value(resolved, key, f"({len(value):,} entries)")
    if config.unit.drive is None and not config.disorder.drive and "unit.leak" not in config.sweep:
        resolved["unit"]["drive"] = 1.0 if config.unit.flow else float(plan.parts[0].numbers["drive"][0])
    return {
        "config": resolved,
        "model": describe_model(config),
        "read": describe_graph(config),
        "realizations": plan.jobs,
        "engines": sorted({part.engine_in_reports for part in plan.parts}),
        "obstacles": list(
            dict.fromkeys(str(each) for part in plan.parts for each in part.obstacles if not each.storage)
        ),
        "routes": _routes(plan),
        "methods": list(dict.fromkeys(sentence for part in plan.parts for sentence in _methods(config, part))),
        "kept_whole_by": list(dict.fromkeys(filter(None, map(sectors.obstacle, plan.parts)))),
        "sectors": max(split),
        "interpolation_error": {key: interpolation_error(curve) for key, curve in curves.items() if curve is not None},
        "threads": min(threads, plan.jobs * max(split)),
        "memory_bytes": int(estimate.likely_memory(plan, threads)),
        "memory_bytes_per_thread": int(memory),
        "memory_bytes_available": available_memory(),
        "file_bytes": int(estimate.likely_file(plan)),
        "disk_bytes": int(estimate.likely_disk(plan, threads)),
        "disk_bytes_free": estimate.free_disk(out),
    }


def _value(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 90 else f"{text[:70]} ... ({len(value):,} entries)"


def _splitting(report: dict[str, Any]) -> str:
    if report["sectors"] > 1:
        return f"Splitting: a realization is split over {report['sectors']} threads here"
    if report["kept_whole_by"]:
        return f"Splitting: a realization cannot be split, since {'; '.join(report['kept_whole_by'])}"
    return "Splitting: a realization can be split, but for this run that would not pay on this machine's threads"


def report_as_text(report: dict[str, Any]) -> str:
    lines = [f"{key} = {_value(value)}" for key, value in flatten(report["config"]).items() if value not in ({}, [])]
    lines += [
        "",
        *filter(None, [report["read"]]),
        f"Valid: {report['model']}; {report['realizations']:,} realization{'s' * (report['realizations'] > 1)}",
        *["Formulas:"] * bool(report["methods"]),
        *(f"  {sentence}" for sentence in report["methods"]),
        f"Engine: {', '.join(report['engines']).replace('field', 'mean field')}",
        *(f"  {sentence}" for sentences in report["routes"].values() for sentence in sentences),
        _splitting(report),
    ]
    lines += [
        f"{key}: linear interpolation, with an error of about {error:.1e}"
        for key, error in report["interpolation_error"].items()
    ]
    memory, available, file, disk, free = (
        in_bytes(report[key])
        for key in ("memory_bytes", "memory_bytes_available", "file_bytes", "disk_bytes", "disk_bytes_free")
    )
    threads = f"{report['threads']} CPU thread{'s' * (report['threads'] > 1)}"
    lines.append(f"Memory: about {memory} with {threads}, of {available} available")
    about = "about" if report["config"]["run"]["stop"] == "time" else "at least"
    lines.append(f"Disk: {about} {file} for the file, and {disk} while it runs, of {free} free")
    return "\n".join(lines)
