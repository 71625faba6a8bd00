"""The manual says what the product does."""

import ast
import inspect
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import gpusync
from gpusync import analysis
from gpusync.config.schema import all_keys
from gpusync.config.sections import SECTIONS
from gpusync.plan.routes.table import ROUTES
from gpusync.resources import shipped_configs
from tests.support import FULL_RECORDS, ROOT, lattice

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def run_commands(name, folder):
    options = {"cwd": folder, "capture_output": True, "text": True}
    options["env"] = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell = subprocess.run(["sh", "-e", "-c", "".join(blocks(name, "sh"))], **options)
    assert shell.returncode == 0, shell.stderr
    return options


@pytest.mark.proof
def test_the_tutorial_runs(tmp_path):
    options = run_commands("tutorial.md", tmp_path)
    script = subprocess.run(
        [sys.executable, "-c", "".join(blocks("tutorial.md", "python") + blocks("format.md", "python"))], **options
    )
    assert script.stdout.count("of the starts") == 2, script.stderr
    assert script.returncode == 0, script.stderr
    assert {"raster.pdf", "sizes.png", "weights.csv"} <= {path.name for path in tmp_path.iterdir()}


def test_the_config_reference_has_every_key_with_its_default():
    rows = dict(re.findall(r"^\| `(\w+\.\w+)` \| (.*?) ?\|", page("config.md"), re.MULTILINE))
    assert list(rows) == all_keys()
    for key, text in rows.items():
        table, name = key.split(".")
        field = SECTIONS[table].model_fields[name]
        if field.is_required() or field.default is None:
            assert text == ("required" if field.is_required() else ""), key
        elif isinstance(field.default, str):
            assert text == f"`{field.default}`", key
        else:
            assert tomllib.loads(f"value = {text.strip('`')}")["value"] == (
                [] if field.default == () else field.default
            ), key


def documented(heading):
    """The names in a section's first column, with the parameters of each."""
    section = page("python.md").split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {
        name: parameters.split(", ") if parameters else []
        for name, parameters in re.findall(r"`(\w+)(?:\((.*?)\))?`", " ".join(cells))
    }


def test_the_public_api_is_what_the_manual_names():
    results = gpusync.run(lattice(max_time=0.1), backend="numpy")
    public = [name for name in dir(results) if not name.startswith("_")]
    for heading, owner, names in (
        ("gpusync", gpusync, gpusync.__all__),
        ("gpusync.analysis", analysis, analysis.__all__),
        ("Results", results, public),
    ):
        found = documented(heading)
        assert sorted(found) == sorted(names)
        for name, parameters in found.items():
            if inspect.isroutine(member := getattr(owner, name)):
                assert list(inspect.signature(member).parameters) == parameters


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    text = path.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = target or path.name
        assert (path.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", (path.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    assert path.name == "README.md" or f"(docs/{path.name})" in PAGES[0].read_text(encoding="utf-8")


def test_the_slurm_recipe_makes_a_job_for_one_gpu():
    from dask_jobqueue.slurm import SLURMJob

    (recipe,) = blocks("clusters.md", "python")
    call = next(
        node
        for node in ast.walk(ast.parse(recipe))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "SLURMCluster"
    )
    options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    script = SLURMJob("tcp://127.0.0.1:8786", name="worker", **options).job_script()
    assert "#SBATCH --gres=gpu:1" in script
    assert "--nthreads 1" in script
    assert "--lifetime 230m" in script


def test_the_readmes_configs_are_shipped_ones():
    whole, formulas = map(tomllib.loads, blocks("../README.md", "toml"))
    assert gpusync.load_config(whole) == gpusync.load_config("mirollo_strogatz")
    assert gpusync.load_config("izhikevich", formulas) == gpusync.load_config("izhikevich")


@pytest.mark.proof
def test_the_examples_of_formulas_run(tmp_path):
    whole, *parts = blocks("formulas.md", "toml")
    (tmp_path / "neurons.toml").write_text(whole)
    run_commands("formulas.md", tmp_path)
    assert len(set(gpusync.load(tmp_path / "sweep.h5").n_firings.ravel())) == 3
    for part in parts:
        assert gpusync.run(lattice() | tomllib.loads(part), backend="numpy").status == 2


def test_the_example_of_the_model_does_what_its_text_says():
    config = gpusync.load_config(tomllib.loads(blocks("model.md", "toml")[0]), FULL_RECORDS)
    results = gpusync.run(config, backend="numpy")
    assert results.spikes().tolist() == [(0.1, 3), (0.3, 0), (0.3, 1), (0.3, 2)]
    assert results.events().tolist() == [(0.1, 1, 1), (0.3, 3, 2)]
    assert results.final_state[0] == pytest.approx([0.15, 0.15, 0.15, 0.75])


@pytest.mark.proof
def test_the_first_examples_of_the_references_run(capsys):
    assert gpusync.run(tomllib.loads(blocks("config.md", "toml")[0])).complete
    exec(blocks("python.md", "python")[0], {})
    assert float(capsys.readouterr().out) > 0


def test_the_architecture_lists_the_table_of_routes():
    rows = re.findall(r"^\| `(\w+)` \| (\w[\w ]*) \| (\w+) \| (\w[\w ]*) \|", page("architecture.md"), re.MULTILINE)
    expected = [(name, route.engine, route.loop, route.storage) for name, route in ROUTES.items()]
    assert [tuple(cell.replace(" ", "_") for cell in row) for row in rows] == expected


def test_the_page_of_models_names_shipped_configs():
    named = re.findall(r"\| `(\w+)` \|$", page("models.md"), re.MULTILINE)
    assert len(named) > 20
    assert set(named) <= set(shipped_configs())
