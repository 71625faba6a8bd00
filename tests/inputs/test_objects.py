"""Networks and starts that come from other libraries, arrays and pictures."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import gpusync
from tests.support import lattice, model


def test_graphs_from_networkx_scipy_and_files_are_the_same_graph(tmp_path):
    ring = nx.cycle_graph(7)
    nx.set_edge_attributes(ring, {edge: 0.05 + k / 100 for k, edge in enumerate(ring.edges)}, "weight")
    nx.write_edgelist(ring.to_directed(), tmp_path / "ring.edgelist")
    nx.write_weighted_edgelist(ring, tmp_path / "ring.txt")
    sparse.save_npz(tmp_path / "ring.npz", nx.to_scipy_sparse_array(ring))
    networks = [
        {"edges": edges}
        for edges in (ring, nx.relabel_nodes(ring, "abcdefg".__getitem__), nx.to_scipy_sparse_array(ring))
    ]
    networks += [
        {"edges": tmp_path / "ring.edgelist"},
        {"edges": tmp_path / "ring.npz"},
        {"edges": tmp_path / "ring.txt", "directed": False},
    ]
    runs = [
        gpusync.run(model(lattice(), network={"kind": "graph"} | network, coupling={}), backend="numpy")
        for network in networks
    ]
    assert len({results.spikes().tobytes() for results in runs}) == 1
    assert runs[1].to_pandas("spikes")["node"].tolist() == ["abcdefg"[unit] for unit in runs[0].spikes()["unit"]]


def test_a_sparse_matrix_leads_from_row_to_column():
    config = model(
        lattice(), network={"kind": "graph", "edges": sparse.coo_array(([0.3], ([0], [1])), shape=(3, 3))}, coupling={}
    )
    assert (config.network.size, config.network.edges[0, :3].tolist()) == (3, [0, 1, 0.3])


def test_starts_from_arrays_files_and_grey_values(backend, tmp_path):
    starts = np.random.default_rng(0).integers(0, 250, (3, 2, 4))
    np.save(tmp_path / "starts.npy", starts / 255)
    np.savetxt(tmp_path / "starts.csv", starts.reshape(3, 8) / 255, delimiter=",")
    config = model(lattice((2, 4), max_time=1e-13), {"run.realizations": 3})
    for initial in (
        {"values": tmp_path / "starts.npy"},
        {"values": tmp_path / "starts.csv"},
        {"values": starts, "white": 255},
    ):
        state = gpusync.run(config.replace({"initial": initial}), backend=backend).final_state
        assert state == pytest.approx(starts.reshape(3, 8) / 255, abs=1e-12)
    shared = gpusync.run(config.replace({"initial": {"values": starts[0], "white": 255, "low": 0.5}}), backend=backend)
    assert shared.final_state == pytest.approx(np.tile(0.5 + starts[0].ravel() / 510, (3, 1)), abs=1e-12)
