"""One table gives one network, whatever it comes in. What might be data and is not used is refused, or named."""

import unicodedata

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

import gpusync
from gpusync.errors import InputWarning
from tests.support import lattice, model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ENDS = [("source", "target"), ("Source", "Target"), ("pre", "post"), ("pre_idx", "post_idx"), ("FROM", "TO")]
ENDS += [("bodyId_pre", "bodyId_post"), ("pre_root_id", "post_root_id"), ("Quelle", "Ziel")]
VALUES = [("weight", "delay"), ("Weight", "Delay"), ("WEIGHT", "DELAY"), ("w", "latency"), ("strength", "tau")]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def network_of(**keys):
    return model(lattice(), network={"kind": "graph"} | keys, coupling={"total": 1}).network


def links_of(width=4, **keys):
    """With the nodes by their names, since a graph keeps its own order of them."""
    network = network_of(**keys)
    names = network.nodes or range(network.size)
    return sorted((names[int(a)], names[int(b)], *rest)[:width] for a, b, *rest in network.edges.tolist())


def sources_of(frame, roles, folder):
    """The table in every form, as keys of the network."""
    (source, target, weight, delay), path = roles, (folder / "network").with_suffix
    graph = nx.from_pandas_edgelist(frame, source, target, True, nx.DiGraph)
    yield from (frame, frame.astype({source: "category"}), frame.set_index([source, target]), graph)
    yield frame.to_records(index=False)
    yield frame[list(roles)].astype(object).to_numpy().tolist()
    if frame[source].dtype.kind == "i":
        yield frame[list(roles)].to_numpy()
    yield igraph.Graph.TupleList(frame[list(roles)].itertuples(index=False), True, edge_attrs=[weight, delay])
    for options in ({}, {"index": False}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}):
        frame.to_csv(path(".csv"), **options)
        yield path(".csv")
    frame.to_csv(path(".csv"))
    yield pd.read_csv(path(".csv"))
    for comment in (f"columns = {list(frame.columns)}", " ".join(frame.columns), ", ".join(frame.columns)):
        rows = frame.to_csv(sep="\t", index=False, header=False)
        path(".txt").write_text(f"# {comment}\n# made by a script\n{rows}", encoding="utf-8")
        yield path(".txt")
    for suffix in ("graphml", "gexf", "gml", "edgelist"):
        getattr(nx, f"write_{suffix}")(graph, path(f".{suffix}"))
        yield path(f".{suffix}")


@given(seed=st.integers(0, 2**32), ends=st.sampled_from(ENDS), values=st.sampled_from(VALUES), named=st.booleans())
def test_one_network_in_every_format_and_spelling(tmp_path, seed, ends, values, named):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(6, 12))
    names = [f"{rng.choice(['AVA', 'n', 'zelle_ä', '細胞'])}{k}" if named else k for k in range(size)]
    pairs = {(k, (k + 1) % size) for k in range(size)} | set(map(tuple, rng.integers(size, size=(9, 2)).tolist()))
    rows = [(names[a], names[b], int(rng.integers(1, 99)) / 64, int(rng.integers(1, 9)) / 8) for a, b in sorted(pairs)]
    frame = pd.DataFrame(rows, columns=[*ends, *values]).iloc[rng.permutation(len(rows)), rng.permutation(4)]
    for source in sources_of(frame, (*ends, *values), tmp_path):
        found = [(str(a), str(b), *rest) for a, b, *rest in links_of(edges=source)]
        assert sorted(found) == sorted((str(a), str(b), *rest) for a, b, *rest in rows), source

    order, matrices = rng.permutation(size), []
    for value in values:
        table = frame.pivot(index=ends[0], columns=ends[1], values=value).fillna(0).iloc[order]
        table.rename_axis(index=None).to_csv(tmp_path / f"{value}.csv")
        matrices.append([table, tmp_path / f"{value}.csv", pd.read_csv(tmp_path / f"{value}.csv", index_col=0)])
        matrices[-1].append(pd.read_csv(tmp_path / f"{value}.csv"))
    for matrix, delays in zip(*matrices, strict=True):
        assert links_of(matrix=matrix, delay_matrix=delays) == sorted(rows)


def test_an_unknown_column_of_numbers_is_named_wherever_it_comes(tmp_path):
    frame = pd.DataFrame({"source": [0, 1], "target": [1, 2], "value": [0.5, 0.25], "kind": ["fast", "slow"]})
    graph = nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.DiGraph)
    sources = [frame, graph, igraph.Graph.DataFrame(frame)]
    for suffix in ("graphml", "gexf", "gml", "edgelist"):
        getattr(nx, f"write_{suffix}")(graph, sources.append(tmp_path / f"g.{suffix}") or sources[-1])
    frame.to_csv(tmp_path / "g.csv")
    with pytest.raises(gpusync.InputError, match=r"'value'.*network.columns"):
        network_of(edges=tmp_path / "g.csv")
    for source in sources:
        with pytest.warns(InputWarning, match="'value'.*network.columns"):
            network_of(edges=source)
    for source in [*sources, tmp_path / "g.csv"]:
        assert links_of(3, edges=source, columns={"weight": "value"}) == [(0, 1, 0.5), (1, 2, 0.25)]
        assert network_of(edges=source, columns={"weight": False}).edges_with_own("weight") == 0


def test_a_frame_that_worked_keeps_its_network():
    frame = pd.DataFrame({"a": [0], "b": [1], "weight": [0.5], "strength": [7], "d": ["far"]})
    with pytest.warns(InputWarning) as caught:
        assert links_of(3, edges=frame, columns={"source": "a", "target": "b"}) == [(0, 1, 0.5)]
    assert ["'strength'" in str(caught[0].message), "'d'" in str(caught[1].message)] == [True, True]


PAJEK = '*Network ring\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n'
GEXF = '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="directed"><nodes><node id="a"/>'
GEXF += '<node id="b"/></nodes><edges><edge source="a" target="b"/><edge source="b" target="a" weight="2"/></edges>'
GML = "graph [ directed 1 node [ id 0 ] node [ id 1 ] " + "edge [ source 0 target 1 weight 2 ] " * 2 + "]"


@pytest.mark.parametrize(
    ("name", "text", "keys", "links"),
    [
        ("g.gexf", GEXF + "</graph></gexf>", {}, [("a", "b", 1), ("b", "a", 2)]),
        ("g.net", PAJEK + "*Arcs\n1 2\n2 3 0.5\n", {}, [("a", "b", 1), ("b", "c", 0.5)]),
        ("g.net", PAJEK + "*Arcs\n*Edges\n1 2 3\n", {"directed": False}, [("a", "b", 3), ("b", "a", 3)]),
        ("g.gml", GML, {}, [(0, 1, 2), (0, 1, 2)]),
        ("g.mtx", "%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 3\n", {}, [(0, 1, 3), (1, 0, 3)]),
        (
            "g.csv",
            "Source,Target,Type,Weight\n0,1,Undirected,2\n1,2,Directed,3\n",
            {},
            [(0, 1, 2), (1, 0, 2), (1, 2, 3)],
        ),
        ("g.csv", "post_cluster,pre_cluster,w\n1,0,2\n", {}, [(0, 1, 2)]),
    ],
)
def test_what_a_format_means(saved, name, text, keys, links):
    assert links_of(3, edges=saved(text, name), **keys) == links


def test_a_symmetric_matrix_is_undirected_already(tmp_path):
    io.mmwrite(tmp_path / "m.mtx", matrix := sparse.coo_array([[0, 2.0], [2, 0]]), symmetry="general")
    for keys in ({"matrix": matrix.toarray()}, {"edges": matrix}, {"edges": tmp_path / "m.mtx"}):
        assert links_of(3, directed=False, **keys) == [(0, 1, 2), (1, 0, 2)]


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("g.paj", PAJEK + "*Arcs\n1 2\n\n*Partition kinds\n*Vertices 3\n1\n1\n2\n", {}, r"not \*Partition kinds"),
        ("g.txt", "0 1\n1 0\n1 2\n", {"directed": False}, "doubles the 1 pairs"),
        ("g.txt", "% sym unweighted\n1 2\n2 3\n", {"directed": True}, "one direction only"),
        ("g.txt", "% asym positive\n1 2 3 1700000000\n2 3 1 1700000009\n", {}, "'time' is not used"),
        ("g.txt", "# source target delay weight\n0 1 0.5\n1 2 0.5\n", {}, "does not fit the rows"),
        ("g.csv", "source,target\nA1,b\nb,\uff21\uff11\n", {}, "Unicode form"),
        ("g.gml", "graph [ node [ id 0 drive 2 ] node [ id 1 ] edge [ source 0 target 1 ] ]", {}, "nodes' 'drive'"),
    ],
)
def test_what_is_left_out_or_in_doubt_gets_a_warning(saved, name, text, keys, message):
    with pytest.warns(InputWarning, match=message):
        assert network_of(edges=saved(text, name), **keys).size <= 3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.adj", "0 1 0 0 1\n1 0 1 0 0\n0 1 0 1 0\n0 0 1 0 1\n1 0 0 1 0\n", "network.matrix"),
        ("g.adj", "0 1 0.5\n1 2 0.5\n", "0.5 is no node"),
        ("g.csv", ",a,b,c\na,0,2,0\nb,0,0,2\nc,2,0,0\n", "3 x 3 matrix"),
        ("g.json", '[\n {\n  "pre": "a",\n  "post": "b"\n }\n]\n', "is JSON.*GraphML"),
        ("g.mtx", "4 4 2\n2 1\n3 2\n", "lacks its banner"),
        ("g.net", PAJEK + "*Arcslist\n1 2 3\n", r"\*Arcslist"),
    ],
)
def test_what_is_no_list_of_edges_is_refused_with_the_remedy(saved, name, text, message):
    with pytest.raises(gpusync.InputError, match=message):
        network_of(edges=saved(text, name))


def test_composed_and_decomposed_letters_are_one_node(saved):
    one, other = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))
    for edges in ([[one, "b"], ["b", other]], saved(f"{one},b\nb,{other}\n")):
        assert links_of(2, edges=edges, nodes=[other, "b"]) == [(other, "b"), ("b", other)]


@given(seed=st.integers(0, 2**32), delimiter=st.sampled_from(",\t "))
def test_names_of_any_length_keep_their_edges_through_the_fast_reader(saved, monkeypatch, seed, delimiter):
    for name in ("FIRST_BLOCK", "BLOCK"):
        monkeypatch.setattr(f"gpusync.inputs.text.{name}", 4000)
    rng = np.random.default_rng(seed)
    names = [f"{'nàé細'[k % 4] * int(rng.integers(1, 2 + k // 40))}{k}" for k in range(900)]
    pairs = [(names[rng.integers(1 + k // 4)], names[rng.integers(1 + k // 4)]) for k in range(3500)]
    text = "\n".join(map(delimiter.join, [("source", "target"), *pairs]))
    assert links_of(2, edges=saved(text)) == sorted(pairs)


GRAPH = {"kind": "graph", "edges": [["a", "b"], ["b", "c"]]}


@pytest.mark.parametrize("key", ["unit.drive", "initial.values"])
@pytest.mark.parametrize(
    "values",
    [
        "node,value\nc,0.3\na,0.1\nb,0.2\n",
        "value,Neuron ID\n0.3,c\n0.1,a\n0.2,b\n",
        "c 0.3\na 0.1\nb 0.2\n",
        "0.3;c\n0.1;a\n0.2;b\n",
        "value,unit\n0.3,2\n0.1,0\n0.2,1\n",
        "id,Label,value\n3,c,0.3\n1,a,0.1\n2,b,0.2\n",
        ",value\n2,0.3\n0,0.1\n1,0.2\n",
        ",0\n2,0.3\n0,0.1\n1,0.2\n",
        ",name,value\n1,c,0.3\n2,a,0.1\n0,b,0.2\n",
        "kind,value\nfast,0.1\nfast,0.2\nslow,0.3\n",
        "c,a,b\n0.3,0.1,0.2\n",
        {"c": 0.3, "a": 0.1, "b": 0.2},
        pd.Series([0.3, 0.1, 0.2], [2, 0, 1]),
        pd.Series([0.3, 0.1, 0.2], list("cab")),
        pd.DataFrame({"value": [0.3, 0.1, 0.2], "node": list("cab")}),
    ],
    ids=lambda values: values[:12] if isinstance(values, str) else type(values).__name__,
)
def test_values_follow_their_labels(saved, key, values):
    config = model(lattice(), {key: saved(values) if isinstance(values, str) else values}, network=GRAPH)
    assert np.ravel(config.unit.drive if key == "unit.drive" else config.initial.values).tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,x\na,0.1 mV\nb,0.2\nc,0.3\n", "line 2"),
        ("unit\n0\n1\n2\n", "holds no values"),
        ("node,x\na,0.1\nb,0.2\nd,0.3\n", "no node 'd'"),
        ("node,x\na,0.1\nb,0.2\nb,0.3\n", "lacks 'c'"),
        ("x,unit\n0.1,0\n0.2,1\n0.3,5\n", "each once"),
        ("node,x\na,0.1\nb,\nc,0.3\n", "line 3"),
    ],
)
def test_labels_that_do_not_fit_are_refused(saved, text, message):
    with pytest.raises(gpusync.InputError, match=f"initial.values: .*data.txt.*{message}"):
        model(lattice(), {"initial.values": saved(text)}, network=GRAPH)


def test_an_index_or_a_column_that_is_not_used_gets_a_warning(saved):
    with pytest.warns(InputWarning, match="its index.*in their order"):
        model(lattice(), {"initial.values": pd.Series([0.1, 0.2, 0.3], pd.Index([5, 9, 7], name="id"))}, network=GRAPH)
    with pytest.warns(InputWarning, match="only 'drive' is used"):
        config = model(lattice(), {"unit.drive": saved("node,size,drive\nb,7,2\na,7,1\nc,7,3\n")}, network=GRAPH)
    assert config.unit.drive.tolist() == [1, 2, 3]


def test_an_empty_cell_of_a_curve_is_named(saved):
    curve = saved("phase,Z\n,0\n0.25,-0.1\n0.5,0.05\n1,0\n")
    with pytest.raises(gpusync.InputError, match="line 2: empty cell"):
        model(lattice(), {"coupling.response": "phase", "coupling.response_curve": curve})
