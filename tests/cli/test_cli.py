"""The commands, as a user meets them."""

import csv
import io
import json
import os
import pty
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from PIL import Image

import gpusync
from gpusync import analysis
from gpusync.cli import app
from gpusync.formatting import brief
from tests.support import changed_in_place, command, in_process, lattice, model

FEW = ("mirollo_strogatz", "--set", "run.realizations=20")


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    watched = {"record.observables": ["state", "order_parameter"], "record.times": [0, 0.2, 0.4]}
    configs = {
        "small": model("mirollo_strogatz", {"run.realizations": 60, "run.max_time": 9}),
        "large": model("mirollo_strogatz", {"run.realizations": 60, "network.size": 200}),
        "curve": model(
            "mirollo_strogatz", {"run.realizations": 30, "sweep": {"coupling.weight": [0.001, 0.002, 0.004]}}
        ),
        "map": model("zeitler_excitation", {"run.realizations": 9, "sweep.coupling.weight.0": [0.05, 0.1]}),
        "lattice": model(lattice((12, 12), "open", max_time=20), watched | {"run.realizations": 4}),
    }
    return {name: gpusync.run(config, folder / f"{name}.h5").path for name, config in configs.items()}


def test_run_writes_under_runs_and_summarizes(cli):
    done = cli("run", *FEW, "--set", "coupling.chain=true", "--set", "unit.rise=leaky")
    assert "20 realizations: 20 converged" in done.out
    assert "median" in done.out
    assert "\x1b" not in done.out + done.err
    assert cli("summary", "runs/mirollo_strogatz.h5").out == done.out
    assert gpusync.load("runs/mirollo_strogatz.h5").config.coupling.chain


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        command("run", *FEW), cwd=tmp_path, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        while b"converged" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert b"100%" in shown


def test_an_existing_output_is_kept_unless_a_flag_says_otherwise(cli):
    Path("out.h5").write_text("precious")
    assert "--overwrite" in cli("run", *FEW, "-o", "out.h5", expect=2).err
    assert "not an HDF5 file" in cli("run", *FEW, "-o", "out.h5", "--resume", expect=2).err
    assert Path("out.h5").read_text() == "precious"
    cli("run", *FEW, "-o", "out.h5", "--overwrite")
    assert "complete already" in cli("run", *FEW, "-o", "out.h5", "--resume").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "mirolo_strogatz"], "did you mean mirollo_strogatz?"),
        (["run", *FEW, "--set", "run.sede=1"], "did you mean run.seed?"),
        (["run", *FEW, "--set", "run.seed"], "KEY=VALUE"),
        (["run", *FEW, "--set", "coupling.weight=nan"], "coupling.weight"),
        (["run", *FEW, "--backend", "gpu"], "backend: must be"),
        (["run", *FEW, "--threads", "0"], "threads: must be"),
        (["run", *FEW, "-o", "."], "is a folder"),
        (["run", *FEW, "--resume", "--overwrite"], "exclude each other"),
        (
            ["run", "mirollo_strogatz", "--set", "run.realizations=1e10", "--set", "record.final_state=true"],
            "TB of disk space",
        ),
        (
            ["check", "olami_feder_christensen", "--set", "run.max_time=1e9", "--set", "record.spikes=true"],
            "of disk space",
        ),
        (["summary", "nothing.h5"], "No such file"),
        (["reproduce", "peskin"], "there is no paper"),
        (["bench", "--workload", "W9"], "must be one of"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(cli, tmp_path, arguments, message):
    assert message in cli(*arguments, expect=2).err
    assert list(tmp_path.iterdir()) == []


def test_a_run_that_cannot_fit_under_a_memory_cap_is_refused_with_the_estimate(tmp_path):
    def capped(side):
        shape = ("--set", f"network.shape=[{side}, {side}]", "--set", "run.max_time=1e-4", "--set", "record={}")
        return in_process(
            "run",
            "olami_feder_christensen",
            *shape,
            cwd=tmp_path,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30,) * 2),
        )

    refused = capped(6000)
    assert (refused.returncode, list(tmp_path.rglob("*.h5*"))) == (2, [])
    assert "GB of memory" in refused.stderr
    assert capped(1000).returncode == 0


def test_check_prints_the_resolved_model_and_the_estimate(cli):
    text = cli("check", "corral_chessboard").out
    assert "unit.drive = 0.58197" in text
    assert "Memory: about" in text
    report = strict_json(
        cli(
            "check", "olami_feder_christensen", "--set", "network.shape=[4096, 4096]", "--set", "record={}", "--json"
        ).out
    )
    assert 20 < report["memory_bytes_per_thread"] / 4096**2 <= 48


def test_a_shipped_config_can_be_copied_out_and_edited(cli):
    assert "zeitler_map" in cli("configs").out
    cli("configs", "gerstner_inhibition", "-o", "mine.toml")
    assert gpusync.load_config("mine.toml") == gpusync.load_config("gerstner_inhibition")
    assert "exists" in cli("configs", "herz_hopfield", "-o", "mine.toml", expect=2).err


@pytest.mark.parametrize("name", ["", *(each.callback.__name__ for each in app.registered_commands)])
def test_every_help_has_an_example(cli, name):
    assert f"Example:\n    gpusync {name}" in cli(*name.split(), "--help").out


def test_help_and_import_load_nothing_heavy():
    script = "import sys, gpusync, gpusync.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "h5py", "pydantic", "scipy", "matplotlib"} & set(loaded)


def test_json_is_strict_where_times_are_censored(cli, files):
    summary = strict_json(cli("summary", files["small"], "--json").out)
    assert summary["converged"] + summary["status"]["max_time"] == summary["realizations"] == 60
    assert summary["convergence_time"]["quantiles"]["0.9"]["value"] is None
    rows = strict_json(cli("times", files["small"], files["large"], "--quantile", "0.9", "--json").out)
    assert [(row["units"], row["time"] is None) for row in rows] == [(100, True), (200, False)]


def test_the_analyses_print_what_the_functions_return(cli, files):
    curve, avalanches = gpusync.load(files["curve"]), gpusync.load(files["lattice"])
    assert strict_json(cli("scaling", files["curve"], "--json").out)["exponent"] == analysis.fit_scaling(curve).exponent
    assert "units ^" in cli("scaling", files["small"], files["large"]).out
    assert (
        strict_json(cli("avalanches", files["lattice"], "--json").out)[0]["error"]
        == analysis.fit_avalanches(avalanches).error
    )
    point = ("--point", "coupling.weight.0=0.1", "--point", "coupling.weight.1=0.1")
    assert len(strict_json(cli("attractors", files["map"], *point, "--json").out)[0]["attractors"]) == 2
    assert len(cli("attractors", files["map"], *point).out.splitlines()) == 3
    assert len(cli("times", files["map"], *point[:2]).out.splitlines()) == 11
    assert "needs run.stop" in cli("attractors", files["small"], expect=2).err


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (["small"], ["Survival", "Event sizes"]),
        (["small", "large"], ["Survival", "Event sizes"]),
        (["curve"], ["Survival", "Event sizes", "Sweep"]),
        (["map"], ["Survival", "Sweep"]),
        (["lattice"], ["Event sizes", "Realization 0", "Realization 0, t = 20", "4 realizations"]),
    ],
)
def test_plot_picks_what_suits_and_labels_every_axis(files, names, titles):
    panels = [
        axes
        for axes in analysis.plot([gpusync.load(files[name]) for name in names]).axes
        if axes.get_label() != "<colorbar>"
    ]
    assert [axes.get_title().split(", with")[0] for axes in panels] == titles
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in panels)


def test_plot_writes_each_format(cli, files):
    for suffix in ("png", "pdf", "svg", "gif"):
        cli("plot", files["lattice"], "-o", f"figure.{suffix}", "--kind", "phases")
    assert imread("figure.png").std() > 0.1
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("figure.svg").read_text()
    with Image.open("figure.gif") as animation:
        assert animation.n_frames == 3
    assert "exists" in cli("plot", files["small"], "-o", "figure.png", expect=2).err
    assert "gpusync replay" in cli("plot", files["small"], "--kind", "raster", "-o", "raster.png", expect=2).err


def test_replay_confirms_a_realization_from_the_file_alone(cli, files):
    shutil.copy(files["curve"], "curve.h5")
    arguments = ("replay", "curve.h5", "--realization", 17, "--point", "coupling.weight=0.002")
    assert "matches the stored result" in cli(*arguments).out
    spikes = gpusync.load("curve-replay-17.h5").spikes()
    assert (len(spikes), spikes["time"][-1]) == (
        gpusync.load("curve.h5").n_firings[1, 17],
        gpusync.load("curve.h5").convergence_time[1, 17],
    )
    assert "no realization 30" in cli("replay", "curve.h5", "--realization", 30, *arguments[4:], expect=2).err
    changed_in_place("curve.h5", "n_events", (1, 17), 1)
    assert "differs from the stored result" in cli(*arguments, "--overwrite", expect=1).err


def test_replay_compares_the_records_too(files):
    again = gpusync.replay(files["lattice"], 2, backend="numpy")
    assert again.spikes().tolist() == gpusync.load(files["lattice"]).spikes(2).tolist()


def test_export_keeps_every_digit_and_leaves_censored_times_empty(cli, files):
    rows, results = list(csv.DictReader(io.StringIO(cli("export", files["small"]).out))), gpusync.load(files["small"])
    assert [
        float(row["convergence_time"]) for row in rows if row["outcome"] == "converged"
    ] == results.convergence_time[results.status == 1].tolist()
    assert {row["convergence_time"] for row in rows if row["outcome"] == "max_time"} == {""}
    assert "record.spikes" in cli("export", files["small"], "--table", "spikes", expect=2).err


def test_names_in_exported_tables_stay_text(cli):
    edges = [["=1+1", "@SUM(A1)"], ["007", 'a,"b"']]
    gpusync.run(model(lattice(), network={"kind": "graph", "edges": edges}), "named.h5", backend="numpy")
    cli("export", "named.h5", "--table", "final_state", "-o", "states.csv")
    with Path("states.csv").open(newline="") as file:
        file.readline()
        assert {row[-1] for row in csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)} == {
            "'=1+1",
            "'@SUM(A1)",
            "007",
            'a,"b"',
        }


SMALL = model(lattice(max_time=1))


def test_where_nothing_converged_the_summary_says_what_to_try():
    text = repr(gpusync.run(model(SMALL, {"run.stop": "synchrony", "coupling.weight": 0.01}), backend="numpy"))
    assert "Try a longer run.max_time, or run.spread" in text
    assert "not reached" not in text


def test_the_help_gives_every_description_whole(cli):
    listed = " ".join(cli("--help").out.split())
    for each in app.registered_commands:
        assert " ".join(each.callback.__doc__.split("\n\n")[0].split()).replace("- ", "-") in listed.replace("- ", "-")


def test_a_long_table_shows_each_number_as_a_short_one_would(capsys):
    from gpusync.cli.tables import print_columns

    values = np.append(np.random.default_rng(0).lognormal(0, 8, 70_000), [0, np.nan, -1.5, 99999.5])
    tables = [{"value": values, "k": np.arange(len(values))}, {"value": values[:1], "name": np.array(["\u00e9"])}]
    print_columns(tables, False)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[0] == ["value", "k", "name"]
    assert rows[1:-1] == [[brief(value, 5), str(k), "-"] for k, value in enumerate(values.tolist())]
    print_columns(tables, True)
    rows = json.loads(capsys.readouterr().out)
    assert [row["value"] for row in rows[:70_000]] == values[:70_000].tolist()
    assert rows[-1] == {"value": values[0], "k": None, "name": "\u00e9"}


@pytest.mark.parametrize(
    "changes",
    [{"record": {"spikes": True, "events": True}}, {"coupling.delay": 0.05, "record": {"spikes": True, "units": True}}],
)
def test_check_estimates_the_file_to_a_factor_of_2(cli, changes):
    Path("c.json").write_text(model(lattice((30, 30), "open", 0.15, 30), changes).to_json())
    cli("run", "c.json")
    assert 0.5 < json.loads(cli("check", "c.json", "--json").out)["file_bytes"] / Path("runs/c.h5").stat().st_size < 2


PAIR = lattice(weight=0.05) | {"network": {"kind": "pair"}}


def test_a_name_is_escaped_in_a_narrow_encoding(tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(PAIR | {"network": {"kind": "graph", "edges": [["\u03b1", "b"]]}}))
    assert r"\u03b1" in in_process("check", tmp_path / "c.json", env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout
