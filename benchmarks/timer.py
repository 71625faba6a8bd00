"""Times the gpusync of the current folder on one thread, for each config that comes as a line of JSON.

It also runs in the trees of earlier commits, so it uses only what they have.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, ".")

import gpusync
from gpusync.backends.cpu import HostDevice

launches: list[float] = []
launch = HostDevice.launch


def timed_launch(*arguments: Any) -> None:
    started = time.perf_counter()
    launch(*arguments)
    launches.append(time.perf_counter() - started)


def measure(keys: dict[str, Any]) -> dict[str, float]:
    launches.clear()
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as folder:
        started = time.perf_counter()
        with gpusync.run(keys, Path(folder, "out.h5"), backend="cpu", threads=1) as results:
            seconds = time.perf_counter() - started
            return {"run": seconds, "kernel": sum(launches), "firings": int(results.n_firings.sum())}


HostDevice.launch = timed_launch  # type: ignore[method-assign,assignment]
for line in sys.stdin:
    print(json.dumps(measure(json.loads(line))), flush=True)
