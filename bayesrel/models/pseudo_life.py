"""Li and Hao's estimate: a path per unit, its crossing taken as an exact life, and a copula by margins."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel.classical.pseudo import anderson_darling, pseudo_lives
from bayesrel.data.lives import read_lives
from bayesrel.data.records import Lives, Paths
from bayesrel.errors import ModelError, caution, holding_cautions
from bayesrel.models.fits.degradation import DegradationFit
from bayesrel.models.life import Life
from bayesrel.models.surface_estimates import estimate_surface, one_scale, point_values
from bayesrel.models.twoscale import TwoScale
from bayesrel.text import counted, listed

if TYPE_CHECKING:
    from bayesrel.models.degradation import Degradation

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
        own = one_scale(lives, k)
        own = own.select(own.lower[:, 0] == own.upper[:, 0])
        if len(np.unique(own.lower)) < 2:
            raise ModelError(f"Ranking families needs two different exact lives in {name!r}.")
        ages, scores = np.repeat(own.lower[:, 0], own.count.astype(int)), {}
        for family in _CANDIDATES:
            life = Life(family, truncate_at_zero=False)
            normal = {"loc": ages.mean(), "scale": ages.std(ddof=1)}
            law = life.fixed(normal if family == "normal" else point_values(life, own))._law({})
            scores[family] = anderson_darling(law.cumhaz(ages)[0])
        table[name] = scores
    ranked = pd.DataFrame(table).rename_axis("family")
    return ranked.iloc[np.argsort(ranked.sum(axis=1).to_numpy())]


def estimate_pseudo_life(model: "Degradation", paths: Paths) -> DegradationFit:
    """Marginals that the model leaves open are those that rank best."""
    layout, names = model._layout(paths), paths.names
    if layout.covariates:
        raise ModelError("The pseudo-life method takes no covariates or groups. Use fit().")
    limits, shapes = model._each("fails_at", names), model._each("path", names)
    crossings = np.array([pseudo_lives(paths, k, limits[k], shapes[k]) for k in range(len(names))])
    table, cautions = {}, []
    for k, name in enumerate(names):
        reached = np.isfinite(crossings[k])
        last = pd.Series(paths.time * np.isfinite(paths.value[:, k])).groupby(paths.unit).max()
        table[f"life{k}"] = np.where(reached, crossings[k], last.reindex(range(len(reached)), fill_value=0))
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
    ranking = rank_marginals(lives).set_axis(names, axis=1)
    if model.marginals is None:
        best = list(ranking.idxmin())
        model = model._with(marginals=best if len(best) == 2 else best[0])
    parts = model._without_priors()._lives(names)
    values: dict[str, Any] = {"life0": point_values(parts[0], lives)} if len(names) == 1 else {}
    if len(names) == 2:
        pair = TwoScale(parts, copula=model.copula, joins=model.joins, likelihood="paired")
        values, _ = estimate_surface(pair, lives, pair._layout(lives), "ifm", 0)
    values = {names[int(key[-1])] if key.startswith("life") else key: value for key, value in values.items()}
    posterior, _ = model._fixed(values, layout)
    posterior["unit_life"] = ("chain", "draw", model._dim, "unit"), crossings[None, None]
    posterior = posterior.assign_coords(unit=list(paths.labels))
    for message in cautions:
        caution(message)
    details = {"anderson_darling": ranking.to_dict()}
    return model._made(posterior, layout, paths, "pseudo_life", details=details, cautions=tuple(cautions))
