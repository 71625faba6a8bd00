"""The worked cases, whose expected results were computed in rational or 50-digit arithmetic."""

import pytest

import gpusync
from tests.support import CASES, assert_matches_case


@pytest.mark.parametrize("name", CASES)
def test_worked_case(name, backend):
    assert_matches_case(gpusync.run(CASES[name]["config"], backend=backend), CASES[name])
