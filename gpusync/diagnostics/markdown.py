"""A machine's report as Markdown, for the manual or a bug report."""

from collections.abc import Iterator, Sequence
from typing import Any

from gpusync.backends.choose import MAPPINGS
from gpusync.diagnostics.steps import OK

Steps = list[dict[str, Any]]


def _table(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))


def _checks(steps: Steps, has_gpu: bool) -> str:
    places, statuses = ("cpu", *MAPPINGS * has_gpu), dict[str, dict[str, str]]()
    for step in sorted((step for step in steps if step["kind"] == "check"), key=lambda step: step["model"]):
        statuses.setdefault(step["model"], {})[step["where"]] = (
            "same" if step["status"] == OK else step["status"].upper()
        )
    rows = [[model, *(found.get(place, "") for place in places)] for model, found in statuses.items()]
    return _table([["Bits against one CPU thread", "CPU threads", *(f"GPU {each}" for each in places[1:])], *rows])


def _rates(row: dict[str, Any]) -> list[str]:
    return [f"{row[name]:.2e}" for name in ("kernel_firings_per_second", "firings_per_second")]


def _timings(steps: Steps, has_gpu: bool) -> str:
    """The table of timings. A row shows the ensemble that both devices ran, or else that of the CPU alone."""
    rows = {}
    for step in (step for step in steps if step["kind"] == "timing" and step["status"] == OK):
        figures = step["figures"]
        cpu, gpu = figures.get("cpu", figures), figures.get("cuda")
        row = [step["workload"], f"{cpu['realizations']:,}", f"{cpu['max_time']:.3g}", *_rates(cpu)]
        if gpu:
            kernel = f"{figures['kernel']['mapping']}, {figures['kernel']['registers']}"
            row += [*_rates(gpu), f"{cpu['seconds'] / gpu['seconds']:.3g} x", kernel]
        rows[step["workload"]] = row if gpu or not has_gpu else [*row, "", "", "", ""]
    heading = ["Firings a second", "Realizations", "To time", "CPU, kernel", "CPU, whole run"]
    heading += ["GPU, kernel", "GPU, whole run", "GPU against CPU", "Mapping, registers"] * has_gpu
    return _table([heading, *rows.values()])


def _paragraphs(report: dict[str, Any]) -> Iterator[str]:
    machine, gpu, steps = report["machine"], report["gpu"], report["steps"]
    device = f"{gpu['name']}, with {gpu['limits']['sms']} multiprocessors" if gpu else "none"
    yield (
        f"gpusync {report['gpusync']}, `gpusync bench --report`, {report['date']}. "
        f"CPU: {machine['processor']}, {machine['cores']} cores, {machine['system']}. GPU: {device}."
    )
    yield _checks(steps, bool(gpu))
    failures = [f"- {step['name']}: {' '.join(step['error'].split())}" for step in steps if step["status"] != OK]
    for heading, lines in (("Failed:", failures), ("Left out:", [f"- {what}" for what in report["left_out"]])):
        if lines:
            yield "\n".join([heading, *lines])
    yield _timings(steps, bool(gpu))


def as_markdown(report: dict[str, Any]) -> str:
    return "\n\n".join(_paragraphs(report))
