"""Commands that read results."""

import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpusync.cli.common import (
    Json,
    Overwrite,
    PointValues,
    ResultsPath,
    ResultsPaths,
    opened,
    point_of,
    print_rows,
    say,
)
from gpusync.errors import InputError
from gpusync.formatting import as_json, brief, new_file, write_csv

if TYPE_CHECKING:
    from gpusync.results import Results


def _chosen_points(paths: list[Path], point: list[str] | None) -> Iterator[tuple["Results", int, dict[str, Any]]]:
    """Each file's sweep points that have the given values, with the columns that name them."""
    import numpy as np

    wanted = point_of(point) or {}
    for path in paths:
        results = opened(path)
        first = {key: axis[0] for key, axis in results.config.sweep.items()}
        index = results.point_index(first | wanted)
        grid = np.arange(results.config.points).reshape(results.config.sweep_shape)
        for place in np.ravel(
            grid[tuple(k if key in wanted else slice(None) for key, k in zip(first, index, strict=True))]
        ).tolist():
            about = {"file": str(path), "units": results.config.network.units} if len(paths) > 1 else {}
            yield results, place, about | results.point_values(place)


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
    from gpusync.analysis.survival import convergence_times

    rows, last = [], None
    for results, place, row in _chosen_points(paths, point):
        if results is not last:
            found, last = convergence_times(results, [quantile], confidence), results
        counts = {name: int(count.flat[place]) for name, count in found.counts.items()}
        low, high = (float(bound.flat[place]) for bound in found.intervals[quantile])
        row |= {
            "ended": sum(counts.values()) - counts["not_run"],
            "converged": counts["converged"],
            "quantile": quantile,
        }
        rows.append(
            row
            | {
                "time": float(found.quantiles[quantile].flat[place]),
                "low": low,
                "high": high,
                "mean": float(found.mean.flat[place]),
            }
        )
    print_rows(rows, json)


def scaling(
    paths: ResultsPaths,
    key: Annotated[str | None, typer.Option(help="The parameter. [default: the swept key, or else `units`]")] = None,
    origin: Annotated[float, typer.Option(help="Fit against the parameter's distance from this.")] = 0.0,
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
    print(
        f"median time = {brief(fit.prefactor)} * {variable} ^ ({brief(fit.exponent)} +- {brief(fit.error, 2)}), "
        f"from {len(fit.values)} values"
    )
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
            rows.append(row | asdict(fit_avalanches(results, place, smallest, largest, of)))
        except InputError as error:
            if len(chosen) == 1:
                raise
            rows.append(row | {"problem": str(error)})
    print_rows(rows, json)


def attractors(
    paths: ResultsPaths,
    tolerance: Annotated[float, typer.Option(help="The fraction of a period within which states are the same.")] = 1e-4,
    most: Annotated[int, typer.Option(min=1, help="The most attractors to list for a point.")] = 200,
    point: PointValues = None,
    json: Json = False,
) -> None:
    """List the distinct locked states that were reached, each with its share of the starts.

    \b
    Example:
      gpusync attractors runs/corral_chessboard.h5
    """
    from gpusync.analysis.attractors import census

    censuses = [(row, census(results, place, tolerance, most)) for results, place, row in _chosen_points(paths, point)]
    if json:
        print(as_json([row | asdict(found) for row, found in censuses]))
        return
    rows = []
    for row, found in censuses:
        for each in found.attractors:
            offsets = " ".join(brief(offset, 3) for offset in each.offsets.round(6).flat[:8]) + " ..." * (
                each.offsets.size > 8
            )
            share = {"starts": each.count, "share": each.share, "low": each.interval[0], "high": each.interval[1]}
            rows.append(
                row
                | share
                | {"period": each.period, "groups": each.groups, "example": each.example, "offsets": offsets}
            )
        others = {"(further locked states)": found.unlisted, "(not locked)": found.not_locked}
        rows += [
            row | {"starts": count, "share": count / found.starts, "offsets": name}
            for name, count in others.items()
            if count
        ]
    print_rows(rows, json=False)


def plot(
    paths: ResultsPaths,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .png, .pdf or .svg; a .gif animates a lattice. [default: OUT.png]"),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(help="survival, sizes, sweep, raster, phases or observables. [default: all that suit]"),
    ] = None,
    point: PointValues = None,
    realization: Annotated[
        int | None, typer.Option(metavar="K", help="For a raster or phases. [default: the first]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the plots that suit the results. Several files are drawn together.

    \b
    Example:
      gpusync plot runs/small.h5 runs/large.h5 --kind sizes -o sizes.pdf
    """
    sources = [opened(path) for path in paths]
    from gpusync import plots

    out = out or paths[0].with_suffix(".png")
    plots.plot(sources, out, kind, point_of(point), realization, overwrite)
    print(f"Wrote {out}")


def export(
    path: ResultsPath,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE.csv", help="[default: standard output]")
    ] = None,
    table: Annotated[
        str, typer.Option(help="realizations, histograms, spikes, events, observed or final_state.")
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
        write_csv(sys.stdout, blocks)
        return
    with new_file(out, overwrite) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, blocks)
    say(f"Wrote {out}")


COMMANDS = (summary, times, scaling, avalanches, attractors, plot, export)
