"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
import warnings

import typer

from gpusync.cli import analysing, hardware, running
from gpusync.errors import GpusyncError, InputWarning
from gpusync.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (*running.COMMANDS, *analysing.COMMANDS, *hardware.COMMANDS):
    app.command(short_help=" ".join((command.__doc__ or "").split("\n\n")[0].split()))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpusync {__version__}")
        raise typer.Exit


@app.callback()
def gpusync(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    """Exact, event-driven ensembles of pulse-coupled oscillators.

    \b
    Example:
      gpusync run mirollo_strogatz -o runs/first.h5
      gpusync plot runs/first.h5
    """


def main() -> None:
    # Nothing here multiplies large matrices, and OpenBLAS's threads would cost start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # the search for them reads every package's metadata
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # This spares the exit a search through those objects.
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal's encoding lacks is escaped
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            app(prog_name="gpusync")
    except GpusyncError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("Error: out of memory")
    except OSError as error:
        sys.exit(f"Error: {error}")
