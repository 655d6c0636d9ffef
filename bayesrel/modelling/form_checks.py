"""`fit.adequacy` for lives: the tests of form that suit each kind of fit, and what to try if one fails."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesrel.data.records import Lives
from bayesrel.errors import DataError, ModelError
from bayesrel.families import Age
from bayesrel.laws import Law, Series, Single, Surface
from bayesrel.modelling import neyman
from bayesrel.modelling.equations import Equations
from bayesrel.modelling.maximum import maximise
from bayesrel.modelling.neyman import Exposure, Test
from bayesrel.modelling.rough_figures import tie_floor
from bayesrel.modelling.rows import Rows
from bayesrel.numerics import Array
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.text import listed

DRAWS = 200
#: The chance of a false alarm from the tests over age, and from all the others.
_FALSE_ALARMS = 0.025, 0.015
#: The most failed units, and the most rows of running units, that are looked at.
_MOST_FAILED, _MOST_RUNNING = 1000, 3000
#: The gain in log likelihood, less one for each added parameter, from which a rival fits better.
_BETTER = 2.0

_FAULTS = {
    "life": "failures do not fall at the ages that the model gives them",
    "part": "the failures of {} do not fall at the ages that the model gives them",
    "covariate": "the model does not follow how failures change with {}",
    "ratio": "the surface does not follow how failures change with the usage ratio",
    "gaps": "the times between failures are more regular, or less, than the model says",
    "age": "the model does not follow how failures change with a unit's age",
    "units": "units that have failed often go on to fail more, or less, than the model says",
    "copula": "the two lives do not depend on each other as the {} copula says",
}
_REMEDIES = {
    "life": "Life('spline'), another family, or more causes or sub-populations",
    "part": "another family for {}",
    "covariate": "{} on the shape or spread too, as a categorical column, or a fit for each value",
    "ratio": "other marginals, or another copula",
    "gaps": "another repair=, such as 'kijima1', or another family",
    "age": "another repair=, or another family",
    "units": "frailty=True, a covariate, or another repair=",
    "copula": "another copula: 'frank' is the one that allows negative dependence",
}


def thinned(lives: Lives, most_failed: int = _MOST_FAILED, most_running: int = _MOST_RUNNING) -> Lives:
    """A random share of the failures, with running units weighted to match."""
    rng, failed = np.random.default_rng(0), np.isfinite(lives.upper).any(axis=1)
    share = min(most_failed / max(float(lives.count @ failed), 1), 1)
    count = np.where(failed, rng.binomial(lives.count.astype(np.int64), share), share * lives.count)
    running = np.flatnonzero(~failed)
    if len(running) > most_running:  # Evenly through the ages, so that their exposure is kept.
        running = running[np.argsort(lives.lower[running, 0], kind="stable")]
        step = count[running].sum() / most_running
        count[running] = step * np.diff(np.round(np.cumsum(count[running]) / step), prepend=0)
    return replace(lives, count=count).select(count > 0)


def by_failure(rows: Rows) -> Rows:
    """A row for each failed unit, whose age may be drawn on its own, and for each kind of running one."""
    rows, _ = rows.merged()
    each = rows.take(np.repeat(np.arange(len(rows)), np.where(rows.failed, rows.count, 1).astype(int)))
    return replace(each, count=np.where(each.failed, 1.0, each.count))


def _met(law: Law, rows: Rows, draws: int, rng: np.random.Generator) -> Exposure:
    """A failure within an interval is given a place in it, drawn from the model."""
    entry, exit, failed = np.zeros((1, len(rows))), law.cumhaz_by(rows.lower[:, 0]), rows.failed
    entry = law.cumhaz_by(rows.entry[:, 0]) if rows.entry.any() else entry
    exit = np.minimum(np.broadcast_to(exit, (draws, len(rows))), 1e100)
    within = np.flatnonzero(failed & (rows.upper > rows.lower)[:, 0])
    width = np.maximum(law.block(cases=within).cumhaz(rows.upper[within, 0]) - exit[:, within], 0)
    exit[:, within] -= np.log1p(rng.random(width.shape) * np.expm1(-width))
    if rows.cutoff is not None:  # Each unit's hazard, given that it fails between its entry and its cut-off.
        whole = np.expm1(entry - law.cumhaz(rows.cutoff[:, 0]))
        exit = -np.log1p(-np.clip(np.expm1(entry - exit) / np.minimum(whole, -1e-300), 0, 1 - 1e-4))
        entry = np.zeros((1, len(rows)))
    return Exposure(np.minimum(entry, 1e100), exit, (rows.count * failed)[None], rows.count)


def one_scale(fit: Fit, rows: Rows) -> Iterator[Test]:
    """The whole life; each covariate; and each cause, if the failures' ages are known."""
    layout, rng = fit.layout, np.random.default_rng(0)
    draws = min(fit.n_draws, DRAWS) if fit.n_draws > 1 else 30
    law, point = fit.spaced(draws).law(rows.cases), fit.n_draws == 1 and fit.method != "fixed"
    sloped = point and any(len(family.parameters) > 1 for family in fit.model.families(layout))
    whole = _met(law, rows, draws, rng)
    yield from neyman.over_age("life", "", whole, sloped)
    yield from neyman.across_covariates(layout, rows.cases, whole)
    exact = (rows.lower == rows.upper)[rows.failed].all()
    if isinstance(law, Series) and exact and rows.cutoff is None and 1 < layout.named == len(law.parts):
        odds = np.cumsum((law.hazard_by_cause(rows.lower[:, 0]) + 1e-300) * rows.allowed.T[:, None], axis=0)
        cause = (odds < rng.random(odds.shape[1:]) * odds[-1]).sum(axis=0)
        for k, (label, part) in enumerate(zip(layout.labels, law.parts, strict=True)):
            own = replace(_met(part, rows, draws, rng), failures=whole.failures * (cause == k))
            yield from neyman.over_age("part", label, own, sloped)


def first_limit(fit: Fit, rows: Rows) -> Iterator[Test]:
    """Each unit meets the surface's hazard along its own flight profile."""
    surface = fit.spaced(min(fit.n_draws, DRAWS)).law(rows.cases)
    entry, exit = (np.minimum(surface.cumhaz(*x.T), 1e100) * x.any(axis=1) for x in (rows.entry, rows.lower))
    whole = Exposure(entry, exit, (rows.count * rows.failed)[None], rows.count)
    yield from neyman.over_age("ratio", "", whole, fit.n_draws == 1)
    yield from neyman.across("ratio", "", whole, neyman.thirds(np.arctan2(*rows.lower.T), whole.failures[0]))
    yield from neyman.across_covariates(fit.layout, rows.cases, whole)


def both_lives(fit: Fit, law: Law | Surface, rows: Rows, ages: list[Array]) -> Iterator[Test]:
    """Each life alone, and the second given the first. `ages` may differ from draw to draw."""
    parts = [Single(marginal) for marginal in law.marginals] if isinstance(law, Surface) else [law]
    failures, alone = np.isfinite(rows.upper) * rows.count[:, None], []
    for label, part, age, failed in zip(fit.layout.labels, parts, ages, failures.T, strict=True):
        met = np.minimum(part.cumhaz_by(age), 1e100)
        alone.append(Exposure(np.zeros((1, len(rows))), met, failed[None], rows.count))
        yield from neyman.over_age("part", label, alone[-1], fit.n_draws == 1)
        yield from neyman.across_covariates(fit.layout, rows.cases, alone[-1])
    if isinstance(law, Surface):
        known = failures[:, 0] > 0
        first, second = (m.log_cumhaz(Age.of(age)) for m, age in zip(law.marginals, ages, strict=True))
        log_partial = law.copula.log_partial(first, second, law.theta)
        tests = neyman.given_first(alone[1].take(known), first.mean(axis=0)[known], log_partial[:, known])
        yield from (test._replace(about=law.copula.name.title()) for test in tests)


def paired(fit: Fit, rows: Rows) -> Iterator[Test]:
    """On the pairs watched from 0. Surviving to entry on one scale tells of the other."""
    rows = rows.take(~rows.entry.any(axis=1))
    if len(rows):
        surface = fit.spaced(min(fit.n_draws, DRAWS)).law(rows.cases)
        yield from both_lives(fit, surface, rows, list(rows.lower.T))


def better(model: Equations, rivals: Mapping[str, Equations], lives: Lives) -> list[str]:
    """The rivals that fit a sample of the records better by Akaike's criterion, the best first."""
    if not rivals:
        return []
    lives = thinned(lives, 300, 300)
    if not model.part_dim:  # A rival must not be scored on causes that this model ignores.
        lives = replace(lives, causes=(), named=lives.named[:, :0])

    def merit(each: Equations) -> float:
        with suppress(ModelError, DataError):
            problem = each.without_priors().problem(lives)
            best = maximise(problem.describe, 3 if problem.geometry.multimodal else 1, polish=False)
            return -np.inf if best.collapsed else best.log_likelihood - len(best.point.coordinates)
        return -np.inf

    merits = {name: merit(rival) for name, rival in rivals.items()}
    enough = max(merit(model) + _BETTER, max(merits.values(), default=0) - _BETTER)
    return sorted((name for name in merits if merits[name] > enough), key=lambda name: -merits[name])


def verdict(tests: Iterable[Test], rivals: Callable[[Test], list[str]], rows: Rows | None = None) -> Adequacy:
    """The test that fails by most, if any does, with the `rivals` that fit better."""
    with np.errstate(all="ignore"):
        made = [test for test in tests if not np.isnan(test.p)]
    main = int(any(test.kind in ("life", "ratio", "gaps") for test in made[:1]))
    rest = sum(_FALSE_ALARMS[main:]) / max(len(made) - main, 1)
    limits = [_FALSE_ALARMS[0]] * main + [rest] * (len(made) - main)
    failed = [(test.p / limit, test) for test, limit in zip(made, limits, strict=True) if test.p < limit]
    if not failed:
        return Adequacy(tested=bool(made))
    worst = min([each for each in failed if each[1].kind == "part"] or failed)[1]
    others = rivals(worst)
    remedy = (
        f"{listed(others, joiner='or')}, which fit{'s' * (len(others) == 1)} better"
        if others
        else _REMEDIES[worst.kind].format(worst.about)
    )
    odds = "under 0.001" if worst.p < 0.001 else f"= {worst.p:.2g}"
    message = (
        f"The model's form does not describe the records: {_FAULTS[worst.kind].format(worst.about)} "
        f"(p {odds}). A stated risk may be far from the true one. Try {remedy}."
    )
    if worst.kind == "life" and rows is not None and tie_floor(rows)[1] >= 5:
        message += " If the ages were rounded or found at inspections, give them as intervals."
    return Adequacy((message,), tested=True)
