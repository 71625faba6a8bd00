"""What `gpusync check` tells about a config."""

import json
from pathlib import Path
from typing import Any

from gpusync.backends.cpu import slot_memory
from gpusync.config import Config
from gpusync.config.describe import describe_model
from gpusync.config.paths import flatten
from gpusync.inputs.curves import interpolation_error
from gpusync.machine import available_memory, in_bytes
from gpusync.plan import make_plan
from gpusync.running import estimate


def check_report(config: Config, out: Path) -> dict[str, Any]:
    """Raises InputError, with the estimate, for a run that cannot fit on this machine."""
    estimate.require_memory_to_plan(config)
    plan = make_plan(config)
    memory, disk = estimate.memory_bytes(plan, slot_memory), estimate.disk_bytes(plan)
    estimate.require_memory(memory)
    estimate.require_disk(disk, out)
    curves = {"unit.curve": config.unit.curve, "coupling.response_curve": config.coupling.response_curve}
    resolved = json.loads(config.to_json())
    if config.unit.drive is None and not config.disorder.drive and "unit.leak" not in config.sweep:
        resolved["unit"]["drive"] = float(plan.parts[0].numbers["drive"][0])
    return {
        "config": resolved,
        "model": describe_model(config),
        "realizations": plan.jobs,
        "engines": sorted({part.engine for part in plan.parts}),
        "obstacles": list(dict.fromkeys(obstacle for part in plan.parts for obstacle in part.obstacles)),
        "interpolation_error": {key: interpolation_error(curve) for key, curve in curves.items() if curve is not None},
        "memory_bytes_per_thread": int(memory),
        "memory_bytes_available": available_memory(),
        "file_bytes": int(estimate.file_bytes(plan)),
        "disk_bytes": int(disk),
        "disk_bytes_free": estimate.free_disk(out),
    }


def _value(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 90 else f"{text[:70]} ... ({len(value):,} entries)"


def report_as_text(report: dict[str, Any]) -> str:
    lines = [f"{key} = {_value(value)}" for key, value in flatten(report["config"]).items() if value not in ({}, [])]
    lines += [
        "",
        f"Valid: {report['model']}; {report['realizations']:,} realizations",
        f"Engine: {', '.join(report['engines'])}",
        *(f"  {obstacle}" for obstacle in report["obstacles"]),
    ]
    lines += [
        f"{key}: linear interpolation, with an error of about {error:.1e}"
        for key, error in report["interpolation_error"].items()
    ]
    memory, available, file, disk, free = (
        in_bytes(report[key])
        for key in ("memory_bytes_per_thread", "memory_bytes_available", "file_bytes", "disk_bytes", "disk_bytes_free")
    )
    lines.append(f"Memory: about {memory} for each CPU thread, of {available} available")
    lines.append(f"Disk: at least {file} for the file, and {disk} while it is written, of {free} free")
    return "\n".join(lines)
