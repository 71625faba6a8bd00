"""The summary of a run, as data, as text and for notebooks."""

import html
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync.analysis.asked_for import Figures, asked_for
from gpusync.analysis.edges import disconnected_failures
from gpusync.analysis.stability import largest_exponents
from gpusync.analysis.survival import ConvergenceTimes, convergence_times
from gpusync.config.describe import describe_model
from gpusync.config.formulas import has_formulas
from gpusync.formatting import as_columns, brief, strict
from gpusync.plan.invariants import LARGEST_STRENGTH
from gpusync.plan.part import RUNAWAY_CAUSE
from gpusync.rows import CAUSE_NAMES, RUNAWAY
from gpusync.store.reader import Reader, file_of, point_blocks

_SHOWN_POINTS = 24
_OUTCOMES = {
    "converged": "converged",
    "max_time": "reached max_time",
    "runaway": "ran away",
    "silent": "fell silent",
    "not_run": "not finished",
}
_RUNAWAYS = {
    "endless": "A runaway has an avalanche that does not end, or ever more pulses in flight. Try smaller weights or "
    "unit.refractory; run.runaway and run.in_flight set the limits.",
    "not_finite": "In {}, a unit's state or its flow became NaN or infinite. A formula may divide by 0, take the root "
    "or the logarithm of a negative number, or grow without bound. `gpusync replay` records the last states.",
    "too_strong": f"In {{}}, unit.on_firing gave a strength that is NaN, or above {LARGEST_STRENGTH:g} in size.",
    "too_fast": "In {}, a unit fired ever faster. Let unit.on_firing lower x further, or set unit.refractory.",
}


def _lyapunov_ties(results: Reader) -> int:
    blocks = point_blocks(results, ["lyapunov_ties"]) if results.config.record.lyapunov else ()
    return sum(int(block["lyapunov_ties"].sum()) for block in blocks)


def _runaway_causes(results: Reader) -> dict[str, int]:
    """How many realizations ran away for each cause."""
    counts = np.zeros(len(CAUSE_NAMES), np.int64)
    for block in point_blocks(results, ["status", *[RUNAWAY_CAUSE] * has_formulas(results.config)]):
        causes = block.get(RUNAWAY_CAUSE, 0 * block["status"])
        counts += np.bincount(causes[block["status"] == RUNAWAY], minlength=len(counts))
    return {name: int(count) for name, count in zip(CAUSE_NAMES, counts, strict=True) if count}


def _totals(results: Reader) -> dict[str, Any]:
    events = firings = 0
    shortest, longest = math.inf, -math.inf
    for block in point_blocks(results, ["n_events", "n_firings", "period"]):
        events, firings = events + int(block["n_events"].sum()), firings + int(block["n_firings"].sum())
        shortest, longest = (
            np.fmin.reduce(block["period"], None, initial=shortest),
            np.fmax.reduce(block["period"], None, initial=longest),
        )
    return {
        "n_events": events,
        "n_firings": firings,
        "period_range": [shortest, longest] if shortest <= longest else None,
    }


def _point_rows(results: Reader, times: ConvergenceTimes) -> Iterator[dict[str, Any]]:
    for index in np.ndindex(results.config.sweep_shape):
        counts = {name: int(count[index]) for name, count in times.counts.items()}
        quantiles = {
            f"{quantile:g}": {"value": values[index], "interval": [bound[index] for bound in times.intervals[quantile]]}
            for quantile, values in times.quantiles.items()
        }
        figures = {"median": times.median[index], "mean": times.mean[index], "mean_error": times.mean_error[index]}
        yield {
            "point": {key: axis[k] for (key, axis), k in zip(results.config.sweep.items(), index, strict=True)},
            "converged": counts["converged"],
            "status": counts,
            "convergence_time": figures | {"quantiles": quantiles},
        }


def summarize(results: Reader) -> dict[str, Any]:
    times = convergence_times(results)
    counts = {name: int(count.sum()) for name, count in times.counts.items()}
    points = list(_point_rows(results, times))
    if results.config.record.lyapunov:
        for row, mean, error in zip(points, *largest_exponents(results), strict=True):
            row["largest_exponent"] = {"mean": mean, "error": error}
    about = {"path": str(results.path), "complete": results.complete, "backend": results.backend}
    about |= {
        "gpusync_version": results.version,
        "format_version": int(file_of(results).attributes["format_version"]),
        "model": describe_model(results.config),
    }
    about |= {"lyapunov_ties": _lyapunov_ties(results)} if results.config.record.lyapunov else {}
    about |= {"runaway_causes": _runaway_causes(results)} if has_formulas(results.config) else {}
    about |= {"realizations": sum(counts.values()), "converged": counts["converged"], "status": counts} | _totals(
        results
    )
    return strict(
        about | {"convergence_time": points[0]["convergence_time"] if len(points) == 1 else None, "points": points}
    )


def _time(value: float) -> str:
    return "not reached" if math.isnan(value) else brief(value)


def _headline(results: Reader, times: ConvergenceTimes) -> list[str]:
    config, totals = results.config, _totals(results)
    counts = {name: int(count.sum()) for name, count in times.counts.items()}
    total = sum(counts.values())
    lines = [f"{results.path}: {describe_model(config)} ({results.backend} back end)"]
    if not results.complete:
        lines.append(
            "UNFINISHED run: `gpusync run` with --resume completes it. Quick realizations are overrepresented."
        )
    listed = [name for name in _OUTCOMES if counts[name] or (name == "converged" and config.run.stop != "time")]
    points = f" at {config.points:,} sweep points" if config.sweep else ""
    lines.append(
        f"{total:,} realization{'s' * (total > 1)}{points}: "
        + ", ".join(f"{counts[name]:,} {_OUTCOMES[name]}" for name in listed)
    )
    lines.append(f"{totals['n_firings']:,} firings in {totals['n_events']:,} events")
    if totals["period_range"]:
        lines.append("Period: " + " to ".join(dict.fromkeys(f"{period:.8g}" for period in totals["period_range"])))
    return lines


def _table(results: Reader, times: ConvergenceTimes) -> list[list[str]]:
    if not times.counts["converged"].any():
        return []
    if not results.config.sweep:
        rows = [["convergence time", "value", "95% interval"]]
        for quantile, value in times.quantiles.items():
            name = "median" if quantile == 0.5 else f"{quantile:.0%} quantile"
            low, high = (float(bound) for bound in times.intervals[quantile])
            interval = (
                ""
                if math.isnan(low) or (math.isnan(high) and not low)
                else f"above {brief(low)}"
                if math.isnan(high)
                else f"{brief(low)} to {brief(high)}"
            )
            rows.append([name, _time(float(value)), interval])
        return rows + (
            []
            if np.isnan(times.mean_error)
            else [["mean", brief(times.mean), f"+- {brief(1.96 * times.mean_error, 2)}"]]
        )
    rows = [[*results.config.sweep, "converged", "10% quantile", "median time", "90% quantile"]]
    for row, _ in zip(_point_rows(results, times), range(_SHOWN_POINTS), strict=False):
        quantiles = [_time(row["convergence_time"]["quantiles"][name]["value"]) for name in ("0.1", "0.5", "0.9")]
        rows.append([*(brief(value, 6) for value in row["point"].values()), f"{row['converged']:,}", *quantiles])
    return rows


def _advice(results: Reader, times: ConvergenceTimes) -> list[str]:
    run, counts = results.config.run, {name: int(count.sum()) for name, count in times.counts.items()}
    lines, (disconnected, failures) = [], disconnected_failures(results)
    if disconnected:
        first = "first " * (failures < counts["max_time"] + counts["silent"])
        lines.append(
            f"In {disconnected:,} of the {first}{failures:,} realizations that did not converge, the network was not "
            "connected, so its pieces could not reach one another. network.connected = true draws only connected ones."
        )
    if counts["max_time"] and run.stop != "time" and not counts["converged"] and disconnected < max(failures, 1):
        others = {
            "synchrony": 'run.spread if the units fire close together but not at once, or run.stop = "periodic"',
            "locked": "a larger run.tolerance",
            "periodic": "a larger run.tolerance; noise, chaos or a drifting state has no cycle",
        }
        lines.append(f"None converged. Try a longer run.max_time, or {others[run.stop]}.")
    if counts["max_time"] and run.stop == "locked":
        lines.append('Units that fire unequally often never count as locked; run.stop = "periodic" finds such cycles.')
    if ties := _lyapunov_ties(results):
        lines.append(
            f"{ties:,} instants had ties, where the Lyapunov exponents hold for one order of the firings only."
        )
    if counts["runaway"]:
        for cause, count in _runaway_causes(results).items():
            lines.append(_RUNAWAYS[cause].format(f"{count:,} realization{'s' * (count > 1)}"))
    if counts["silent"] and run.stop != "time" and not counts["converged"]:
        lines.append(
            "A network falls silent when no unit can reach the threshold. Try a larger unit.drive, or [noise]."
        )
    return lines


def _with_error(mean: float, error: float) -> str:
    if math.isnan(mean):
        return "none"
    return brief(mean) + (f" +- {brief(error, 2)}" if math.isfinite(error) else "")


def _figures_table(results: Reader, figures: Figures, points: int) -> list[list[str]]:
    cells = {name: list(map(_with_error, *map(np.ndarray.tolist, each))) for name, each in figures.columns.items()}
    if not cells:
        return []
    if not results.config.sweep:
        return [["figure", "mean +- standard error"], *([name, column[0]] for name, column in cells.items())]
    values = ([brief(value, 6) for value in results.point_values(point).values()] for point in range(points))
    rows = ([*own, *(column[point] for column in cells.values())] for point, own in enumerate(values))
    return [[*results.config.sweep, *cells], *rows]


def _parts(results: Reader) -> tuple[list[str], list[list[list[str]]], list[str]]:
    """The lines above the tables, the tables, and the lines below them."""
    times, shown = convergence_times(results), min(results.config.points, _SHOWN_POINTS)
    figures = asked_for(results, shown)
    of_times, of_figures = _table(results, times), _figures_table(results, figures, shown)
    commands = {"times": of_times, "lyapunov": results.config.record.lyapunov, "rates": results.config.record.units}
    commands["average"] = any(name.startswith("time average") for name in figures.columns)
    listing = " or ".join(f"`gpusync {name}`" for name, has_use in commands.items() if has_use)
    hidden = results.config.points - shown
    more = [f"and {hidden:,} more points, which {listing} lists"] * bool((of_times or of_figures) and hidden)
    notes = [f"Note: {note}." for note in figures.notes]
    return _headline(results, times), list(filter(None, (of_times, of_figures))), more + notes + _advice(results, times)


def as_text(results: Reader) -> str:
    above, tables, below = _parts(results)
    return "\n".join([*above, *(f"\n{as_columns(table)}" for table in tables), *below])


def _html_table(table: list[list[str]]) -> str:
    tags = ["th", *["td"] * len(table)]
    rows = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, table, strict=False)
    ]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def as_html(results: Reader) -> str:
    above, tables, below = _parts(results)
    before, after = ("<br>".join(map(html.escape, lines)) for lines in (above, below))
    return f"<p>{before}</p>{''.join(map(_html_table, tables))}<p>{after}</p>"
