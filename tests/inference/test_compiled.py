import os
import subprocess
import sys

import numpy as np
import pytest

import bayesrel as br
from bayesrel.inference import cache, compiled
from tests.helpers import ROOT, fitted, lives

SCRIPT = """
import sys
import bayesrel as br
from tests.helpers import fitted, lives
prior = {"sigma": br.Prior("Gamma", alpha=2, beta=2)}
fit = fitted(br.Life("lognormal", priors=prior), lives([3, 5, 9]), method="nuts", draws=200)
print(fit.life(0.5).values.sum().hex(), "pymc" in sys.modules)
"""


@pytest.fixture
def draw(monkeypatch, tmp_path):
    """A fit's draws as a new process would make them, with a cache folder of its own."""
    monkeypatch.setenv("BAYESREL_CACHE", str(tmp_path / "cache"))

    def run():
        monkeypatch.setattr(compiled, "_IN_MEMORY", {})
        return (
            fitted(br.Life("exponential"), lives([3, 5, 9]), method="nuts").idata["posterior"]["scale"].values
        )

    return run


@pytest.mark.slow
def test_a_later_process_draws_the_same_without_pymc(tmp_path):
    folders = {"BAYESREL_CACHE": str(tmp_path / "ours"), "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    options = {"cwd": ROOT, "env": os.environ | folders, "text": True}
    cold, warm = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], **options).split() for _ in range(2)
    )
    assert (cold[1], warm) == ("True", [cold[0], "False"])
    assert len(list((tmp_path / "ours").iterdir())) == 1


@pytest.mark.slow
def test_a_damaged_entry_is_made_again_and_then_reused(draw, tmp_path, monkeypatch):
    first = draw()
    pieces = list(tmp_path.rglob("*.nbc"))
    assert len(pieces) == 2
    code = bytearray(pieces[0].read_bytes())
    code[len(code) // 2] ^= 1
    pieces[0].write_bytes(code)
    assert cache.load(pieces[0].parents[1]) is None
    np.testing.assert_array_equal(draw(), first)
    monkeypatch.delattr(compiled, "_compile")
    np.testing.assert_array_equal(draw(), first)


@pytest.mark.slow
def test_a_fit_needs_no_cache_folder(draw, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    # Three failures in 17 hours: the maximum-likelihood mean is 17 / 3.
    low, high = np.quantile(draw(), [0.25, 0.75])
    assert low < 17 / 3 < high


@pytest.mark.parametrize("wrong", [0, 1], ids=["density", "report"])
def test_wrong_machine_code_is_refused_and_not_kept(wrong, draw, tmp_path, monkeypatch):
    def define(_, graph_of_density, graph_of_report):
        def density(points, out, *data):
            out[0, 0] = graph_of_density(points[0], *data)[0] + (wrong == 0)

        def report(points, out, *data):
            out[0] = graph_of_report(points[0], *data)[0] + (wrong == 1)

        return density, report

    monkeypatch.setattr(cache, "_define", define)
    with pytest.raises(RuntimeError, match="fault in the compiler"):
        draw()
    assert not list((tmp_path / "cache").iterdir())
