"""A config in a line or two."""

from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config.schema import Config


def describe_model(config: Config) -> str:
    network = config.network
    kind = f"{' x '.join(map(str, network.shape))} {network.boundary} lattice" if network.shape else network.kind
    swept = any(key.startswith(("network.size", "network.shape")) for key in config.sweep)
    units = "size swept" if swept else f"{network.units:,} units"
    until = "until" if config.run.stop == "time" else f"until {config.run.stop} or"
    return f"{kind.replace('_', '-')}, {units}, {config.unit.rise} rise, {until} t = {config.run.max_time:g}"


def _range_of(own: Array, usual: Any) -> str:
    """The range of the edges' values. Edges without their own have that of the coupling."""
    ends = [np.fmin.reduce(own, initial=np.inf), np.fmax.reduce(own, initial=-np.inf)]
    if np.isnan(own).any():
        ends = [min(ends[0], usual), max(ends[1], usual)]
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in ends))


def describe_graph(config: Config) -> str | None:
    """Describes the graph that was read, so that the user sees at once if a file was misunderstood."""
    network, coupling = config.network, config.coupling
    if network.edges is None:
        return None
    is_linked = np.zeros(network.units, dtype=bool)
    for column in network.edges.T[:2]:
        is_linked[column.astype(np.int32)] = True
    line = f"Read {network.units:,} units{' by name' * bool(network.nodes)}, {len(network.edges):,} links, "
    line += f"{network.units - is_linked.sum():,} isolated units"
    if not len(network.edges):
        return line
    weights = _range_of(network.edges[:, 2], 1 if coupling.weight is None else coupling.weight)
    weights += "" if coupling.total is None else f", scaled to a total of {coupling.total:g}"
    delays = "drawn" if config.disorder.delay else _range_of(network.edges[:, 3], coupling.delay)
    return f"{line}; weights {weights}; delays {delays}" + ", at the first sweep point" * bool(config.sweep)
