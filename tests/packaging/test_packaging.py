"""Installed outside the checkout, the package has its kernels and configs."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, in_process


def call(*arguments, **options):
    return subprocess.run(list(map(str, arguments)), check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.proof)])
def test_an_installed_copy_runs_a_shipped_config_by_name(tmp_path, source):
    project, site = tmp_path / "project", tmp_path / "site"
    for name in ("gpusync", "kernels", "configs"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", cwd=project)  # by way of the source distribution
        (requirement,) = project.glob("dist/*.whl")
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "All"],
        ):
            call("git", *step, cwd=project)
        requirement = f"git+{project.as_uri()}"
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        site,
        requirement,
    )
    shutil.rmtree(project)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert call(sys.executable, "-c", "from gpusync.resources import KERNELS; print(KERNELS)", **options).startswith(
        str(site)
    )
    assert "10,000 converged" in in_process("run", "mirollo_strogatz", "--backend", "cpu", **options).stdout
