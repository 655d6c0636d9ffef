"""One suite over every copula, as it is and rotated. A new one needs only its entry in REFERENCE."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesrel.copulas import COPULAS, copula_named

REFERENCE = {
    "gumbel": (
        lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
        [1, 1.001, 3.83, 100],
    ),
    "clayton": (lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t), [1e-10, 0.5, 5.66, 198]),
    "frank": (
        lambda u, v, t: -mp.log1p(mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
        [-398, -6, -1e-10, 1e-10, 0.05, 13.4, 398],
    ),
    "independence": (lambda u, v, t: u * v, [0]),
}
CASES = [
    (name, joins, theta)
    for name, (_, thetas) in REFERENCE.items()
    for theta in thetas
    for joins in (["reliability"] if COPULAS[name].symmetric else ["reliability", "failure"])
]
each_case = pytest.mark.parametrize(("name", "joins", "theta"), CASES)
POINTS = list(itertools.product([1e-7, 0.3, 0.6, 1 - 1e-7], [2e-7, 0.31, 0.7, 1 - 2e-7]))


def exact(name, joins, u, v, theta):
    """C, dC/du and the density, by differencing in high precision."""
    inner, u, v, theta = REFERENCE[name][0], mp.mpf(u), mp.mpf(v), mp.mpf(theta)

    def c(u, v):
        return inner(u, v, theta) if joins == "reliability" else u + v - 1 + inner(1 - u, 1 - v, theta)

    h = mp.mpf(10) ** -45
    here, right = c(u, v), c(u + h, v)
    return here, (right - here) / h, (c(u + h, v + h) - right - c(u, v + h) + here) / h**2


def test_every_copula_has_a_reference():
    assert set(REFERENCE) == set(COPULAS)


@each_case
@mp.workdps(400)
def test_values_against_mpmath(name, joins, theta):
    copula = copula_named(name, joins)
    for u, v in POINTS:
        found = [f(u, v, theta) for f in (copula.cdf, copula.partial, copula.pdf)]
        expected = [float(x) for x in exact(name, joins, u, v, theta)]
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-100), (u, v)


@pytest.mark.parametrize(
    ("name", "u", "theta", "value"),
    [
        ("frank", 0.3, 200, 0.2965342640972003),
        ("clayton", 0.3, 800, 0.2997401823809503),
        ("gumbel", 0.999, 200, 0.9989965299939702),
    ],
)
def test_very_strong_dependence(name, u, theta, value):
    assert COPULAS[name].cdf(u, u, theta) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("joins", ["reliability", "failure"])
@pytest.mark.parametrize("name", ["gumbel", "clayton", "frank"])
@mp.workdps(400)
def test_graph_has_the_true_gradient(name, joins):
    import pytensor
    import pytensor.tensor as pt

    copula, p = copula_named(name, joins), pt.dvector()
    a, b = pt.log(-pt.log(p[0])), pt.log(-pt.log(p[1]))
    gradients = [pt.grad(f(a, b, p[2]), p) for f in (copula.log_cdf, copula.log_partial, copula.log_pdf)]
    run = pytensor.function([p], gradients, mode=pytensor.compile.mode.Mode("py", None))
    step = mp.mpf(10) ** -20
    for theta in REFERENCE[name][1]:
        assert all(np.isfinite(run(np.array([u, v, theta]))).all() for u, v in POINTS)
        for point in ([0.6, 0.7, theta], [0.4, 0.4, theta]):
            found, here = run(np.array(point)), exact(name, joins, *point)
            for i in range(3):
                moved = exact(name, joins, *[x + step * (i == j) for j, x in enumerate(point)])
                expected = [float(mp.log(m / h) / step) for m, h in zip(moved, here, strict=True)]
                assert [g[i] for g in found] == pytest.approx(expected, rel=1e-6, abs=1e-4)


@each_case
@given(u=st.floats(0, 1), v=st.floats(0, 1), w=st.floats(0, 1))
def test_is_a_copula(name, joins, theta, u, v, w):
    copula = copula_named(name, joins)
    c = copula.cdf(u, v, theta)
    assert max(u + v - 1, 0) - 1e-12 <= c <= min(u, v) + 1e-12
    assert c == pytest.approx(copula.cdf(v, u, theta), abs=1e-12)
    assert copula.cdf(u, 1, theta) == pytest.approx(u, abs=1e-12)
    assert copula.cdf(u, max(v, w), theta) >= c - 1e-12
    assert 0 <= copula.partial(u, v, theta) <= 1


@each_case
def test_contour_inverts_the_cdf(name, joins, theta):
    copula, u = copula_named(name, joins), np.array([0.31, 0.5, 0.9, 1.0])
    assert copula.cdf(u, copula.contour(u, 0.3, theta), theta) == pytest.approx(0.3, rel=1e-9)
    assert np.isnan(copula.contour(0.2, 0.3, theta))


@each_case
def test_samples_have_the_stated_tau_and_cdf(name, joins, theta):
    copula = copula_named(name, joins)
    u, v = copula.sample(theta, 20_000, np.random.default_rng(1))
    assert stats.kendalltau(u, v).statistic == pytest.approx(copula.tau(np.float64(theta)), abs=0.02)
    assert np.mean((u < 0.2) & (v < 0.3)) == pytest.approx(copula.cdf(0.2, 0.3, theta), abs=0.012)


@each_case
def test_tau_both_ways(name, joins, theta):
    copula = copula_named(name, joins)
    assert copula.theta(copula.tau(np.float64(theta))) == pytest.approx(theta, rel=1e-9)


@pytest.mark.parametrize("theta", [-30, 0.09, 0.11, 5, 60, 398])
@mp.workdps(30)
def test_frank_tau_against_the_debye_integral(theta):
    integral = mp.quad(lambda t: t / mp.expm1(t), mp.linspace(0, theta, 30))
    expected = 1 - 4 / mp.mpf(theta) + 4 * integral / mp.mpf(theta) ** 2
    assert COPULAS["frank"].tau(np.float64(theta)) == pytest.approx(float(expected), rel=1e-10)


def test_the_published_gumbel_as_clayton_and_frank():
    tau = COPULAS["gumbel"].tau(3.83)
    assert COPULAS["clayton"].theta(tau) == pytest.approx(5.66)
    assert COPULAS["frank"].theta(tau) == pytest.approx(13.446, abs=5e-4)


@pytest.mark.parametrize("joins", ["reliability", "failure"])
@pytest.mark.parametrize("name", COPULAS)
def test_tail_dependence_is_the_limit_in_each_corner(name, joins):
    copula, e = copula_named(name, joins), 1e-9
    limits = copula.cdf(e, e, 3.0) / e, 2 - (1 - copula.cdf(1 - e, 1 - e, 3.0)) / e
    assert copula.tail_dependence(3.0) == pytest.approx(limits, abs=0.005)
