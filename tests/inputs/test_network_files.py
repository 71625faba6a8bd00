"""The formats in which networks are shared. What could be read in two ways is refused, with the remedy."""

import gzip
import re
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import io, sparse

import gpusync
from gpusync import analysis
from gpusync.errors import InputWarning
from tests.support import lattice, model

MATRIX = np.array([[0, 0.5, 0, 0], [0, 0, 0.25, 0], [0.125, 0, 0, 0.75], [0, 0, 0, 0]])
LINKS = [(0, 1, 0.5), (1, 2, 0.25), (2, 0, 0.125), (2, 3, 0.75)]
pytestmark = pytest.mark.filterwarnings("ignore:coupling.weight")


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def network_of(**keys):
    return model(lattice(), network={"kind": "graph"} | keys).network


def links_of(width=3, **keys):
    return sorted(map(tuple, network_of(**keys).edges[:, :width].tolist()))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.graphml", nx.write_graphml),
        ("g.graphml.gz", nx.write_graphml),
        ("g.gexf", nx.write_gexf),
        ("g.gml", nx.write_gml),
        ("g.net", nx.write_pajek),
        ("g.txt.gz", nx.write_weighted_edgelist),
        ("g.mtx", lambda graph, path: io.mmwrite(path, sparse.coo_array(MATRIX))),
    ],
)
def test_a_format_that_names_itself(tmp_path, name, write):
    write(nx.from_numpy_array(MATRIX, create_using=nx.DiGraph), tmp_path / name)
    assert links_of(edges=tmp_path / name) == LINKS


def test_without_networkx_the_error_names_the_extra(tmp_path, monkeypatch):
    nx.write_graphml(nx.path_graph(3), tmp_path / "g.graphml")
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(gpusync.InputError, match=r"GraphML.*graphs"):
        network_of(edges=tmp_path / "g.graphml")


@pytest.mark.parametrize(
    ("name", "text", "links"),
    [
        ("a.adjlist", "0 1 2\n1 2\n2 0\n", [(0, 1), (0, 2), (1, 2), (2, 0)]),
        ("out.path", "% sym unweighted\n1 2\n2 3\n", [(0, 1), (1, 0), (1, 2), (2, 1)]),
        ("s.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n3 1\n", [(0, 2), (2, 0)]),
        ("kinds.csv", "Source,Target,Kind\nash,elm,fast\nelm,ash,slow\n", [(0, 1), (1, 0)]),
        ("hash.csv", "source,target\n#a,b\nb,#a\n", [(0, 1), (1, 0)]),
        ("ids.csv", "source_id,target_id\nash,elm\nelm,fir\nfir,ash\n", [(0, 1), (1, 2), (2, 0)]),
        ("long.csv", "pre,post\n720575940600000001,720575940600000002\n", [(0, 1)]),
        ("gaps.txt", "100 250\n250 900\n900 100\n", [(0, 1), (1, 2), (2, 0)]),
        ("r.txt", '"V1" "V2"\n"1" 0 1\n"2" 1 2\n"3" 2 0\n', [(0, 1), (1, 2), (2, 0)]),
    ],
)
def test_lists_as_others_write_them(saved, name, text, links):
    assert links_of(2, edges=saved(text, name)) == links


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n", {}, "network.matrix"),
        ("0 1 0 0 0\n" * 5, {}, "5 x 5 matrix"),
        ("0,1,2\n0,1,0.1\n1,2,0.2\n2,0,0.3\n", {}, "may be a header"),
        ("old pond mill {}\nmill weir {}\n", {}, "line 1"),
        ("100 250\n250 900\n", {"first_node": 1}, "897 units unconnected"),
        ("Sender Recipient Time\n0 1 1700000000\n1 0 1700000500\n", {}, "unknown column 'Time'"),
        ("0 1 1700000000\n1 0 1700000500\n", {}, "timestamps"),
        ("a,b\n0,1\n", {"columns": {"source": "a", "target": "c"}}, "column 'c'"),
    ],
)
def test_what_is_in_doubt_is_refused(saved, text, keys, message):
    with pytest.raises(gpusync.InputError, match=re.escape(message)):
        network_of(edges=saved(text), **keys)


def test_columns_are_picked_by_name_or_by_place(saved):
    rows = [f"x{k},{weight},{b},{a},1700000000" for k, (a, b, weight) in enumerate(LINKS)]
    by_name, by_place = {"source": "a", "target": "b", "weight": "size"}, {"source": 3, "target": 2, "weight": 1}
    path = saved("\n".join(["note,size,b,a,when", *rows]))
    assert links_of(edges=path, columns=by_name) == links_of(edges=pd.read_csv(path), columns=by_name) == LINKS
    assert links_of(edges=saved("\n".join(rows)), columns=by_place) == LINKS
    assert links_of(4, edges=saved("i,j,delay,weight\n0,1,0.5,0.01\n")) == [(0, 1, 0.01, 0.5)]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("m.txt", lambda path: np.savetxt(path, MATRIX)),
        ("m.csv", lambda path: pd.DataFrame(MATRIX).to_csv(path)),
        ("named.csv", lambda path: pd.DataFrame(MATRIX, list("abcd"), list("abcd")).to_csv(path)),
        ("m.npy", lambda path: np.save(path, MATRIX)),
        ("m.npz", lambda path: sparse.save_npz(path, sparse.csr_array(MATRIX))),
        ("m.mat", lambda path: io.savemat(path, {"W": MATRIX})),
    ],
)
def test_a_matrix_has_the_sender_in_the_row(tmp_path, name, write):
    write(tmp_path / name)
    found = links_of(4, matrix=tmp_path / name, delay_matrix=4 * MATRIX)
    assert found == [(*link, 4 * link[2]) for link in LINKS]


@given(seed=st.integers(0, 2**32), delimiter=st.sampled_from(",;\t "), named=st.booleans())
def test_a_long_list_is_read_as_it_was_written(tmp_path, monkeypatch, seed, delimiter, named):
    for name in ("FIRST_BLOCK", "BLOCK"):
        monkeypatch.setattr(f"gpusync.inputs.text.{name}", 1000)
    rng = np.random.default_rng(seed)
    edges = np.column_stack([np.arange(300) % 50, rng.integers(50, size=300), rng.normal(size=300)])
    rows = [delimiter.join([*(f"{'n' * named}{node:.0f}" for node in row[:2]), repr(row[2])]) for row in edges.tolist()]
    rows.insert(rng.integers(300), "# a remark")
    (tmp_path / "e.gz").write_bytes(gzip.compress("\n".join(rows).encode()))
    assert network_of(edges=tmp_path / "e.gz").edges[:, :3].tolist() == edges.tolist()


def test_nodes_order_a_networkx_graph():
    assert links_of(2, edges=nx.DiGraph([("a", "b"), ("b", "c")]), nodes=["c", "b", "a"]) == [(1, 0), (2, 1)]


@pytest.mark.parametrize("name", ["start.png", "start.pgm"])
def test_a_picture_is_a_start(tmp_path, name):
    grey = np.array([[0, 51, 102], [153, 204, 255]], np.uint8)
    Image.fromarray(grey).save(tmp_path / name)
    assert model(lattice((2, 3)), {"initial.values": tmp_path / name}).initial.scaled_values() == pytest.approx(
        grey / 255
    )


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("initial.values", "unit,x\n0,\n1,\n2,\n3,\n", "'x' is empty"),
        ("initial.values", "unit,phase\n0,0.1\n1,0.3\n2,0.5\n3,0.7\n", "initial.variable"),
        ("coupling.response_curve", "phase_rad,shift\n0,0\n3.14,1\n6.28,0\n", 'response = "phase"'),
    ],
)
def test_a_column_is_not_taken_for_another(saved, key, text, message):
    changes = {"unit": {"rise": "log", "b": 3}, key: saved(text)} | (
        {"coupling.response": "table"} if "curve" in key else {}
    )
    with pytest.raises(gpusync.InputError, match=message):
        model(lattice((2, 2)), changes)


@pytest.mark.filterwarnings("error")
def test_a_key_without_effect_gets_a_warning():
    model(lattice(weight=np.float32(0.1)))
    with pytest.warns(InputWarning, match="coupling.weight: has no effect"):
        network_of(edges=LINKS)
    with pytest.warns(InputWarning, match="run.tolerance: has no effect.*run.spread"):
        model(lattice(), {"run.stop": "synchrony", "run.tolerance": 0.01})


def test_sizes_that_are_not_whole_are_not_fitted():
    with pytest.raises(gpusync.InputError, match="whole"):
        analysis.fit_power_law(np.linspace(1, 50, 200), np.ones(200), 1)


def test_run_and_check_say_what_they_read(cli, saved):
    saved(
        '[network]\nkind = "graph"\nsize = 4\nedges = "e.csv"\n[unit]\nrise = "linear"\n[run]\nmax_time = 1\n', "c.toml"
    )
    saved("0,1,0.1,0\n1,2,-0.3,0.5\n", "e.csv")
    line = "Read 4 units, 2 links, 1 isolated units; weights -0.3 to 0.1; delays 0 to 0.5"
    assert line in cli("check", "c.toml").out
    assert line in cli("run", "c.toml", "--backend", "numpy").err
