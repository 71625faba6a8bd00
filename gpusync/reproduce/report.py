"""Runs the papers' experiments, and writes their figures and their table."""

import re
from collections.abc import Callable
from pathlib import Path

from gpusync import InputError
from gpusync.reproduce import corral, field, gerstner, herz_hopfield, mirollo_strogatz, zeitler
from gpusync.reproduce.lab import Claim, Lab

PAPERS = {
    "mirollo-strogatz": mirollo_strogatz,
    "corral": corral,
    "herz-hopfield": herz_hopfield,
    "gerstner": gerstner,
    "zeitler": zeitler,
    "field": field,
}


def _chosen(paper: str | None) -> list[str]:
    if paper is None:
        return [name for name in PAPERS if name != "field"]
    names = [name for name in PAPERS if re.sub(r"[\W_]+", "-", paper.lower()) in (name, *name.split("-"))]
    if not names:
        raise InputError(f"there is no paper {paper!r}; the papers are {', '.join(PAPERS)}")
    return names


def _as_markdown(title: str, claims: list[Claim], figures: list[str]) -> str:
    rows = [
        f"| {claim.statement} | {claim.published} | {claim.ours} | {'yes' if claim.agrees else '**no**'} |"
        for claim in claims
    ]
    pictures = [f"![{name}]({name}.png)" for name in figures]
    return "\n".join(
        [
            f"## {title}",
            "",
            "| Claim | Known | Ours | Agrees |",
            "| --- | --- | --- | --- |",
            *rows,
            "",
            *pictures,
            "",
        ]
    )


def reproduce_papers(
    paper: str | None, folder: Path, full: bool, backend: str, overwrite: bool, say: Callable[[str], None]
) -> str:
    """Writes PAPER.md and its figures for each paper, and returns the tables."""
    names, tables = _chosen(paper), []
    existing = [
        path for name in names for path in folder.glob(f"{name.replace('-', '_')}*") if path.suffix in (".md", ".png")
    ]
    if existing and not overwrite:
        raise InputError(f"{existing[0]} exists; --overwrite replaces it, and -o names another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        module, lab, claims = PAPERS[name], Lab(full, backend), []
        for experiment in (*module.EXACT, *module.STATISTICAL):
            say(f"{module.TITLE}: {experiment.__name__.replace('_', ' ')}")
            claims += experiment(lab)
        for figure_name, figure in lab.figures.items():
            figure.savefig(folder / f"{figure_name}.png", dpi=90)
        table = _as_markdown(module.TITLE, claims, list(lab.figures))
        (folder / f"{name.replace('-', '_')}.md").write_text(table, encoding="utf-8")
        tables.append(table.split("\n![")[0])
    return "\n".join([*tables, f"The tables and the figures are in {folder}."])
