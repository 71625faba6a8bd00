"""Digests of the bits of many models. After a change that raises ARITHMETIC, `python -m tests.digests` records them."""

import hashlib
import json

import numpy as np

import gpusync
from gpusync.plan import make_plan
from gpusync.resources import shipped_configs
from gpusync.version import ARITHMETIC
from tests.random_models import KINDS, random_model
from tests.support import CASES, ROOT, datasets, model

PATH = ROOT / "tests" / "data" / "digests.json"
NAMES = [
    f"{group} {name}"
    for group, names in {"case": CASES, "kind": KINDS, "config": shipped_configs()}.items()
    for name in names
]


def _shortened(config):
    """The corners of its sweep, for two realizations of about 100,000 firings."""
    corners = {key: sorted({axis[0], axis[-1]}) for key, axis in config.sweep.items()}
    config = config.replace({"sweep": corners, "run.realizations": min(config.run.realizations, 2)})
    part = make_plan(config).parts[-1]
    longest = float(f"{max(1e5 / part.size, 3) * part.numbers['time_scale'].max():.1g}")
    first_sample = 0 if config.record.times is None else config.record.times[0]
    return config.replace({"run.max_time": min(config.run.max_time, first_sample + longest), "record.after": 0})


def digest_of(name):
    group, name = name.split()
    configs = {
        "case": lambda: [CASES[name]["config"]],
        "kind": lambda: [random_model(KINDS[name], seed) for seed in range(2)],
        "config": lambda: [_shortened(model(name))],
    }
    digest = hashlib.sha256()
    for config in configs[group]():
        with gpusync.run(config, backend="cpu") as results:
            for key, values in sorted(datasets(results.path).items()):
                digest.update(b"" if key == "config" else key.encode() + np.asarray(values).tobytes())
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    PATH.write_text(json.dumps({"arithmetic": ARITHMETIC} | {name: digest_of(name) for name in NAMES}, indent=0) + "\n")
