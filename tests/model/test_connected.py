"""Drawn networks that must be connected."""

import networkx as nx
import numpy as np
import pytest

import gpusync
from gpusync import InputError
from tests.support import FULL_RECORDS, assert_agree, assert_same_bits, both, model, mostly_proof

SPARSE = {
    "geometric": {"kind": "geometric", "radius": 0.3},
    "one way": {"kind": "random", "probability": 0.07},
    "both ways": {"kind": "random", "probability": 0.13, "directed": False},
    "one input": {"kind": "random", "in_degree": 1},
    "rewired": {"kind": "small_world", "neighbours": 1, "rewiring": 0.9},
    "shared": {"kind": "geometric", "radius": 0.25, "redraw": False},
}


def fireflies(network, **run):
    tables = {"unit": {"rise": "leaky", "leak": 1}, "coupling": {"weight": 0.1, "absorb": True}}
    return model(tables, network={"size": 20} | network, run={"realizations": 40, "max_time": 3} | run)


def is_connected(results, realization):
    graph = nx.empty_graph(results.config.network.units)
    graph.add_edges_from(results.edges(realization)[["source", "target"]].tolist())
    return nx.is_connected(graph)


@pytest.mark.parametrize("kind", mostly_proof(SPARSE, ["geometric"]))
def test_only_the_networks_that_were_not_connected_are_drawn_again(kind):
    config = fireflies(SPARSE[kind]).replace(FULL_RECORDS)
    free, (connected, in_numpy) = (
        gpusync.run(config, backend="numpy"),
        both(config.replace({"network.connected": True})),
    )
    were_connected = [is_connected(free, k) for k in range(40)]
    assert not all(were_connected)
    assert all(is_connected(connected, k) for k in range(40))
    assert [np.array_equal(free.edges(k), connected.edges(k)) for k in range(40)] == were_connected
    assert_agree(connected, in_numpy)
    assert_same_bits(connected, gpusync.run(connected.config, backend="cpu", threads=3, batch_size=7))


@pytest.mark.parametrize("network", [{"size": 5000, "radius": 0.01}, {"size": 12, "radius": 0}], ids=["large", "bare"])
def test_a_hopeless_search_ends_soon(network, backend):
    with pytest.raises(InputError, match=r"network\.connected: these networks fall apart almost always"):
        gpusync.run(fireflies({"kind": "geometric", "connected": True} | network), backend=backend)


def test_a_search_among_few_units_ends_too_and_leaves_nothing_in_the_way(tmp_path):
    with pytest.raises(InputError, match="fall apart"):
        gpusync.run(fireflies({"kind": "geometric", "connected": True, "size": 2, "radius": 0}), tmp_path / "out.h5")
    assert not list(tmp_path.glob("*.partial"))


def test_the_summary_says_when_disconnected_networks_explain_failures():
    config = fireflies(SPARSE["geometric"], stop="synchrony", max_time=60)
    results = gpusync.run(config, backend="numpy")
    failures = np.flatnonzero(results.status != 1).tolist()
    apart = sum(not is_connected(results, k) for k in failures)
    assert f"In {apart} of the {len(failures)} realizations that did not converge, the network was not" in str(results)
    assert "connected" not in str(gpusync.run(config.replace({"network.connected": True}), backend="numpy"))


def test_a_network_that_is_not_drawn_refuses_the_key():
    with pytest.raises(InputError, match=r"network\.connected"):
        fireflies({"kind": "all_to_all", "connected": True})
