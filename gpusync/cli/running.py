"""Commands that take a config or start a run."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from gpusync.cli.common import (
    BackendName,
    ConfigName,
    Json,
    MappingName,
    Overwrite,
    PointValues,
    ResultsPath,
    Settings,
    config_of,
    is_on_a_terminal,
    opened,
    point_of,
    progress_bar,
    say,
)
from gpusync.errors import InputError, Interrupted
from gpusync.formatting import as_columns, as_json, new_file
from gpusync.resources import shipped_configs


def _default_output(config: str) -> Path:
    return Path("runs", Path(config).stem + ".h5")


def run(
    config: ConfigName,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="OUT.h5", help="[default: runs/CONFIG.h5]")] = None,
    backend: BackendName = "auto",
    threads: Annotated[int | None, typer.Option(help="CPU threads. [default: all that may be used]")] = None,
    batch_size: Annotated[int | None, typer.Option(help="The most realizations handed out at a time.")] = None,
    settings: Settings = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish a stopped run, or add realizations to a finished one.")
    ] = False,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    all_gpus: Annotated[
        bool, typer.Option("--all-gpus", help="Use every GPU of this machine, a process for each.")
    ] = False,
    mapping: MappingName = None,
) -> None:
    """Run an ensemble, and write its results to HDF5.

    \b
    Example:
      gpusync run mirollo_strogatz --set network.size=1000 -o runs/thousand.h5
    """
    from gpusync.backends.choose import Options
    from gpusync.results import Results
    from gpusync.running.session import Request, run_to_file

    options, model, out = (
        Options(backend, threads, batch_size, mapping),
        config_of(config, settings),
        out or _default_output(config),
    )
    if out.is_file() and Path(config).is_file() and out.samefile(config):
        raise InputError(f"{out} is the config itself")
    try:
        with progress_bar(out.name) as progress:
            request = Request(model, out, options, resume, overwrite, scheduler, all_gpus, say, progress)
            request.logs_progress = not is_on_a_terminal()
            file = run_to_file(request)
    except Interrupted as stop:
        say(str(stop))
        raise typer.Exit(stop.exit_status) from None
    print(Results(file))


def check(config: ConfigName, settings: Settings = None, json: Json = False) -> None:
    """Validate a config, and print the resolved model with the memory and disk that it needs.

    \b
    Example:
      gpusync check herz_hopfield --set "network.shape=[4096, 4096]"
    """
    from gpusync.running.report import check_report, report_as_text

    report = check_report(config_of(config, settings), _default_output(config))
    print(as_json(report) if json else report_as_text(report))


def configs(
    name: Annotated[str | None, typer.Argument(help="A shipped config to print, or to copy with -o.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE.toml", help="Copy it here.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """List the shipped configs, or copy one out to edit.

    \b
    Example:
      gpusync configs mirollo_strogatz -o mine.toml
    """
    shipped = shipped_configs()
    if name is None:
        if out is not None:
            raise InputError("-o needs the name of the config to copy")
        print(
            as_columns(
                [[key, path.read_text(encoding="utf-8").split("\n")[0].lstrip("# ")] for key, path in shipped.items()]
            )
        )
        return
    from gpusync.config.load import find_config

    source = shipped.get(name) or find_config(name)
    if out is None:
        print(source.read_text(encoding="utf-8"), end="")
        return
    out = out / source.name if out.is_dir() else out
    with new_file(out, overwrite) as temporary:
        shutil.copyfile(source, temporary)
    print(f"Wrote {out}")


def replay(
    path: ResultsPath,
    realization: Annotated[int, typer.Option(metavar="K", help="The realization's number, from 0.")],
    point: PointValues = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="[default: OUT-replay-K.h5]")] = None,
    backend: BackendName = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Run one realization again with full records, and confirm that it gets the stored result.

    \b
    Example:
      gpusync replay runs/mirollo_strogatz.h5 --realization 17 -o runs/17.h5
    """
    from gpusync.results import Results
    from gpusync.running.replay import replay_with_verdict

    out = out or path.with_name(f"{path.stem}-replay-{realization}.h5")
    again, _, verdict = replay_with_verdict(opened(path), realization, point_of(point), out, backend, overwrite)
    print(f"{verdict}\nIts spikes, events and final state are in {out}.")
    print(Results(again))


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="mirollo-strogatz, corral, herz-hopfield, gerstner, zeitler or field. [default: the five papers]"
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FOLDER", help="The folder for the figures and the table.")
    ] = Path("runs/reproduce"),
    full: Annotated[bool, typer.Option("--full", help="The papers' sizes, and far larger ensembles.")] = False,
    backend: BackendName = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Repeat the experiments of five papers and of the wider field, beside the known results.

    \b
    Example:
      gpusync reproduce gerstner -o runs/gerstner
    """
    from gpusync.reproduce.report import reproduce_papers

    print(reproduce_papers(paper, out, full, backend, overwrite, say))


COMMANDS = (run, check, configs, replay, reproduce)
