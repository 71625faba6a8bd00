"""The census of attractors."""

import numpy as np
import pytest

import gpusync
from gpusync import analysis
from gpusync.reproduce.lab import firing_times
from tests.support import lattice, model


def test_the_census_merges_permutations_and_gives_the_clusters():
    results = gpusync.run(
        model("clusters", {"network.size": 12, "sweep": {}, "coupling.delay": 0.3, "record.spikes": True})
    )
    merged, apart = analysis.census(results), analysis.census(results, symmetry=False)
    sizes = []
    for k, period in enumerate(results.period):
        turns = np.exp(2j * np.pi * np.array([each[-1] for each in firing_times(results.spikes(k))]) / period)
        together = np.unique(np.abs(turns - turns[:, None]) < 1e-3, axis=0)
        sizes.append(tuple(sorted(together.sum(axis=1), reverse=True)))
    assert {each.clusters: each.count for each in merged.attractors} == {each: sizes.count(each) for each in sizes}
    assert len(apart.attractors) > 3 * len(merged.attractors)


def test_the_census_merges_shifts_of_a_torus():
    rows, columns = np.indices((4, 4))
    dominoes = 0.2 + 0.45 * ((rows + columns // 2) % 2)
    starts = [np.roll(dominoes, shift, 1) for shift in range(4)] + [dominoes.T]
    results = gpusync.run(model("corral_chessboard", {"initial.values": starts, "run.realizations": 5}))
    assert [each.count for each in analysis.census(results).attractors] == [2, 2, 1]
    assert [each.count for each in analysis.census(results, symmetry=True).attractors] == [4, 1]
    with pytest.raises(gpusync.InputError, match="on a torus"):
        analysis.census(
            gpusync.run(model(lattice(boundary="open", max_time=0.1), {"run.stop": "locked"}), backend="numpy"),
            symmetry=True,
        )
