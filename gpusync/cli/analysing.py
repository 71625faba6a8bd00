"""Commands that read results."""

import io
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpusync.cli.common import (
    Bin,
    Gap,
    Json,
    Overwrite,
    PointValues,
    ResultsPath,
    ResultsPaths,
    Units,
    opened,
    point_of,
    print_rows,
    say,
    units_of,
)
from gpusync.errors import InputError
from gpusync.formatting import as_json, brief, new_file, write_csv

if TYPE_CHECKING:
    from gpusync.arrays import Array
    from gpusync.results import Results


def _chosen(paths: list[Path], point: list[str] | None) -> Iterator[tuple["Results", "Array", dict[str, "Array"]]]:
    """Each file, the places of its sweep points that have the given values, and the columns that name them."""
    import numpy as np

    wanted = point_of(point) or {}
    for path in paths:
        results = opened(path)
        sweep = results.sweep
        index = results.point_index({key: axis[0] for key, axis in sweep.items()} | wanted)
        grid = np.arange(results.config.points).reshape(results.config.sweep_shape)
        places = np.ravel(grid[tuple(k if key in wanted else slice(None) for key, k in zip(sweep, index, strict=True))])
        about: dict[str, Any] = {"file": str(path), "units": results.config.network.units} if len(paths) > 1 else {}
        labels = {name: np.broadcast_to(value, len(places)) for name, value in about.items()}
        indices = np.unravel_index(places, grid.shape) if sweep else ()
        yield results, places, labels | {key: sweep[key][k] for key, k in zip(sweep, indices, strict=True)}


def _chosen_points(paths: list[Path], point: list[str] | None) -> Iterator[tuple["Results", int, dict[str, Any]]]:
    for results, places, labels in _chosen(paths, point):
        for k, place in enumerate(places.tolist()):
            yield results, place, {name: column[k].item() for name, column in labels.items()}


def summary(path: ResultsPath, json: Json = False) -> None:
    """Say how many realizations converged, and when.

    \b
    Example:
      gpusync summary runs/mirollo_strogatz.h5 --json
    """
    results = opened(path, warn=False)
    print(as_json(results.summary()) if json else results)


def times(
    paths: ResultsPaths,
    quantile: Annotated[float, typer.Option(help="The quantile of the convergence time.")] = 0.5,
    confidence: Annotated[float, typer.Option(help="Of the interval from `low` to `high`.")] = 0.95,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """Tabulate convergence times by file and sweep point, with those that timed out as censored.

    \b
    Example:
      gpusync times runs/small.h5 runs/large.h5 --quantile 0.9
    """
    import numpy as np

    from gpusync.analysis.survival import convergence_times
    from gpusync.cli.tables import print_columns

    tables = []
    for results, places, labels in _chosen(paths, point):
        found = convergence_times(results, [quantile], confidence)
        counts = {
            "ended": results.config.run.realizations - found.counts["not_run"],
            "converged": found.counts["converged"],
        }
        low, high = found.intervals[quantile]
        figures = {"time": found.quantiles[quantile], "low": low, "high": high, "mean": found.mean}
        table = labels | {name: np.ravel(values)[places] for name, values in counts.items()}
        table["quantile"] = np.broadcast_to(quantile, len(places))
        tables.append(table | {name: np.ravel(values)[places] for name, values in figures.items()})
    print_columns(tables, json)


def scaling(
    paths: ResultsPaths,
    key: Annotated[str | None, typer.Option(help="The parameter. [default: the swept key, or else `units`]")] = None,
    origin: Annotated[float, typer.Option(help="Fit against the parameter's distance from this value.")] = 0.0,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """Fit a power law to the median convergence time, along a sweep or across files.

    \b
    Example:
      gpusync scaling runs/corral_leaky.h5 --origin 2
    """
    from gpusync.analysis.scaling import fit_scaling

    fit = fit_scaling([opened(path) for path in paths], key, point_of(point), origin)
    if json:
        print(as_json(asdict(fit)))
        return
    variable = f"|{fit.key} - {origin:g}|" if origin else fit.key
    exponent = brief(fit.exponent) + ("" if math.isnan(fit.error) else f" +- {brief(fit.error, 2)}")
    print(f"median time = {brief(fit.prefactor)} * {variable} ^ ({exponent}), from {len(fit.values)} values")
    if len(fit.left_out):
        print(
            "Left out, since the median is censored or 0, or the value is the origin: "
            + ", ".join(map(brief, fit.left_out))
        )


def avalanches(
    paths: ResultsPaths,
    smallest: Annotated[
        int | None, typer.Option(help="The least size to fit. [default: the best by Kolmogorov-Smirnov]")
    ] = None,
    largest: Annotated[int | None, typer.Option(help="The greatest size to fit. [default: no limit]")] = None,
    of: Annotated[str, typer.Option(metavar="size|sweeps", help="What is fitted.")] = "size",
    point: PointValues = None,
    json: Json = False,
    bin: Bin = None,
    gap: Gap = None,
) -> None:
    """Fit the exponent of the event sizes by maximum likelihood, and set it against an exponential.

    \b
    Example:
      gpusync avalanches runs/olami_feder_christensen.h5 --smallest 5 --largest 200
    """
    from gpusync.analysis.avalanches import fit_avalanches

    chosen, rows = list(_chosen_points(paths, point)), []
    for results, place, row in chosen:
        try:
            rows.append(row | asdict(fit_avalanches(results, place, smallest, largest, of, bin, gap)))
        except InputError as error:
            if len(chosen) == 1:
                raise
            rows.append(row | {"problem": str(error)})
    print_rows(rows, json)


def rates(paths: ResultsPaths, point: PointValues = None, json: Json = False, units: Units = None) -> None:
    """Tabulate the units' mean firing rate and CV, from record.units or record.spikes.

    \b
    Example:
      gpusync rates runs/brunel.h5
    """
    from gpusync.analysis.activity import unit_rates

    rows = []
    for results, place, row in _chosen_points(paths, point):
        found = unit_rates(results, place, units_of(units, results))
        rows.append(
            row | {name: getattr(found, name) for name in ("mean_rate", "rate_error", "mean_cv", "cv_error", "silent")}
        )
    print_rows(rows, json)


def order(
    paths: ResultsPaths,
    harmonic: Annotated[int, typer.Option(help="2 gives the order parameter of two clusters.")] = 1,
    steps: Annotated[int, typer.Option(min=1, max=10**6, help="From record.after to run.max_time.")] = 20,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """Tabulate the order parameter against time, from phases that rise evenly between a unit's spikes.

    \b
    Example:
      gpusync order runs/izhikevich.h5 --steps 50
    """
    from gpusync.analysis.activity import mean_and_error, recorded_span
    from gpusync.analysis.trains import spike_order

    rows = []
    for results, place, row in _chosen_points(paths, point):
        times = recorded_span(results, place, steps)
        columns = zip(times, *mean_and_error(spike_order(results, times, place, harmonic)), strict=True)
        rows += [row | {"time": time, "order": mean, "error": error} for time, mean, error in columns]
    print_rows(rows, json)


def average(
    paths: ResultsPaths,
    of: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An observable, or rate. [default: all that there are]")
    ] = None,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """Tabulate time averages of the observables, with their errors, by file and sweep point.

    \b
    Example:
      gpusync average runs/partial_synchrony.h5 --of order_parameter
    """
    from gpusync.analysis.activity import averaged_names, time_average
    from gpusync.cli.tables import print_columns

    tables = []
    for results, places, table in _chosen(paths, point):
        for name in of or averaged_names(results) or ["observables"]:
            found = time_average(results, name)
            table |= {name: found.mean.ravel()[places], f"{name}_error": found.error.ravel()[places]}
        tables.append(table)
    print_columns(tables, json)


def lyapunov(paths: ResultsPaths, point: PointValues = None, json: Json = False) -> None:
    """Tabulate the Lyapunov exponents with their errors, the entropy rate and the Kaplan-Yorke dimension.

    \b
    Example:
      gpusync lyapunov runs/balanced_chaos.h5
    """
    import numpy as np

    from gpusync.analysis import stability
    from gpusync.cli.tables import print_columns

    tables = []
    for results, places, labels in _chosen(paths, point):
        found, length = asdict(stability.lyapunov(results)), results.config.record.lyapunov or 1
        by_exponent = {"exponent": found.pop("exponents"), "error": found.pop("errors")}
        table = {name: np.repeat(column, length) for name, column in labels.items()}
        table["number"] = np.tile(np.arange(length), len(places))
        table |= {name: values.reshape(-1, length)[places].ravel() for name, values in by_exponent.items()}
        tables.append(table | {name: np.repeat(values.ravel()[places], length) for name, values in found.items()})
    print_columns(tables, json)


def _first_few(values: Sequence[Any]) -> str:
    return " ".join(brief(value, 3) for value in values[:8]) + " ..." * (len(values) > 8)


def attractors(
    paths: ResultsPaths,
    tolerance: Annotated[float, typer.Option(help="The fraction of a period within which states are the same.")] = 1e-4,
    most: Annotated[int, typer.Option(min=1, help="The most attractors to list for a point.")] = 200,
    symmetry: Annotated[
        bool | None,
        typer.Option(
            help="Count states as one if they differ by a shift of a torus or a permutation of all-to-all units. "
            "[default: only permutations]"
        ),
    ] = None,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """List the distinct locked or periodic states that were reached, each with its share of the starts.

    \b
    Example:
      gpusync attractors runs/corral_chessboard.h5
    """
    from gpusync.analysis.attractors import census

    censuses = [
        (row, census(results, place, tolerance, most, symmetry=symmetry))
        for results, place, row in _chosen_points(paths, point)
    ]
    if json:
        print(as_json([row | asdict(found) for row, found in censuses]))
        return
    rows = []
    for row, found in censuses:
        for each in found.attractors:
            pattern = {
                "clusters": _first_few(each.clusters),
                "offsets": _first_few(each.offsets.round(6).ravel().tolist()),
            }
            share = {"starts": each.count, "share": each.share, "low": each.interval[0], "high": each.interval[1]}
            rows.append(row | share | {"period": each.period, "groups": each.groups, "example": each.example} | pattern)
        others = {"(further locked states)": found.unlisted, "(not locked)": found.not_locked}
        rows += [
            row | {"starts": count, "share": count / found.starts, "offsets": name}
            for name, count in others.items()
            if count
        ]
    print_rows(rows, json=False)
    for row, found in censuses:
        starts = Counter(len(each.clusters) for each in found.attractors for _ in range(each.count))
        if len(found.attractors) > len(starts) and any(max(each.clusters) > 1 for each in found.attractors):
            counts = ", ".join(f"{clusters} in {count:,}" for clusters, count in starts.most_common(8))
            print(*(f"{key} = {brief(value)}," for key, value in row.items()), f"Clusters: {counts} of the starts")


def plot(
    paths: ResultsPaths,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, .pdf or .svg; a .gif animates a lattice. [default: OUT.png]"),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            help="survival, sizes, sweep, raster, phases, observables, rates, averages, lyapunov, population or order. "
            "[default: all that suit]"
        ),
    ] = None,
    point: PointValues = None,
    realization: Annotated[
        int | None, typer.Option(metavar="K", help="For a raster or phases. [default: the first]")
    ] = None,
    overwrite: Overwrite = False,
    units: Units = None,
    bin: Bin = None,
    gap: Gap = None,
    harmonic: Annotated[int | None, typer.Option(help="Draw this order parameter, from the spikes.")] = None,
) -> None:
    """Draw the plots that suit the results. Several files are drawn together.

    \b
    Example:
      gpusync plot runs/small.h5 runs/large.h5 --kind sizes -o sizes.pdf
    """
    sources = [opened(path) for path in paths]
    from gpusync import plots

    out = out or paths[0].with_suffix(".png")
    plots.plot(
        sources, out, kind, point_of(point), realization, overwrite, units_of(units, sources[0]), bin, gap, harmonic
    )
    print(f"Wrote {out}")


def export(
    path: ResultsPath,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE.csv", help="[default: standard output]")
    ] = None,
    table: Annotated[
        str, typer.Option(help="realizations, histograms, spikes, events, observed, final_state, units or lyapunov.")
    ] = "realizations",
    overwrite: Overwrite = False,
) -> None:
    """Write a tidy CSV table.

    \b
    Example:
      gpusync export runs/mirollo_strogatz.h5 -o times.csv
    """
    from gpusync.analysis.tidy import tidy_blocks

    blocks = tidy_blocks(opened(path), table)
    if out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):  # as in a file, since escapes would change the names
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(sys.stdout, blocks)
        return
    with new_file(out, overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, blocks)
    say(f"Wrote {out}")


COMMANDS = (summary, times, scaling, avalanches, rates, order, average, lyapunov, attractors, plot, export)
