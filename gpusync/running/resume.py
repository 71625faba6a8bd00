"""Decides what an existing output means for a run: refuse, replace, continue or extend it."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Work
from gpusync.config import Config
from gpusync.config.fields import same
from gpusync.config.paths import flatten
from gpusync.errors import InputError, warn
from gpusync.formatting import strict
from gpusync.plan import Part
from gpusync.rows import SILENT, Snapshot
from gpusync.store.files import discard
from gpusync.store.flaws import advice_to_rerun, flaws
from gpusync.store.format import Shape
from gpusync.store.journal import Contents, Journal, folder_of
from gpusync.store.reading import ResultsFile


@dataclass
class Backlog:
    """A journal, and what it already holds."""

    journal: Journal
    done: Array | None = None  # by sweep point and realization
    snapshots: dict[int, list[Snapshot]] = field(default_factory=dict)

    def work(self, number: int, part: Part) -> Work:
        done = None if self.done is None else self.done[part.points].ravel()
        return Work(0, part.jobs, done, self.snapshots.pop(number, []))


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 20:
        return f"an array of shape {value.shape}"
    text = "not set" if value is None else json.dumps(strict(value))
    return text if len(text) <= 60 else text[:57] + "..."


def _difference(key: str, old: Any, new: Any) -> str:
    if (
        all(isinstance(each, np.ndarray | tuple) for each in (old, new))
        and np.shape(old) == np.shape(new)
        and len(old) > 4
    ):
        a, b = np.asarray(old), np.asarray(new)
        entry = np.argwhere((a != b) & ((a == a) | (b == b)))[0, 0]
        return _difference(f"{key}.{entry}", old[entry], new[entry])
    return f"  {key}: {_brief(old)} in the stored run, {_brief(new)} now"


def require_same_model(stored: Config, config: Config, out: Path) -> None:
    old, new = (flatten(dict(each) | {"sweep order": list(each.sweep)}) for each in (stored, config))
    for each, settings in ((stored, old), (config, new)):
        values = each.initial.values
        if values is not None and np.size(values) > each.network.units:  # further rows are for further realizations
            settings["initial.values"] = values[: stored.run.first_realization + stored.run.realizations]
    differing = [key for key in old | new if not same(old.get(key), new.get(key))]
    differing = [key for key in differing if key not in ("run.realizations", "sweep", "disorder", "noise", "stimulus")]
    if differing:
        lines = "\n".join(_difference(key, old.get(key), new.get(key)) for key in differing)
        raise InputError(f"{out} was run with another model, so it cannot be resumed with this one:\n{lines}")
    if config.run.realizations < stored.run.realizations:
        raise InputError(
            f"run.realizations: {out} has {stored.run.realizations}, and resuming cannot cut them to "
            f"{config.run.realizations}"
        )


def _stored_ranges(out: Path) -> tuple[dict[str, Any], Array | None] | None:
    # What is missing or damaged is reported when the run is opened.
    with contextlib.suppress(OSError, InputError), (folder_of(out) / "journal").open("rb") as journal:
        config = Contents.of(journal).config()
        return config.sweep, config.record.times
    with contextlib.suppress(OSError, InputError), contextlib.closing((file := ResultsFile(out)).datasets):
        return file.config.sweep, file.config.record.times
    return None


def _is_same_range(old: Any, new: Any) -> bool:
    if old is None or new is None or len(old) != len(new) or isinstance(new[0], int):
        return False
    rounding = 1e-15 * np.abs(new).max() * np.array_equal(old, np.linspace(new[0], new[-1], len(new)))
    return np.allclose(old, new, rtol=1e-14, atol=rounding)


def with_stored_ranges(config: Config, out: Path) -> Config:
    """Replaces a sweep's ranges by the values that the run began with.

    A range can differ in its last bits between processors and versions.
    """
    if not (config.sweep or config.record.times is not None) or (stored := _stored_ranges(out)) is None:
        return config
    (axes, times), changes = stored, dict[str, Any]()
    sweep = {key: axes[key] if _is_same_range(axes.get(key), axis) else axis for key, axis in config.sweep.items()}
    if sweep != config.sweep:
        changes["sweep"] = sweep
    if _is_same_range(times, config.record.times):
        changes["record.times"] = times
    return config.replace(changes)


def _backlog_of(journal: Journal, config: Config) -> Backlog:
    snapshots, shape = journal.recover(), Shape(config)
    done = np.zeros(shape.total, dtype=bool)
    for tables in journal.contents.tables(["outcome"]):
        for table in tables.values():
            done[shape.place_of(table.jobs)] = True
    return Backlog(journal, done.reshape(config.points, -1), snapshots)


def _flaws_of(contents: Contents, config: Config) -> str:
    outcomes = (table for tables in contents.tables(["outcome"]) for table in tables.values())
    backend = "+".join(contents.backends)
    return flaws(
        config, contents.arithmetic, backend, lambda: any(SILENT in each.columns["status"] for each in outcomes)
    )


def _warn_of_flawed_rows(out: Path, found: str) -> None:
    if found:
        warn(
            f"{advice_to_rerun(out, found)} Resuming keeps those rows beside the new ones, so the file will keep "
            "this warning."
        )


def _continued(out: Path, config: Config, say: Callable[[str], None]) -> Backlog | None:
    journal = Journal(folder_of(out))
    try:
        if journal.contents.config_json is None:
            say(f"Nothing in {folder_of(out)} is intact, so its work is done again.")
            journal.close()
            return None
        stored = journal.contents.config()
        require_same_model(stored, config, out)
        backlog = _backlog_of(journal, config)
        _warn_of_flawed_rows(out, _flaws_of(journal.contents, stored))
        if config.run.realizations > stored.run.realizations:
            journal.set_config(config)
    except BaseException:
        journal.close()
        raise
    return backlog


def refuse_existing(out: Path) -> None:
    if folder_of(out).exists():
        raise InputError(f"an unfinished run of {out} exists; --resume continues it, and --overwrite starts again")
    if out.exists():
        raise InputError(f"{out} exists; --overwrite replaces it, --resume extends it, and -o names another file")


def open_backlog(out: Path, config: Config, resume: bool, say: Callable[[str], None]) -> Backlog | None:
    """Opens the work that is left, or returns None if the output is complete.

    An old file stays until the new one is whole.
    """
    if resume and folder_of(out).is_dir() and (backlog := _continued(out, config, say)):
        return backlog
    if not (resume and out.exists()):
        return Backlog(Journal.create(folder_of(out), config))
    file = ResultsFile(out)
    with contextlib.closing(file.datasets):
        require_same_model(file.config, config, out)
        if config.run.realizations == file.config.run.realizations:
            file.warn_of_flaws()
            discard(folder_of(out))
            return None
        _warn_of_flawed_rows(out, file.flaws)
        return _backlog_of(Journal.create(folder_of(out), config, file.as_tables()), config)
