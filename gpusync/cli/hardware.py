"""Commands about this machine and its back ends."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpusync.cli.common import ConfigName, Json, MappingName, Overwrite, Settings, config_of, print_rows, say
from gpusync.errors import InputError
from gpusync.formatting import as_json


def doctor() -> None:
    """Say what this machine has, and how to mend what is missing. On a GPU, test each mapping against the CPU.

    \b
    Example:
      gpusync doctor
    """
    from gpusync.diagnostics.doctor import examine

    healthy = True
    for finding in examine():
        print(finding, flush=True)
        healthy &= not finding.is_fault
    raise typer.Exit(0 if healthy else 1)


def compile(
    config: ConfigName,
    arch: Annotated[
        list[str] | None, typer.Option(metavar="sm_80", help="The GPU architecture; may be repeated. [default: sm_80]")
    ] = None,
    mapping: MappingName = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Compile a config's CUDA kernels with no GPU, and print what they would use of one.

    \b
    Example:
      gpusync compile herz_hopfield --arch sm_80 --arch sm_120
    """
    from gpusync.backends.choose import Options
    from gpusync.backends.cuda.limits import ARCHITECTURES
    from gpusync.backends.cuda.mapping import geometry_of
    from gpusync.backends.cuda.offline import compile_for
    from gpusync.plan import make_plan
    from gpusync.running.estimate import require_memory_to_plan

    options, model, rows = Options(mapping=mapping), config_of(config, settings), []
    require_memory_to_plan(model, runs_here=False)
    parts = make_plan(model).parts
    for name in arch or ["sm_80"]:
        if name not in ARCHITECTURES:
            raise InputError(f"--arch: must be one of {', '.join(ARCHITECTURES)}, not {name!r}")
        geometries = [geometry_of(part, ARCHITECTURES[name], options.mapping) for part in parts]
        kernels = {each.layout.variant: (part, each) for part, each in zip(parts, geometries, strict=True)}
        for variant, (part, geometry) in kernels.items():
            usage = compile_for(geometry, name)
            row = {
                "arch": name,
                "engine": part.engine_in_reports,
                "mapping": variant.mapping,
                "block_threads": geometry.block_threads,
            }
            row |= {
                "registers": usage.registers,
                "spill_bytes": usage.spill_bytes,
                "shared_memory_bytes": usage.shared_bytes,
            }
            occupancy = usage.occupancy if json else f"{usage.occupancy:.0%}"
            rows.append(row | {"occupancy": occupancy, "bytes_per_realization": geometry.layout.slot_bytes})
    print_rows(rows, json)


def bench(
    backend: Annotated[
        list[str] | None, typer.Option(metavar="cuda|cpu|numpy", help="May be repeated. [default: all that work]")
    ] = None,
    seconds: Annotated[float, typer.Option(min=0, help="Grow each ensemble until it takes about this long.")] = 2.0,
    workload: Annotated[
        list[str] | None, typer.Option(metavar="W1|W2|W3|W4|pairs|rings|dense", help="May be repeated. [default: all]")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json", help="Also check every engine in every mapping, and write the report to this file."
        ),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Time the benchmark workloads on this machine's back ends. With --report, prove them too.

    \b
    Example:
      gpusync bench --backend cuda --backend cpu
      gpusync bench --report runs/report.json
    """
    from gpusync.diagnostics.bench import measure_backends, require_known

    require_known(backend, workload)
    if report is not None:
        from gpusync.diagnostics.report import make_report

        made = make_report(report, overwrite, backend, workload, seconds, say)
        print(as_json(made.data) if json else made.data["markdown"])
        raise typer.Exit(int(made.has_failures))
    rows: list[dict[str, Any]] = []
    try:
        rows.extend(measure_backends(backend, workload, seconds, say))
    finally:  # a workload that fails does not cost the figures of those before it
        if rows:
            print_rows(rows, json)


COMMANDS = (doctor, compile, bench)
