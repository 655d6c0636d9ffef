"""One suite over every family. A new family needs only its entry in REFERENCE."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from bayesrel.families import FAMILIES, Age, Marginal


def gev_cdf(t, loc, scale, shape):
    z = (t - loc) / scale
    return mp.exp(-((1 + shape * z) ** (-1 / shape)) if shape else -mp.exp(-z))


def gamma_cumhaz(k, x, upper):
    with mp.workdps(110):
        tails = mp.gammainc(k, 0, x, regularized=True), mp.gammainc(k, x, mp.inf, regularized=True)
        return -mp.log(tails[upper]) if tails[upper] < 0.5 else -mp.log1p(-tails[not upper])


# name: SciPy's distribution, the cumulative hazard in arbitrary precision, parameter sets
REFERENCE = {
    "weibull": (
        lambda scale, shape: stats.weibull_min(shape, scale=scale),
        lambda t, scale, shape: (t / scale) ** shape,
        [(1000, 3), (1000, 0.4)],
    ),
    "exponential": (lambda scale: stats.expon(scale=scale), lambda t, scale: t / scale, [(700,)]),
    "lognormal": (
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        lambda t, mu, sigma: -mp.log(mp.ncdf(-(mp.log(t) - mu) / sigma)),
        [(7, 0.5), (7, 0.15)],
    ),
    "loglogistic": (
        lambda scale, shape: stats.fisk(shape, scale=scale),
        lambda t, scale, shape: mp.log1p((t / scale) ** shape),
        [(1000, 9), (1000, 0.7)],
    ),
    "normal": (
        stats.norm,
        lambda t, loc, scale: -mp.log(mp.ncdf(-(t - loc) / scale)),
        [(1000, 600), (1000, 30)],
    ),
    "gumbel": (
        stats.gumbel_r,
        lambda t, loc, scale: -mp.log(1 - gev_cdf(t, loc, scale, 0)),
        [(1000, 600), (1000, 170)],
    ),
    "sev": (stats.gumbel_l, lambda t, loc, scale: mp.exp((t - loc) / scale), [(1000, 600), (1000, 150)]),
    "gamma": (
        lambda scale, shape: stats.gamma(shape, scale=scale),
        lambda t, scale, shape: gamma_cumhaz(shape, t / scale, upper=True),
        [(100, 9.35), (3000, 0.3)],
    ),
    "gengamma": (
        lambda mu, s, q: stats.gengamma(q**-2, q / s, scale=np.exp(mu) * (q * q) ** (s / q)),
        lambda t, mu, s, q: gamma_cumhaz(q**-2, mp.exp(q * (mp.log(t) - mu) / s) / q**2, q > 0),
        [(7, 0.5, 1.7), (7, 0.6, -0.45), (7, 0.5, 0.11)],
    ),
    "gev": (
        lambda loc, scale, shape: stats.genextreme(-shape, loc, scale),
        lambda t, *p: -mp.log(1 - gev_cdf(t, *p)),
        [(1000, 600, s) for s in (0.3, 1e-4, 1e-9, 0, -1e-9, -0.01)],
    ),
}
CASES = [(name, values) for name, (*_, sets) in REFERENCE.items() for values in sets]
FAR = np.array([8.0, 200, 1000, 1003, 3000, 9200, 40000])
each_case = pytest.mark.parametrize(("name", "values"), CASES)


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(500):
        yield


def marginal(name, values, truncate=False):
    family = FAMILIES[name]
    links = {p.name: p.link(v) for p, v in zip(family.parameters, values, strict=True)}
    return Marginal(family, family.theta(links), truncate)


def exact(name, t, values):
    """log H and log h, the hazard by differencing at 500 digits."""
    cumhaz, step = REFERENCE[name][1], mp.mpf(10) ** -60
    t, values = mp.mpf(t), [mp.mpf(v) for v in values]
    slope = (cumhaz(t + step, *values) - cumhaz(t - step, *values)) / (2 * step)
    return mp.log(cumhaz(t, *values)), mp.log(slope)


def test_every_family_has_a_reference():
    assert set(REFERENCE) == set(FAMILIES)


@each_case
def test_agrees_with_scipy_when_conditioned_on_a_positive_life(name, values):
    law, ours = REFERENCE[name][0](*values), marginal(name, values, truncate=True)
    t = law.isf(law.sf(0) * np.array([0.99, 0.7, 0.3, 0.01]))
    assert np.exp(-np.exp(ours.log_cumhaz(Age.of(t)))) == pytest.approx([0.99, 0.7, 0.3, 0.01], rel=1e-9)
    assert np.exp(ours.log_hazard(Age.of(t))) == pytest.approx(law.pdf(t) / law.sf(t), rel=1e-9)
    assert np.exp(ours.log_cumhaz(Age.of(0.0))) == 0
    if ours.family.mean and np.isfinite(law.mean()):
        assert ours.family.mean(ours.theta) == pytest.approx(law.mean())


@each_case
def test_far_tails(name, values):
    ours = marginal(name, values)
    expected = np.array([exact(name, t, values) for t in FAR], dtype=float)
    assert ours.log_cumhaz(Age.of(FAR)) == pytest.approx(expected[:, 0], rel=1e-10, abs=1e-11)
    assert ours.log_hazard(Age.of(FAR)) == pytest.approx(expected[:, 1], rel=1e-10, abs=1e-11)


@each_case
@pytest.mark.parametrize("truncate", [False, True])
def test_inverse(name, values, truncate):
    ours = marginal(name, values, truncate)
    assert ours.age_at(ours.log_cumhaz(Age.of(FAR))) == pytest.approx(FAR, rel=1e-8)


@pytest.mark.parametrize("name", REFERENCE)
def test_graph_has_the_true_gradient(name):
    import pytensor
    import pytensor.tensor as pt

    p, t = pt.dvector(), pt.dscalar()
    ours = marginal(name, [p[i] for i in range(len(FAMILIES[name].parameters))])
    outputs = [f(Age(t, pt.log(t))) for f in (ours.log_cumhaz, ours.log_hazard)]
    gradients = [pt.grad(y, p, disconnected_inputs="ignore") for y in outputs]
    run = pytensor.function([p, t], gradients, mode=pytensor.compile.mode.Mode("py", None))
    step = mp.mpf(10) ** -20
    for values in REFERENCE[name][2]:
        for age in FAR:
            found, here = run(np.array(values, dtype=float), age), exact(name, age, values)
            for i in range(len(values)):
                moved = exact(name, age, [v + step * (i == j) for j, v in enumerate(values)])
                for k in range(2):
                    assert found[k][i] == pytest.approx(
                        float((moved[k] - here[k]) / step), rel=1e-6, abs=1e-9
                    )


def test_the_generalised_gamma_passes_through_the_lognormal():
    expected = marginal("lognormal", (7, 0.5)).log_cumhaz(Age.of(FAR))
    for shape in (0.0, 1e-9, -1e-9):
        assert marginal("gengamma", (7, 0.5, shape)).log_cumhaz(Age.of(FAR)) == pytest.approx(
            expected, rel=1e-7
        )


def test_gev_outside_its_support():
    bounded_above, bounded_below = marginal("gev", (10, 2, -0.5)), marginal("gev", (10, 2, 0.5))
    assert np.exp(-np.exp(bounded_above.log_cumhaz(Age.of(14.1)))) == 0
    assert np.exp(-np.exp(bounded_below.log_cumhaz(Age.of(5.9)))) == 1
    assert np.exp(bounded_below.log_hazard(Age.of(5.9))) == 0
