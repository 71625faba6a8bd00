"""The object that `run` and `load` return."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from gpusync.analysis.histograms import Cut, pooled
from gpusync.analysis.summary import as_html, as_text, summarize
from gpusync.analysis.tidy import tidy_blocks
from gpusync.analysis.trains import neo_trains
from gpusync.arrays import Array
from gpusync.store.reader import Point, Reader, file_of
from gpusync.store.reading import unpacked

if TYPE_CHECKING:
    import pandas
    import xarray


class Results(Reader):
    """The results of a run. Nothing is read until it is asked for, so the file may be larger than memory.

    The arrays have the axes of the sweep, if there is one, and then one for the realizations.
    """

    def histogram(
        self, of: str = "size", point: Point = None, bin: float | None = None, gap: float | None = None
    ) -> tuple[Array, Array]:
        """The sizes of the events at one sweep point, and how often each occurred.

        With "sweeps", their numbers of generations. `bin` or `gap` cuts avalanches from the spikes instead.
        """
        return pooled(self, of, point, Cut(bin, gap))

    def edges(self, realization: int | None = None, point: Point = None) -> Array:
        """The links that one realization ran on, with the fields `source`, `target`, `weight` and `delay`."""
        from gpusync.analysis.edges import edges_of

        return edges_of(self, realization, point)

    def summary(self) -> dict[str, Any]:
        """What `gpusync summary --json` prints."""
        return summarize(self)

    def to_xarray(self) -> "xarray.Dataset":
        """The arrays with labelled axes, read when they are used."""
        import xarray

        datasets = file_of(self).datasets
        datasets.check_all("/")
        return xarray.open_dataset(datasets.duplicate(), engine="h5netcdf", decode_timedelta=False)

    def to_pandas(self, table: str = "realizations") -> "pandas.DataFrame":
        """A tidy table: realizations, histograms, spikes, events, observed, final_state, units or lyapunov."""
        import pandas

        return pandas.concat(map(pandas.DataFrame, tidy_blocks(self, table)), ignore_index=True)

    def to_neo(self, realization: int | None = None, point: Point = None, time_unit: str = "s") -> list[Any]:
        """One realization's spikes as Neo spike trains, one for each unit. `time_unit` is that of the config."""
        return neo_trains(self, realization, point, time_unit)

    def close(self) -> None:
        """Closes the file, and removes it if it is temporary. Leaving a `with` block does the same."""
        file_of(self).datasets.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (*file_of(self).packed(), self.complete)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def _unpickled(path: Path, stamp: tuple[int, int] | None, contents: bytes | None, complete: bool) -> Results:
    return Results(unpacked(path, stamp, contents), complete)
