"""Files as people save them give the result of the clean file, or a message that names the cause."""

import re

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel.variant import variant_of
from gpusync.plan import make_plan
from tests.support import lattice, model

EDGES = [[0, 1, 0.25, 0.1], [1, 2, -0.5, 0], [2, 0, 0.125, 1.5]]
CLEAN = "0,1,0.25,0.1\n1,2,-0.5,0\n2,0,0.125,1.5\n"
SEMICOLONS = "0;1;0,25;0,1\n1;2;-0,5;0\n2;0;0,125;1,5\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="data.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def graph_from(path, **network):
    return model(lattice(), network={"kind": "graph", "edges": path} | network, coupling={"total": 1}).network


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends(saved, encoding, line_end):
    saved(f"# r\u00e9seau\n{CLEAN}".replace("\n", line_end), encoding)
    text = '# d\u00e9lai\n[network]\nkind = "graph"\nedges = "data.csv"\n'
    text += '[unit]\nrise = "linear"\n[run]\nmax_time = 1\nrealizations = 1e4\n'
    config = gpusync.load_config(saved(text.replace("\n", line_end), encoding, "config.toml"))
    assert (config.network.edges.tolist(), config.run.realizations) == (EDGES, 10_000)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.strip(),
        SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", " "),
        "sep=;\n" + SEMICOLONS,
        "Quelle;Ziel;Gewicht;Laufzeit\n" + SEMICOLONS,
        "My network, version 2\n\nSOURCE,Target,Weight,Delay (ms)\n,,,\n" + CLEAN + "\n\n",
        "% a comment\n" + CLEAN.replace("\n", " # and another\n"),
        '"0","1","0,25","0,1"\n"1","2","-0,5","0"\n"2","0","0,125","1,5"\n',
        "delay,to,from,weight\n0.1,1,0,0.25\n0,2,1,-0.5\n1.5,0,2,0.125\n",
        ",source,target,weight,delay\n0,0,1,0.25,0.1\n1,1,2,-0.5,0\n2,2,0,0.125,1.5\n",
        "0.0e+00 1.0e+00 2.5e-01 1e-1\n1.0e+00 2.0e+00 -5e-01 0\n2.0e+00 0.0e+00 1.25e-01 1.5\n",
        "0 1 {'weight': 0.25, 'delay': 0.1}\n1 2 {'weight': np.float64(-0.5), 'delay': 0}\n"
        "2 0 {'delay': 1.5, 'weight': 0.125}\n",
        "n1,n2,0.25,0.1\nn2,n10,-0.5,0\nn10,n1,0.125,1.5\n",
        "Cells\npre,post,weight,delay\nAVA L,AVB,0.25,0.1\nAVB,NA,-0.5,0\nNA,AVA L,0.125,1.5\n",
    ],
)
def test_edge_lists(saved, text):
    assert graph_from(saved(text)).edges.tolist() == EDGES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n2,3\n3,1\n", "may be counted from 1"),
        ("0,1,0,25\n1,2,0,5\n", "decimal commas need another delimiter"),
        ("source,target,weight\n0,1,1,5\n", "decimal commas need another delimiter"),
        ("0;1;1,250\n1;0;0.5\n", "one decimal mark"),
        ("0;1,000\n", "not a plain whole number"),
        ("0,1,0.2\n1,2,O.3\n", "line 2: 'O.3' is not a finite number"),
        ("O,1,0.2\n1,2,0.3\n2,0,0.3\n", "line 1: the node 'O' is a name"),
        ("0,1,nan\n", "'nan' is not a finite number"),
        ("source,target,colour\n0,1,2\n", "unknown column 'colour'"),
        ("a,b\nB,a\n", "another case"),
        ("0 1 {'weight': __import__('os')}\n", "a dict of attributes"),
        ("# nothing\n", "holds no rows"),
        ("source,target\n", "holds no edges"),
        ("0,1\n#REF!,2\n2,0\n", "line 2: the node '#REF!'"),
        ("PK\x03\x04", "a spreadsheet"),
    ],
)
def test_ambiguous_or_broken_edge_lists(saved, text, message):
    with pytest.raises(gpusync.InputError, match=re.escape(message)):
        graph_from(saved(text))


def test_nodes_counted_from_one_never_add_a_unit(saved):
    path = saved("1,2\n2,3\n3,1\n")
    with pytest.raises(gpusync.InputError, match="first_node"):
        graph_from(path, size=3)
    network = graph_from(path, first_node=1)
    assert (network.size, network.edges[:, :2].tolist()) == (3, [[0, 1], [1, 2], [2, 0]])
    assert graph_from(path, first_node=0).size == 4


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.25\n0\n0.75\n",
        "0,5\n0,25\n0\n0,75\n",
        "Start values\nx\n0,5\n0,25\n\n0\n0,75\n",
        "0.5, 0.25, 0, 0.75",
        "x,Remarks\n0.5,checked\n0.25,\n0,twice\n0.75,ok\n",
        "0,5;0,25\n0;0,75\n",
        "0,5 0,25\n0 0,75\n",
        "unit,x\n1,0.25\n0,0.5\n2,0\n3,0.75\n",
        ",0,1,2,3\n0,0.5,0.25,0,0.75\n",
        "0,1,2,3\n0.5,0.25,0,0.75\n",
    ],
)
def test_initial_states(saved, text):
    assert model(lattice((2, 2)), {"initial.values": saved(text)}).initial.values.ravel().tolist() == [
        0.5,
        0.25,
        0,
        0.75,
    ]


@pytest.mark.parametrize(
    "text", ["0,0\n0.5,0.75\n1,1\n", "Phase;X\n0;0\n0,5;0,75\n1;1\n", "x\tphase\n1\t1\n0.75\t0.5\n0\t0\n"]
)
def test_curves(saved, text):
    assert model(lattice(), unit={"rise": "table", "curve": saved(text)}).unit.curve.tolist() == [
        [0, 0],
        [0.5, 0.75],
        [1, 1],
    ]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("max_time = 0,5", "decimal point"),
        ("stop = time", "quotes"),
        ("spikes = True", "lower case"),
        (r'edges = "C:\data"', "slashes"),
    ],
)
def test_toml_mistakes_get_their_line_and_a_hint(saved, line, hint):
    with pytest.raises(gpusync.InputError, match=f"line 2.*{hint}"):
        gpusync.load_config(saved(f"[run]\n{line}\n", name="config.toml"))


@pytest.mark.parametrize("first_row", ["#DIV/0!,0.3", ",0.3", "about 0,0.3", "nan,0.3"])
def test_a_damaged_first_row_is_not_taken_for_a_title(saved, first_row):
    with pytest.raises(gpusync.InputError, match=r"line 2: .* is not a finite number"):
        model(
            lattice(), {"coupling.response": "table", "coupling.response_curve": saved(f"x,r\n{first_row}\n0,1\n1,1\n")}
        )


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "start.npy", np.array([{}], dtype=object))
    with pytest.raises(gpusync.InputError, match=r"not a readable \.npy file"):
        model(lattice(), {"initial.values": tmp_path / "start.npy"})


def test_no_text_or_number_from_a_config_reaches_the_compiler():
    def source(name, weight):
        config = model(lattice(), network={"kind": "graph", "edges": [[name, "b", weight]]}, coupling={})
        return variant_of(make_plan(config).parts[0], "cpu").source()

    assert source('"); system("x"); //\n#error', 0.123) == source("a", 0.456)
