"""A quick slice of `make calibrate`."""

import numpy as np
import pytest

from benchmarks import calibrate, grid, sbc


def run(name, sets):
    job = calibrate.jobs()[name]
    return job.judge([calibrate.quietly(job.work, seed) for seed in range(sets)])


@pytest.mark.parametrize("name", ["Weibull, late entry", "WRONG: late entry ignored"])
def test_ranks_are_uniform_only_under_the_right_likelihood(name):
    assert (sbc.verdict(name, [sbc.ranks(name, seed) for seed in range(50)])["p"] > 0.001) != (
        "WRONG" in name
    )


def test_early_failures_keep_their_risk():
    assert run("risk: shape 0.2", 60)["failed"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sets"),
    [
        ("risk: shape 20", 150),
        ("risk: 3 failures to a date", 100),
        ("risk: one inspection, shape 0.2", 40),
        ("risk: a Weibull fitted to: two populations", 40),
        ("risk: a Weibull fitted to: bathtub", 40),
        ("surface: tau 0.67", 20),
        ("promises: 20 failures", 40),
    ],
)
def test_a_cell_is_within_its_bands(name, sets):
    assert run(name, sets)["failed"] == []


def test_a_cell_fails_only_when_its_interval_is_outside_the_band():
    def verdict(misses):
        rows = [dict.fromkeys([*grid.ASKED, "form"], False) | {"before": k < misses} for k in range(1000)]
        return grid.verdict("shape 20, 5 failures", rows)["failed"]

    # The exact 99% intervals start at 9.9% and 10.1%.
    assert (verdict(125), verdict(127)) == ([], ["before"])


def test_a_finished_cell_is_kept(tmp_path):
    first = calibrate.kept(tmp_path, "a", lambda: {"risk": np.float64(4.5)})
    assert calibrate.kept(tmp_path, "a", pytest.fail) == first == {"risk": 4.5, "seconds": first["seconds"]}
