"""Each model's likelihood against SciPy, differences and quadrature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.models.degradation.wear import log_likelihood
from tests.helpers import read, weibull

A, B = stats.weibull_min(1.2, scale=900), stats.weibull_min(3, scale=700)
PARTS = {"a": {"scale": 900, "shape": 1.2}, "b": {"scale": 700, "shape": 3}}


def likelihoods(known, records):
    """With the layout that these records give."""
    fit = replace(known, records=records, layout=known.model.layout(records))
    return np.exp(fit.log_likelihood().values.ravel())


def bounds(rows, **options):
    table = pd.DataFrame(rows, columns=["entry", "lower", "upper", "cause"][: len(rows[0])])
    return br.read_lives(table, entry="entry", lower="lower", upper="upper", **options)


def test_every_kind_of_record():
    records = bounds(
        [(0, 300, 300), (100, 500, None), (0, 0, 200), (400, None, 900), (50, 200, 600), (0, 0, None)]
    )
    expected = [
        A.pdf(300),
        A.sf(500) / A.sf(100),
        A.cdf(200),
        (A.cdf(900) - A.cdf(400)) / A.sf(400),
        (A.cdf(600) - A.cdf(200)) / A.sf(50),
        1,
    ]
    assert likelihoods(weibull(900, 1.2), records) == pytest.approx(expected, rel=1e-10)


def test_causes_known_masked_and_found_at_inspections():
    rows = [
        (0, 300, 300, "a"),
        (0, 300, 300, ""),
        (100, 300, 300, "a|b"),
        (0, 200, 600, "b"),
        (0, 0, 400, "a"),
        (0, 500, None, ""),
    ]
    either = A.pdf(300) * B.sf(300) + B.pdf(300) * A.sf(300)
    expected = [A.pdf(300) * B.sf(300), either, either / A.sf(100) / B.sf(100)]
    expected += [
        integrate.quad(lambda t: B.pdf(t) * A.sf(t), 200, 600)[0],
        integrate.quad(lambda t: A.pdf(t) * B.sf(t), 0, 400)[0],
    ]
    found = likelihoods(br.CompetingRisks().fixed(PARTS), bounds(rows, cause="cause"))
    assert found == pytest.approx([*expected, A.sf(500) * B.sf(500)], rel=1e-6)


def test_a_mixture_with_labels_and_an_immune_share():
    known = br.Mixture(2, immune=True).fixed(
        {"a": PARTS["a"] | {"weight": 0.2}, "b": PARTS["b"] | {"weight": 0.5}, "immune": 0.3}
    )
    records = bounds(
        [(0, 300, 300, "a"), (0, 300, 300, "b"), (0, 100, 400, ""), (200, 500, None, "")], cause="cause"
    )

    def surviving(t):
        return 0.3 + 0.2 * A.sf(t) + 0.5 * B.sf(t)

    expected = [
        0.2 * A.pdf(300),
        0.5 * B.pdf(300),
        surviving(100) - surviving(400),
        surviving(500) / surviving(200),
    ]
    assert likelihoods(known, records) == pytest.approx(expected, rel=1e-10)
    assert known.reliability([0, 400, 1e9]).values.ravel() == pytest.approx([1, surviving(400), 0.3])
    assert known.life([surviving(400), 0.2]).values.ravel() == pytest.approx([400, np.inf])


def clayton(u, v):
    return (u**-2 + v**-2 - 1) ** -0.5


@pytest.mark.parametrize("joins", ["reliability", "failure"])
def test_both_likelihoods_of_a_surface(joins):
    def s(x, y):
        return (
            clayton(A.sf(x), B.sf(y))
            if joins == "reliability"
            else A.sf(x) + B.sf(y) - 1 + clayton(A.cdf(x), B.cdf(y))
        )

    def known(likelihood):
        return br.TwoScale(copula="clayton", joins=joins, likelihood=likelihood).fixed(PARTS | {"theta": 2})

    da, db = s(299.95, 500) - s(300.05, 500), s(300, 499.95) - s(300, 500.05)
    both = s(299.95, 499.95) - s(300.05, 499.95) - s(299.95, 500.05) + s(300.05, 500.05)
    table = {
        "a": 300,
        "b": 500,
        "x": [1, 0, 1, 0],
        "y": [1, 0, 0, 1],
        "a0": [100, 0, 0, 0],
        "b0": [50, 0, 0, 0],
    }
    pairs = read(table, time=("a", "b"), status=("x", "y"), failed=1, entry=("a0", "b0"))
    assert likelihoods(known("paired"), pairs) == pytest.approx(
        [100 * both / s(100, 50), s(300, 500), 10 * da, 10 * db], rel=1e-5
    )
    logbook = read(table, time=("a", "b"), status="x", failed=1, entry=("a0", "b0"))
    expected = [10 * (200 * da + 450 * db) / s(100, 50), s(300, 500), 10 * (300 * da + 500 * db), s(300, 500)]
    assert likelihoods(known("first_limit"), logbook) == pytest.approx(expected, rel=1e-5)


def test_a_path_with_its_start_integrated_out():
    g, value = np.array([0, 0.2, 0.5]), np.array([0.03, 0.25, 0.48])
    exact = stats.multivariate_normal(
        g + 0.01 * (1 - g), 0.05**2 * np.outer(1 - g, 1 - g) + 0.02**2 * np.eye(3)
    )
    assert log_likelihood(value, g, np.array([0, 3]), 3, 0.01, 0.05, 0.02) == pytest.approx(
        [exact.logpdf(value)]
    )
