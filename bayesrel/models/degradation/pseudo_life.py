"""Li and Hao's estimate: a path per unit, its crossing taken as an exact life, and a copula by margins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.classical.pseudo import anderson_darling, pseudo_lives
from bayesrel.data.lives import read_lives
from bayesrel.data.records import Lives, Paths
from bayesrel.errors import ModelError, caution, holding_cautions
from bayesrel.modelling.pair import Pair
from bayesrel.models.degradation import wear
from bayesrel.models.life.model import Life
from bayesrel.models.two_scale.estimates import estimate_surface, point_values
from bayesrel.models.two_scale.model import TwoScale
from bayesrel.numerics import Array, Tensor
from bayesrel.results.layout import Layout
from bayesrel.text import counted, listed

_CANDIDATES = ("exponential", "normal", "weibull", "lognormal")


def rank_marginals(lives: Lives) -> pd.DataFrame:
    """The Anderson-Darling statistic of each family (rows) on each scale's failures. Smaller fits better.

    Units still running are left out, so use it on complete samples. As in Minitab, the normal
    takes the standard deviation with n - 1.
    """
    if not isinstance(lives, Lives):
        raise ModelError("rank_marginals needs records from read_lives.")
    table = {}
    for k, name in enumerate(lives.names):
        own = lives.on_scale(k)
        own = own.select(own.lower[:, 0] == own.upper[:, 0])
        if len(np.unique(own.lower)) < 2:
            raise ModelError(f"Ranking families needs two different exact lives in {name!r}.")
        ages, scores = np.repeat(own.lower[:, 0], own.count.astype(int)), {}
        for family in _CANDIDATES:
            life = Life(family, truncate_at_zero=False)
            normal = {"loc": ages.mean(), "scale": ages.std(ddof=1)}
            law = life.fixed(normal if family == "normal" else point_values(life.life_options, own)).law({})
            scores[family] = anderson_darling(law.cumhaz(ages)[0])
        table[name] = scores
    ranked = pd.DataFrame(table).rename_axis("family")
    return ranked.iloc[np.argsort(ranked.sum(axis=1).to_numpy())]


class Crossings(NamedTuple):
    """Where each unit's own path meets each threshold, as (characteristic, unit), and those ages as lives."""

    ages: Array
    lives: Lives
    ranking: pd.DataFrame
    cautions: tuple[str, ...]


def crossings(paths: Paths, layout: Layout, fails_at: object, path: object) -> Crossings:
    """A unit whose path never meets its threshold is running at its last reading."""
    names = paths.names
    if layout.covariates:
        raise ModelError("The pseudo-life method takes no covariates or groups. Use fit().")
    limits, shapes = wear.each("fails_at", fails_at, names), wear.each("path", path, names)
    ages = np.array([pseudo_lives(paths, k, limits[k], shapes[k]) for k in range(len(names))])
    table, cautions = {}, []
    for k, name in enumerate(names):
        reached = np.isfinite(ages[k])
        last = pd.Series(paths.time * np.isfinite(paths.value[:, k])).groupby(paths.unit).max()
        table[f"life{k}"] = np.where(reached, ages[k], last.reindex(range(len(reached)), fill_value=0))
        table[f"failed{k}"] = reached
        if reached.sum() < 2:
            raise ModelError(
                f"Fewer than two paths of {name} reach fails_at, so there are no pseudo lives to fit."
            )
        if not reached.all():
            cautions.append(
                f"The {name} of {counted((~reached).sum(), 'unit')} "
                f"({listed(np.array(paths.labels)[~reached], 8)}) gives no pseudo life: it has too few "
                "readings, or does not move toward the threshold. Such a unit counts as still running at its "
                "last reading."
            )
    with holding_cautions():
        lives = read_lives(pd.DataFrame(table), time=list(table)[::2], status=list(table)[1::2], failed=True)
    for message in cautions:
        caution(message)
    return Crossings(ages, lives, rank_marginals(lives).set_axis(names, axis=1), tuple(cautions))


def fitted(lives: Lives, pair: Pair, names: Sequence[str], joins: str) -> dict[str, Tensor]:
    """The marginals by maximum likelihood, and then the copula, as `fixed` takes them."""
    if len(names) == 1:
        return {names[0]: point_values(pair.lives(1)[0], lives)}
    parts = [life.arguments() for life in pair.lives(2)]
    both = TwoScale(parts, copula=pair.copula.name, joins=joins, likelihood="paired")
    values, _ = estimate_surface(both, both.pair, lives, both.layout(lives), "ifm", 0)
    return {names[int(key[-1])] if key.startswith("life") else key: value for key, value in values.items()}
