import compileall
import tempfile
from pathlib import Path
from typing import Annotated

import typer

import gpusync
from benchmarks import (
    additions,
    against_peers,
    engines,
    files,
    formulas,
    gpu_host,
    on_a_gpu,
    options,
    speed,
    vectors,
    windows,
)
from benchmarks.harness import HERE, Bench
from gpusync.backends.compiler import processor
from gpusync.machine import usable_cores

SECTIONS = {
    each.__name__: each
    for each in (
        *(speed.yardsticks, engines.lattices, engines.sparse, engines.all_to_all, against_peers.peers, engines.earlier),
        *(
            vectors.vectors,
            vectors.host,
            engines.drawn,
            against_peers.brunel,
            files.networks,
            files.analyses,
            files.from_spikes,
        ),
        *(
            windows.windows,
            windows.sectors,
            additions.additions,
            additions.noises,
            additions.stimuli,
            additions.spectra,
        ),
        *(formulas.formulas, formulas.formula_costs, formulas.formula_peers),
        *(speed.threads, speed.recording, speed.growth, engines.all_to_all_growth, speed.commands, options.options),
        *(gpu_host.ceiling, gpu_host.first_use, on_a_gpu.mappings, on_a_gpu.gpu_peer),
    )
}


def main(
    sections: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(SECTIONS)}. The default is all.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1)] = 5,
    plot: Annotated[Path, typer.Option(help="Where the plot of cost against N goes.")] = HERE.parent
    / "runs"
    / "cost_against_n.png",
    commit: Annotated[str, typer.Option(help="The earlier commit to compare with.")] = "82cb99e",
) -> None:
    """Runs gpusync and its yardsticks in turn, and prints the median ratios with their ranges."""
    if unknown := set(sections or ()) - set(SECTIONS):
        raise typer.BadParameter(f"there is no section {unknown.pop()}")
    compileall.compile_dir(Path(gpusync.__file__).parent, quiet=1)  # An installed package is byte-compiled too.
    print(f"{processor().get('model name')}, {usable_cores()} cores, {repeats} repeats\n")
    print("| Measure | Result |\n| --- | --- |")
    with tempfile.TemporaryDirectory(dir=HERE.parent / "runs") as folder:
        for section in sections or SECTIONS:
            for row in SECTIONS[section](Bench(Path(folder), repeats, plot, commit)):
                print(f"| {row.what} | {row.measured} |", flush=True)


if __name__ == "__main__":
    typer.run(main)
