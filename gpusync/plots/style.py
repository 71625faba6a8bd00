"""Colours that readers with any common colour blindness can tell apart, and the writing of figures."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusync.errors import InputError
from gpusync.formatting import new_file

# The palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#555555",
)
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#000000")
SEQUENTIAL = "viridis"
CYCLIC = "twilight"
FORMATS = (".png", ".pdf", ".svg")


def colours(count: int) -> list[Any]:
    return list(PALETTE[:count] if count <= len(PALETTE) else mpl.colormaps[SEQUENTIAL](np.linspace(0, 0.9, count)))


class _ShownFigure(Figure):
    """A figure that a notebook can show. It would show a plain one only after pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = _ShownFigure(figsize=(5.2 * columns, 3.9 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def literal(text: str) -> str:
    """Text that Matplotlib will not read as a formula, nor leave out of a legend for its leading underscore."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def save(figure: Figure, path: Path, overwrite: bool, dpi: int = 130) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure is written as {', '.join(FORMATS)}, and an animation as .gif")
    with new_file(path, overwrite) as temporary:
        figure.savefig(temporary, dpi=dpi)
