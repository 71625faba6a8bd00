"""Networks that each realization draws: their statistics against networkx, and their links as a graph."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpusync
from gpusync.backends.kernel.variant import variant_of
from gpusync.backends.reference import draws
from gpusync.plan import make_plan
from tests.random_models import random_model
from tests.support import assert_agree, assert_same_bits, both, lattice, model

COUNT = 40  # graphs on either side of a comparison
UNLIKELY = 1e-3


def drawn(count=COUNT, changes=None, **network):
    config = model(lattice(max_time=1e-9), changes, network=network, record={})
    results = gpusync.run(config.replace({"run.realizations": count}), backend="numpy")
    return [results.edges(k) for k in range(count)]


def as_graph(edges, size):
    graph = nx.empty_graph(size, nx.DiGraph)
    graph.add_edges_from(edges[["source", "target"]].tolist())
    assert graph.number_of_edges() == len(edges)
    assert not nx.number_of_selfloops(graph)
    return graph


def figures(graph):
    graph = graph.to_directed()
    ins, outs = (np.array([degree for _, degree in side]) for side in (graph.in_degree, graph.out_degree))
    return ins.mean(), ins.var(), outs.var(), nx.reciprocity(graph), nx.transitivity(graph.to_undirected())


@pytest.mark.parametrize(
    ("network", "theirs"),
    [
        ({"kind": "random", "probability": 0.08}, lambda seed: nx.gnp_random_graph(100, 0.08, seed, directed=True)),
        (
            {"kind": "random", "out_degree": 7},
            lambda seed: nx.DiGraph(nx.generators.directed.random_uniform_k_out_graph(100, 7, False, False, seed)),
        ),
        (
            {"kind": "random", "in_degree": 7},
            lambda seed: nx.DiGraph(
                nx.generators.directed.random_uniform_k_out_graph(100, 7, False, False, seed)
            ).reverse(),
        ),
        (
            {"kind": "small_world", "neighbours": 3, "rewiring": 0.2},
            lambda seed: nx.watts_strogatz_graph(100, 6, 0.2, seed),
        ),
        ({"kind": "geometric", "radius": 0.15}, lambda seed: nx.random_geometric_graph(100, 0.15, seed=seed)),
    ],
    ids=["probability", "out_degree", "in_degree", "rewiring", "geometric"],
)
def test_the_statistics_are_those_of_networkx(network, theirs):
    ours = np.array([figures(as_graph(edges, 100)) for edges in drawn(size=100, **network)])
    known = np.array([figures(theirs(seed)) for seed in range(COUNT)])
    error = np.sqrt((ours.var(axis=0, ddof=1) + known.var(axis=0, ddof=1)) / COUNT)
    assert (np.abs(ours.mean(axis=0) - known.mean(axis=0)) <= stats.norm.isf(UNLIKELY / 10) * error + 1e-12).all()


def test_every_pair_is_as_likely_as_any_other():
    edges = np.concatenate(drawn(150, kind="random", size=12, out_degree=3))
    counts = np.bincount(12 * edges["source"] + edges["target"], minlength=144)
    assert stats.chisquare(counts[np.arange(144) % 13 > 0]).pvalue > UNLIKELY


def test_shortcuts_come_on_top_of_the_ring():
    for edges in drawn(3, kind="small_world", size=50, neighbours=2, shortcuts=0.3):
        steps = (edges["target"] - edges["source"]) % 50
        assert (np.isin(steps, [1, 2, 48, 49]).sum(), as_graph(edges, 50).number_of_edges()) == (200, 215)


def test_on_a_periodic_square_the_mean_degree_is_the_area():
    degrees = [len(edges) / 200 for edges in drawn(kind="geometric", size=200, radius=0.1, boundary="periodic")]
    assert stats.ttest_1samp(degrees, 199 * np.pi * 0.01).pvalue > UNLIKELY


def test_an_in_degree_is_split_between_the_two_kinds():
    (edges,) = drawn(1, {"coupling.inhibitory_weight": -0.5}, kind="random", size=50, in_degree=10, inhibitory=0.2)
    assert (edges["weight"] == np.where(edges["source"] < 40, 0.2, -0.5)).all()
    assert np.bincount(edges["target"], edges["weight"] < 0).tolist() == [2] * 50


def test_a_network_is_drawn_anew_unless_it_is_kept():
    fresh, kept = (drawn(2, kind="random", size=20, in_degree=3, redraw=redraw) for redraw in (True, False))
    assert fresh[1].tolist() != fresh[0].tolist() == kept[0].tolist() == kept[1].tolist()


@pytest.mark.parametrize(
    "kind",
    [
        "random_chance linear drawn_delays lossy",
        "shortcuts leaky positive inhibit",
        "rewired linear windows total",
        "geometric log delay two_kinds",
        "lattice linear shells delay lossy",
        "all_to_all leaky positive lossy",
    ],
)
def test_the_edges_run_as_a_graph_give_the_same_spikes(kind):
    config = model(random_model(kind, 2))
    results, numpy = both(config)
    assert_agree(results, numpy)
    network = {"kind": "graph", "size": config.network.units, "edges": results.edges(2), "first_node": 0}
    changes = {"network": network, "disorder": {}, "run.first_realization": 2, "run.realizations": 1}
    changes["coupling"] = {"probability": config.coupling.probability}
    again, spikes = gpusync.run(config.replace(changes), backend="numpy").spikes(), results.spikes(2)
    assert again["unit"].tolist() == spikes["unit"].tolist() != []
    assert again["time"] == pytest.approx(spikes["time"], abs=1e-9)


def test_drawing_again_at_each_firing_gives_the_bits_of_a_table(monkeypatch):
    config = model(random_model("shortcuts leaky positive inhibit", 2))
    tabulated = gpusync.run(config, backend="cpu")
    monkeypatch.setattr("gpusync.backends.kernel.components.network.LARGEST_WILLING_TABLE", 0)
    assert "tabulated" not in variant_of(make_plan(config).parts[0], "cpu").on
    assert_same_bits(tabulated, gpusync.run(config, backend="cpu"))


def test_degrees_sizes_and_probabilities_can_be_swept():
    sweep = {"network.size": [10, 20], "network.probability": [0.0, 1.0]}
    results = gpusync.run(model(lattice(max_time=0.1), network={"kind": "random"}, sweep=sweep), backend="numpy")
    assert [len(results.edges(0, point)) for point in range(4)] == [0, 90, 0, 380]


@given(seed=st.integers(0, 2**64 - 1), job=st.integers(0, 2**33), round_number=st.integers(0, 2**40))
def test_single_blocks_are_those_of_numpys_philox(seed, job, round_number):
    (part,) = make_plan(model(lattice(), {"run.seed": seed})).parts
    expected = draws.words(part, job, "links", round_number, 5)
    assert draws.words_at(part, job, "links", round_number, np.arange(5)).tolist() == expected.tolist()


@pytest.mark.parametrize("size", [9, 10])
def test_an_undirected_random_network_links_each_pair_by_its_chance(size):
    network = {"kind": "random", "size": size, "probability": 0.3, "directed": False}
    results = gpusync.run(model(lattice(max_time=1e-6), {"run.realizations": 300}, network=network), backend="numpy")
    counts = np.zeros((300, size, size))
    for k in range(300):
        edges = results.edges(k)
        np.add.at(counts[k], (edges["source"], edges["target"]), 1)
    assert counts.max() == 1
    assert (counts == counts.transpose(0, 2, 1)).all()
    assert counts.mean(axis=0) == pytest.approx(0.3 * (1 - np.eye(size)), abs=4 * (0.21 / 300) ** 0.5)
    with pytest.raises(gpusync.InputError, match=r"give probability = 0\.5 in place of in_degree"):
        model(lattice(), network={"kind": "random", "size": 9, "in_degree": 4, "directed": False})
