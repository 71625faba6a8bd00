"""One run, from its checks to its finished file."""

import contextlib
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gpusync.backends.base import Control, Timer
from gpusync.backends.choose import Options
from gpusync.config import Config
from gpusync.config.describe import describe_graph
from gpusync.errors import GpusyncError, InputError, Interrupted, Unfinished, warn
from gpusync.plan import Plan, make_plan
from gpusync.running import estimate
from gpusync.running.local import Executor, LocalExecutor
from gpusync.running.progress import Progress, forebodings
from gpusync.running.resume import Backlog, open_backlog, refuse_existing, with_stored_ranges
from gpusync.running.signals import stopping_on_signals
from gpusync.store.assemble import Assembly
from gpusync.store.datasets import require_replaceable
from gpusync.store.files import discard, publish
from gpusync.store.journal import folder_of
from gpusync.store.lock import exclusively
from gpusync.store.reading import ResultsFile

CHECKPOINT_SECONDS, CHECKPOINT_VARIABLE = 20.0, "GPUSYNC_CHECKPOINT_SECONDS"


def log(message: str) -> None:
    """Logs a message. Falling back to numpy is a hundred times slower, so that is shown even without logging."""
    logging.getLogger("gpusync").log(logging.WARNING if "not cpu:" in message else logging.INFO, message)


@dataclass
class Request:
    config: Config
    out: Path | None  # None stands for a temporary file.
    options: Options
    resume: bool = False
    overwrite: bool = False
    scheduler: Any = None  # an address or a distributed.Client
    all_gpus: bool = False
    say: Callable[[str], None] = log
    show_progress: Callable[[float], None] = lambda _: None
    logs_progress: bool = True
    note_launch: Callable[[float], None] = lambda _: None  # is called with each launch's seconds


def _checkpoint_seconds() -> float:
    text = os.environ.get(CHECKPOINT_VARIABLE, str(CHECKPOINT_SECONDS))
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < 1e9:
            return float(text)
    raise InputError(f"{CHECKPOINT_VARIABLE} must be a number of seconds, not {text!r}")


@contextlib.contextmanager
def _executor(request: Request, plan: Plan) -> Iterator[Executor]:
    if request.scheduler is None and not request.all_gpus:
        yield LocalExecutor(plan, request.options, request.say)
        return
    from gpusync.cluster.connect import connected
    from gpusync.cluster.executor import ClusterExecutor

    with connected(request.scheduler, request.all_gpus) as client:
        options = replace(request.options, backend="cuda") if request.all_gpus else request.options
        yield ClusterExecutor(client, plan, options, request.say)


def _simulate(request: Request, plan: Plan, executor: Executor, backlog: Backlog, control: Control) -> None:
    journal, durable = backlog.journal, Timer(control.checkpoint_seconds)
    progress = Progress(plan, 0 if backlog.done is None else int(backlog.done.sum()))
    if backlog.done is not None:
        request.say(f"Resuming with {progress.finished:,} of {plan.jobs:,} realizations finished.")
    works = ((number, backlog.work(number, part)) for number, part in enumerate(plan.parts))
    with contextlib.closing(executor.run(works, control)) as harvests:
        for number, harvest in harvests:
            request.note_launch(harvest.kernel_seconds)
            if harvest.tables:
                part = plan.parts[number]
                tables = {
                    name: replace(table, jobs=part.in_whole_sweep(table.jobs)) for name, table in harvest.tables.items()
                }
                journal.append(harvest.backend, tables)
                journal.forget_snapshots_of(number, harvest.finished)
            else:
                journal.flush()
            if harvest.snapshot:
                started = time.monotonic()
                journal.save_snapshot(number, harvest.snapshot)
                control.saving_seconds += time.monotonic() - started
            elif durable.is_due():
                journal.make_durable()
            try:
                request.show_progress(progress.note(harvest))
            except OSError as error:  # It would otherwise be reported as a fault of the disk.
                raise Unfinished(f"the progress could not be shown: {error}") from None
            if (line := progress.line_if_due()) and request.logs_progress:
                request.say(line)
    journal.flush()


def _complete(request: Request, out: Path, plan: Plan, executor: Executor, backlog: Backlog) -> None:
    control = Control(_checkpoint_seconds(), may_put_off_snapshots=CHECKPOINT_VARIABLE not in os.environ)
    temporary = folder_of(out) / "assembly"
    with stopping_on_signals(control) as signals:

        def stop_if_asked() -> None:
            if signals:
                backlog.journal.make_durable()
                saved = f"saved, except for {control.lost} tasks that did not return" if control.lost else "saved"
                raise Interrupted(
                    f"Stopped, with the work so far {saved}. Run again with --resume to finish {out}.", signals[0]
                )

        try:
            with contextlib.ExitStack() as files:
                assembly = Assembly(backlog.journal.contents, plan.config, temporary, files)
                with assembly.following():
                    _simulate(request, plan, executor, backlog, control)
                    stop_if_asked()
                if not assembly.finish(stop_if_asked):
                    raise Unfinished("some realizations gave no result")
            require_replaceable(out)
            publish(temporary, out)
        finally:
            temporary.unlink(missing_ok=True)


def _prepare_folder(out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a folder; the output is a file, such as {out / 'results.h5'}")
    if out.exists() and not out.is_file():
        raise InputError(f"{out} is not a regular file")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out.parent}: {error.strerror}") from None
    if not os.access(out.parent, os.W_OK):
        raise InputError(f"cannot write in {out.parent}")


def _execute(request: Request, out: Path) -> None:
    config = request.config
    if request.resume and request.overwrite:
        raise InputError("--resume and --overwrite exclude each other")
    if request.all_gpus and (request.scheduler is not None or request.options.backend not in ("auto", "cuda")):
        raise InputError(
            "--all-gpus runs the cuda back end on this machine, so it excludes --scheduler and other back ends"
        )
    _checkpoint_seconds()
    if read := describe_graph(config):
        request.say(read)
    try:
        estimate.require_memory_to_plan(config, request.scheduler is None)
        plan = make_plan(config)
        for message in forebodings(plan):
            warn(message)
        saved = sum(path.stat().st_size for path in folder_of(out).glob("journal")) if request.resume else 0
        estimate.require_disk(estimate.least_disk(plan) - saved, out)
        _prepare_folder(out)
        with exclusively(out):
            if not request.resume and not request.overwrite:
                refuse_existing(out)
            require_replaceable(out)
            with _executor(request, plan) as executor:
                backlog = open_backlog(out, config, request.resume, request.say)
                if backlog is None:
                    return request.say(f"{out} is complete already.")
                try:
                    with contextlib.closing(backlog.journal):
                        _complete(request, out, plan, executor, backlog)
                except InputError:  # An empty journal would only be in the way of the mended config.
                    if not (request.resume or backlog.journal.contents.backends):
                        discard(folder_of(out))
                    raise
            discard(folder_of(out))
    except MemoryError:
        raise Unfinished(
            "out of memory; fewer --threads take less, and run.in_flight limits the pulses in flight"
        ) from None
    except OSError as error:
        raise Unfinished(f"cannot write {out}: {error.strerror or error}") from None


def run_to_file(request: Request) -> ResultsFile:
    """Runs to the end. A temporary file lives as long as the object that is returned."""
    if request.out is not None:
        out = request.out.resolve() if request.out.is_symlink() else request.out
        if request.resume:
            request = replace(request, config=with_stored_ranges(request.config, out))
        _execute(request, out)
        return ResultsFile(out, config=request.config)
    if request.resume:
        raise InputError("resume: needs the `out` of the run to be resumed")
    folder = tempfile.mkdtemp(prefix="gpusync-")
    try:
        file = run_to_file(replace(request, out=Path(folder, "results.h5")))
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, Interrupted):
            raise Interrupted("Stopped. Nothing is kept of a run without `out`.", error.signal_number) from None
        if isinstance(error, Unfinished):
            raise GpusyncError(error.problem) from None
        raise
    file.datasets.after_closing.append(partial(shutil.rmtree, folder, ignore_errors=True))
    return file
