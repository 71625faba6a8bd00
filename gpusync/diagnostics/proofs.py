"""Models for every engine, and the check that each gives the same bits wherever it runs."""

from dataclasses import dataclass
from typing import Any

from gpusync.api import run
from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.backends.cuda.limits import Limits
from gpusync.backends.cuda.mapping import Geometry, geometry_of
from gpusync.config import Config, load_config
from gpusync.diagnostics import workloads
from gpusync.errors import GpusyncError
from gpusync.plan import Part, make_plan
from gpusync.results import Results
from gpusync.store.reader import file_of

_RECORDS = {"record.spikes": True, "record.events": True, "record.final_state": True}
_CURRENTS = {"coupling.shape": "exponential", "coupling.width": 0.5}
_NOISE = {"unit.drive": 0.4, "unit.refractory": 0.1, "noise": {"rate": 6.0, "weight": 0.25}}
_STIMULI = {"stimulus": [{"times": [0.5], "kick": 0.25, "units": [0, 1]}, {"times": [1], "drive": 0.5}]}
_SAMPLES = {"record.observables": ["order_parameter", "groups"], "record.times": [0.5, 1.5]}
# Enough to keep every multiprocessor busy with several teams at once.
_REALIZATIONS_ON_A_MULTIPROCESSOR = {"thread": 16, "warp": 4, "block": 2}


@dataclass(frozen=True)
class Proof:
    engine: str
    detail: str
    workload: workloads.Workload
    changes: dict[str, Any]
    is_split: bool = False  # one large realization, for several threads or blocks

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.engine.replace("_", " "), self.detail, "split" * self.is_split]))

    def config(self, realizations: int) -> Config:
        count = 1 if self.is_split else realizations
        return load_config(self.workload, _RECORDS | self.changes | {"run.realizations": count})

    def on_gpu(self, mapping: str, limits: Limits) -> tuple[Config, Geometry]:
        config = self.config(_REALIZATIONS_ON_A_MULTIPROCESSOR[mapping] * limits.sms + 1)
        return config, geometry_of(part_of(config), limits, mapping)

    def mappings(self, limits: Limits) -> list[str]:
        """The mappings in which this device can run the model as intended."""
        geometries = {mapping: self.on_gpu(mapping, limits)[1] for mapping in MAPPINGS}
        return [
            mapping
            for mapping, geometry in geometries.items()
            if geometry.layout.variant.mapping == mapping and (geometry.sectors > 1) == self.is_split
        ]


PROOFS = (
    Proof("groups", "", workloads.all_to_all(100), {}),
    Proof("lockstep", "pairs to a lock", workloads.pair_map(3), {}),
    Proof("lockstep", "rings", workloads.rings(8), {}),
    Proof("mean_field", "", workloads.delayed_all_to_all(200, max_time=2), _SAMPLES),
    Proof("windows", "", workloads.delayed_lattice(16, 2), _SAMPLES),
    Proof("windows", "a delay for each link", workloads.own_delays(200, 20, 2), {}),
    Proof("windows", "currents", workloads.delayed_lattice(16, 2), _CURRENTS),
    Proof("windows", "noise", workloads.delayed_lattice(16, 2), _NOISE),
    Proof("keyed", "", workloads.avalanches(16, 2), {}),
    Proof("keyed", "inhibition", workloads.sparse_inhibition(200, 20, 4), {}),
    Proof("dense", "", workloads.dense(60, 2), {}),
    Proof("general", "stimuli", workloads.avalanches(16, 2), _STIMULI | {"unit": {"rise": "log", "b": 1}}),
    Proof("general", "a spectrum", workloads.sparse_inhibition(100, 10, 4), {"record.lyapunov": 2}),
    Proof("lockstep", "formulas", workloads.izhikevich_pairs(max_time=60), {}),
    Proof("windows", "formulas", workloads.conductances(160, 10), {}),
    Proof("general", "formulas", workloads.izhikevich_torus(6, 40), {"coupling.delay": 0}),
    Proof("windows", "", workloads.delayed_lattice(256, 1), {}, is_split=True),
    Proof("windows", "a delay for each link", workloads.own_delays(20_000, 50, 1), {}, is_split=True),
    Proof("windows", "currents", workloads.delayed_lattice(256, 1), _CURRENTS, is_split=True),
)


def part_of(config: Config) -> Part:
    return make_plan(config).parts[0]


def checksums(results: Results) -> dict[str, list[int]]:
    """The stored checksums of every dataset, by which two files are compared without reading them."""
    found = file_of(results).datasets.found
    return {name: each.checksums.tolist() for name, each in found.items() if each.checksums is not None}


def require_same_bits(found: dict[str, list[int]], expected: dict[str, list[int]], whose: str) -> None:
    if differing := [name for name in found | expected if found.get(name) != expected.get(name)]:
        raise GpusyncError(f"the bits of {', '.join(differing)} differ from those of {whose}")


def _compared(config: Config, **options: Any) -> dict[str, Any]:
    with run(config, **options) as found, run(config, backend="cpu", threads=1) as expected:
        require_same_bits(checksums(found), checksums(expected), "one CPU thread")
        return {"realizations": found.status.size, "firings": int(found.n_firings.sum())}


def check_on_threads(proof: Proof, threads: int) -> dict[str, Any]:
    return _compared(proof.config(4 * threads + 1), backend="cpu", threads=threads)


def check_on_gpu(proof: Proof, mapping: str) -> dict[str, Any]:
    backend = CudaBackend(mapping)
    config, _ = proof.on_gpu(mapping, backend.limits)
    return _compared(config, backend="cuda", mapping=mapping) | backend.kernel_figures(part_of(config))
