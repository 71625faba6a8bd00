"""A GPU for machines that have none: the kernels' warp and block code on emulated lanes, behind a stand-in for CuPy."""

from tests.emulated_cuda.stand_in import EmulatedGpu, installed

__all__ = ["EmulatedGpu", "installed", "split_everything", "without_first_statement"]


def split_everything(monkeypatch, gpu):
    """Splits even the smallest windows, as if the machines were large. Three realizations get nine blocks."""
    monkeypatch.setattr("gpusync.plan.sectors.LEAST_STEPS", {"cpu": 1e-9, "cuda": 1e-9})
    monkeypatch.setattr("gpusync.backends.cpu.usable_cores", lambda: 64)
    gpu.multiprocessors = 10


def without_first_statement(piece):
    """An `edit_source` that breaks the kernels on purpose."""

    def edit(source):
        assert source.count(piece) == 1
        return source.replace(piece, piece.split(";", 1)[1])

    return edit
