"""Lists of times, values and units: a cell that might be data is used, refused or named in a warning."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from gpusync import InputError
from gpusync.errors import InputWarning
from tests.support import all_to_all, assert_same_bits, graph, lattice, model

pytestmark = pytest.mark.filterwarnings("error::gpusync.errors.InputWarning")
NUMBERED = all_to_all(8, 0.01, 100)
GRID = lattice((4, 5), max_time=100)
NAMES = ["#1", "%in", "AVA", "left eye", "right eye"]
NAMED = graph(5, [[name, "AVA", 0.1] for name in NAMES], 0, 100)
BY_NUMBERS = graph(3, [["1", "2", 0.1], ["2", "5", 0.1]], 0, 100)
FROM_1 = lattice(max_time=100) | {"network": {"kind": "graph", "edges": [[1, 2], [2, 3]], "first_node": 1}}


@pytest.fixture
def read(tmp_path):
    """A table of stimuli, in which each text stands for a file that holds it."""

    def table(base=NUMBERED, encoding="utf-8", **keys):
        texts = dict.fromkeys(each for each in keys.values() if isinstance(each, str))
        paths = {text: tmp_path / f"list{k}.csv" for k, text in enumerate(texts)}
        for text, path in paths.items():
            path.write_bytes(text.encode(encoding))
        keys = {key: str(paths[each]) if isinstance(each, str) else each for key, each in keys.items()}
        return model(base, stimulus=[{"times": [1], "kick": 0.1} | keys]).stimulus[0]

    return table


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n30\n",
        "Session 3, left side\ntime (ms)\n1.5\n2\n30\n",
        "V1\n1.5\n2\n30\n",
        "times,1.5,2,30",
        "a,b,c\n1.5,2,30\n",
        "Zeit\n1,5\n2,0\n30,0\n",
        "1,5\n2\n30\n",
        ",0\n0,1.5\n1,2\n2,30\n",
        ",0,1,2\n0,1.5,2,30\n",
        '"x"\n"1" 1.5\n"2" 2\n"3" 30\n',
        "index,time,note\n1,1.5,first\n2,2,\n3,30,3rd\n",
        "[1.5, 2, 30]",
        "[ 1.5  2.\n 30. ]\n",
        "array([1.5, 2. , 30. ], dtype=float32)",
        "(1.5, 2, 30,)",
        "c(1.5, 2, 3e1)",
        "[\n  1.5,\n  2,\n  30\n]\n",
    ],
)
def test_a_list_of_numbers(read, text):
    table = read(times=text)
    assert (table.times.tolist(), table.targets) == ([1.5, 2, 30], None)


@pytest.mark.parametrize("text", [",time\n0,15\n1,22\n", "index,onset\n1,15\n2,22\n", ",0\n0,15\n1,22\n"])
def test_a_header_of_two_cells_makes_two_columns(read, text):
    assert read(times=text).times.tolist() == [15, 22]


@pytest.mark.parametrize(
    ("text", "said", "times"),
    [
        ("10ms\n20\n30\n", "line 1: '10ms' is left out", [20, 30]),
        ("\uff11\uff10s\n20\n", "line 1", [20]),
        ("O.5\n20\n", "O.5", [20]),
        ("t=10\n20\n", "t=10", [20]),
        ("about 1.5,20,30", "'about 1.5' is left out", [20, 30]),
        ("10s,20,30", "'10s' is left out", [20, 30]),
        ("10,2O,30", "'2O' is left out", [10, 30]),
        ("0,1,2\n3,4,5\n", "line 1", [3, 4, 5]),
        ("0,15\n1,22\n", "decimal comma", [0.15, 1.22]),
        ("time,phase\n15,0.5\n22,0.25\n", "'phase' is not used", [15, 22]),
        ("id,time\n0,15\n1,22\n", "'id' is not used", [15, 22]),
    ],
)
def test_what_might_be_data_and_is_not_used_is_named(read, text, said, times):
    with pytest.warns(InputWarning, match=said):
        assert read(times=text).times.tolist() == times


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"times": "time\n10ms\n20\n"}, "line 2: '10ms' is not a finite number"),
        ({"times": "1\n2\nx\n4\n"}, "line 3"),
        ({"times": "[1, 2, ..., 9]"}, "NumPy leaves out the middle"),
        ({"times": "unit,time\n1,\n2,3.5\n"}, "line 2: 1 values, but the table has 2"),
        ({"times": "unit\n1\n2\n"}, r"none of its columns \(unit\) is plainly the one for times"),
        ({"times": "cell,time\nAVA,\nAVB,\n"}, "holds no rows of numbers"),
        ({"base": GRID, "units": "x,y\n1,\n2,\n"}, "the column 'y' is empty"),
        ({"base": NAMED, "units": "node\nAV\0A\nleft eye\n"}, "is not a text file"),
        ({"times": "[]"}, "must not be empty"),
        ({"times": "a;b\n1;2\n3;4\n"}, 'columns = {times = "b"} picks one'),
        ({"times": "1\t2.5\n3\t4.5\n"}, "columns = {times = 1} picks one"),
        ({"times": "a;b\n1;2\n3;4\n", "columns": {"times": "c"}}, "needs one column 'c'"),
        ({"times": "1\n", "columns": {"time": "c"}}, "stimulus.0.columns: must pick columns for times"),
        ({"columns": {"units": "c"}}, "picks a column for units, which names no file"),
        ({"times": "1\n2.5\n2.5\n"}, "2.5 repeats the one before, as value 3 of 3"),
        ({"times": [1, 3, 2]}, "2 comes after 3"),
        ({"times": [-1, 3]}, "value 1 of 2 is -1"),
        ({"times": "unit,time\n1,2.5\n0,1\n1,2.5\n"}, "unit 1 has the time 2.5 twice, the second as value 3"),
        ({"times": "unit,time\n8,2.5\n1,3\n"}, "no unit 8 among 8, counted from 0; first_unit = 1"),
        ({"times": "unit,time\nAVA,2.5\n1,3\n"}, "no node 'AVA'"),
        ({"times": "unit,neuron,time\n0,1,2.5\n1,1,3\n"}, "may each name the units"),
        ({"targets": [0, 1]}, "targets: has 2 values for 1 times"),
        ({"targets": [0], "units": [0]}, "`units` has no meaning"),
        ({"units": [0], "first_unit": 2}, "first_unit: must be 0 or 1"),
        ({"units": "unit\n3\n4x\n"}, "4x"),
        ({"units": [1.5]}, "no unit 1.5 among 8"),
        ({"units": "3\n4\n3\n"}, "holds unit 3 twice"),
        ({"base": NAMED, "units": "node\nleft ear\nAVA\n"}, "'left ear' is not a node"),
        ({"base": NAMED, "units": "AVA\nleft ear\n"}, "no node 'left ear'"),
        ({"base": GRID, "units": "x,y\n1,2\n4,0\n"}, r"no site \(4, 0\) on a lattice of 4 x 5"),
        ({"kick": [2e9]}, "not 2e\\+09"),
    ],
)
def test_a_refusal_names_the_value_or_the_line(read, keys, said):
    with pytest.raises(InputError, match=said):
        read(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"times": "unit,time\n2,4\n0,9\n2,1\n"},
        {"times": "Time (ms);Unit\n4,0;2\n9,0;0\n1,0;2\n"},
        {"times": "# unit time\n2.0e+00 4.0e+00\n0.0e+00 9.0e+00\n2.0e+00 1.0e+00\n"},
        {"times": "# unit,time\n2,4\n0,9\n2,1\n"},
        {"times": ",unit,time\n0,2,4\n1,0,9\n2,2,1\n"},
        {"times": "# NEST\nsender\ttime_ms\n3\t4\n1\t9\n3\t1\n", "first_unit": 1},
        {"times": "2,4\n0,9\n2,1\n", "columns": {"targets": 0, "times": 1}},
        {"times": "who,when,v\n2,4,1\n0,9,1\n2,1,1\n", "columns": {"targets": "WHO", "times": "when"}},
        {"times": pd.DataFrame({"unit": [2, 0, 2], "time": [4, 9, 1]})},
        {"times": np.array([(4, 2), (9, 0), (1, 2)], [("time", float), ("unit", int)])},
        {"times": np.array([[2, 4], [0, 9], [2, 1]]), "columns": {"targets": 0, "times": 1}},
        {"times": [4, 9, 1], "targets": [2, 0, 2]},
        {"times": "4\n9\n1\n", "targets": "2\n0\n2\n"},
        {"base": NAMED, "times": "node,time\nAVA,4\n#1,9\nAVA,1\n"},
        {"base": NAMED, "times": "AVA,4\n#1,9\nAVA,1\n"},
        {"base": NAMED, "times": "unit,time\n2,4\n0,9\n2,1\n"},
        {"base": GRID, "times": [4, 9, 1], "targets": [[0, 2], [0, 0], [0, 2]]},
    ],
)
def test_rows_of_units_and_times(read, keys):
    table = read(**keys)
    assert (table.targets.tolist(), table.times.tolist()) == ([2, 0, 2], [4, 9, 1])


def test_one_row_of_a_unit_and_a_time(read):
    table = read(times="unit,time\n3,15\n")
    assert (table.targets.tolist(), table.times.tolist()) == ([3], [15])
    with pytest.warns(InputWarning, match="'trial' is not used"):
        assert read(times="trial,time\n3,15\n").times.tolist() == [15]


def test_one_file_gives_the_units_the_times_and_the_sizes(read):
    text = "unit,time,kick\n2,4,0.5\n0,9,0.25\n"
    table = read(times=text, kick=text)
    assert (table.targets.tolist(), table.times.tolist(), table.kick.tolist()) == ([2, 0], [4, 9], [0.5, 0.25])


def test_a_recorder_s_own_numbers_are_confirmed_or_left_out(read):
    text = "neuron_id;timestamp\n1;4\n2;9\n"
    with pytest.warns(InputWarning, match="'neuron_id', counted from 0"):
        assert read(times=text).targets.tolist() == [1, 2]
    assert read(times=text, first_unit=0).targets.tolist() == [1, 2]
    assert read(times=text, columns={"targets": False}).targets is None
    with pytest.warns(InputWarning, match="'neuron_id' is not used"):
        assert read(times=text, units=[5]).targets is None


def test_each_unit_is_kicked_at_its_own_times(backend, tmp_path):
    """The spikes of one run, as `export` writes them, make resting units fire at the same times."""
    spikes = gpusync.run(all_to_all(8, 0.01, 3), backend="numpy").spikes()
    pd.DataFrame(spikes).to_csv(tmp_path / "spikes.csv", index=False)
    resting = model(all_to_all(8, 1e-9, 3), {"unit.drive": 0, "initial.values": 0})
    config = resting.replace({"stimulus": [{"times": str(tmp_path / "spikes.csv"), "kick": 1}]})
    again = gpusync.run(config, tmp_path / "out.h5", backend=backend)
    assert again.spikes()["unit"].tolist() == spikes["unit"].tolist()
    assert again.spikes()["time"] == pytest.approx(spikes["time"], abs=1e-12)
    assert_same_bits(again, gpusync.run(gpusync.load(tmp_path / "out.h5").config, backend=backend))


@pytest.mark.parametrize(
    ("base", "units", "places"),
    [
        (NUMBERED, "stimulated\n3\n4\n", [3, 4]),
        (NUMBERED, "The cells that we drive\n3, 4\n", [3, 4]),
        (NUMBERED, "3,4", [3, 4]),
        (NUMBERED, "number\n3\n", [3]),
        (NUMBERED, ",0\n0,3\n1,4\n", [3, 4]),
        (NUMBERED, "[3 4]", [3, 4]),
        (NUMBERED, pd.Series([4, 3]), [3, 4]),
        (NUMBERED, np.argwhere(np.arange(8) > 5), [6, 7]),
        (NAMED, '"#1"\n"AVA"\n', [0, 2]),
        (NAMED, "# those to kick\n#1\n%in\n", [0, 1]),
        (NAMED, "node\nleft eye\nright eye\n", [3, 4]),
        (NAMED, "left eye", [3]),
        (NAMED, "left eye,AVA", [2, 3]),
        (NAMED, ",node\n0,left eye\n1,AVA\n", [2, 3]),
        (NAMED, "['left eye', 'AVA']", [2, 3]),
        (NAMED, ["AVA", 0], [0, 2]),
        (BY_NUMBERS, ["2"], [1]),
        (BY_NUMBERS, "node\n2\n", [1]),
        (BY_NUMBERS, "2\n5\n", [1, 2]),
        (GRID, [[1, 2]], [7]),
        (GRID, [(3, 4), (0, 1)], [1, 19]),
        (GRID, np.argwhere(np.arange(20).reshape(4, 5) > 17), [18, 19]),
        (GRID, "1,2\n3,4\n", [7, 19]),
        (GRID, "row,column\n1,2\n", [7]),
        (GRID, "x,y,remarks\n1,2,edge\n", [7]),
        (GRID, "i j\n1 2\n", [7]),
        (GRID, pd.DataFrame({"x": [1], "y": [2]}), [7]),
    ],
)
def test_a_list_of_units(read, base, units, places):
    assert read(base, units=units).units.tolist() == places


@pytest.mark.parametrize(
    ("base", "units", "said", "places", "from_1"),
    [
        (BY_NUMBERS, [2], "the node '5' and not the node \"2\"", [2], [1]),
        (BY_NUMBERS, "2\n", 'taken as the node "2"', [1], [1]),
        (FROM_1, [1], "their node 2", [1], [0]),
        (FROM_1, "1\n", "their node 2", [1], [0]),
    ],
)
def test_a_number_that_could_be_a_place_or_a_name_keeps_its_meaning(read, base, units, said, places, from_1):
    with pytest.warns(InputWarning, match=said):
        assert read(base, units=units).units.tolist() == places
    assert read(base, units=units, first_unit=1).units.tolist() == from_1


def test_a_stored_or_changed_config_does_not_warn_again(tmp_path):
    config = model(
        BY_NUMBERS, {"run.max_time": 2}, stimulus=[{"times": [1], "kick": 0.1, "units": [2], "first_unit": 0}]
    )
    gpusync.run(config.replace({"sweep": {"stimulus.0.kick": [0, 0.1]}}), tmp_path / "out.h5", backend="numpy")
    assert gpusync.load(tmp_path / "out.h5").config.at({"stimulus.0.kick": 0}).stimulus[0].units.tolist() == [2]


@pytest.mark.parametrize(
    ("base", "units", "said", "places"),
    [
        (GRID, [[6, 7], [11, 12]], "rows are no sites", [6, 7, 11, 12]),
        (GRID, "1,2", "not as a site's coordinates", [1, 2]),
        (NUMBERED, "3a\n4\n", "'3a' is left out", [4]),
        (NAMED, "AVB\nAVA\n", "'AVB' is left out", [2]),
    ],
)
def test_units_that_may_be_meant_otherwise(read, base, units, said, places):
    with pytest.warns(InputWarning, match=said):
        assert read(base, units=units).units.tolist() == places


def test_the_values_of_a_choice(tmp_path):
    def values(text, **keys):
        (tmp_path / "rates.csv").write_text(text)
        draws = {"distribution": "choice", "values": str(tmp_path / "rates.csv")} | keys
        return model(NUMBERED, disorder={"drive": draws}).disorder.drive.values.tolist()

    assert values("cell,rate\n1,12\n2,15\n7,9\n") == [12, 15, 9]
    assert values("cell,rate,cv\n1,12,1\n2,15,2\n", columns={"values": "cv"}) == [1, 2]
    with pytest.raises(InputError, match="picks one"):
        values("cell,rate,cv\n1,12,1\n2,15,2\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["Zo\u00eb", "\u00b5", "M\u00fcller", "\u20ac1"])
def test_a_short_file_is_not_taken_for_another_encoding(read, name, encoding):
    assert read(graph(2, [[name, "!", 1]], 0, 100), encoding, units=f"{name}\n").units.tolist() == [1]


@pytest.mark.parametrize(("name", "encoding"), [("\u03b1", "utf-8"), ("\u00e9", "cp1252"), ("\u03b1", "utf-16-be")])
def test_the_first_letter_that_is_not_ascii_may_come_late(read, name, encoding):
    text = "# a long preamble\n" * 10_000 + f"{name}\n"
    assert read(graph(2, [[name, "!", 1]], 0, 100), encoding, units=text).units.tolist() == [1]


@settings(max_examples=150)
@given(
    numbers=st.lists(st.integers(2, 10**4), min_size=2, max_size=6, unique=True).map(sorted),
    delimiter=st.sampled_from(["\n", ",", ";", "\t", " ", ", "]),
    heading=st.sampled_from(["", "time\n", "# ms\n", "Trial B\nonset\n"]),
    damage=st.sampled_from(["{}", "{}ms", "[{}", "{}]", "~{}", "{}?", "'{}'", "<{}", "{}..5", "t={}"]),
    where=st.integers(0, 5),
)
def test_no_number_is_lost_in_silence(tmp_path_factory, numbers, delimiter, heading, damage, where):
    cells = [f"{number}.5" for number in numbers]
    cells[where % len(cells)] = damage.format(cells[where % len(cells)])
    path = tmp_path_factory.mktemp("lists") / "times.txt"
    path.write_text(heading + delimiter.join(cells))
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            config = model(NUMBERED, {"run.max_time": 1e5}, stimulus=[{"times": str(path), "kick": 0.1}])
        except InputError:
            assert damage != "{}"
            return
    is_whole = config.stimulus[0].times.tolist() == [number + 0.5 for number in numbers]
    assert is_whole != bool(warned)


def test_what_pandas_and_numpy_write_is_read(read):
    frame = pd.DataFrame({"unit": [2, 0, 2], "time": [4, 9.5, 1]})
    written = io.StringIO()
    np.savetxt(written, frame, header="unit time")
    for text in (written.getvalue(), frame.to_csv(), frame.to_csv(sep=";", decimal=","), frame.to_string(index=False)):
        table = read(times=text)
        assert (table.targets.tolist(), table.times.tolist()) == ([2, 0, 2], [4, 9.5, 1])
