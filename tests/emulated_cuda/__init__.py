"""A GPU for machines that have none: the kernels' warp and block code on emulated lanes, behind a stand-in for CuPy."""

from tests.emulated_cuda.stand_in import EmulatedGpu, installed

__all__ = ["EmulatedGpu", "installed", "without_first_statement"]


def without_first_statement(piece):
    """An `edit_source` that breaks the kernels on purpose."""

    def edit(source):
        assert source.count(piece) == 1
        return source.replace(piece, piece.split(";", 1)[1])

    return edit
