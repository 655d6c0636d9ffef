"""What a model or a fit has to say about its priors and the reach of its evidence."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bayesrel.errors import caution
from bayesrel.models import component, defaults, first_priors
from bayesrel.models.fits.life import LifeFit
from bayesrel.models.of_lives import parameter_count
from bayesrel.text import counted, number, percent

if TYPE_CHECKING:
    from bayesrel.models.life import Life

L = TypeVar("L", bound=LifeFit)


def prior_lines(life: "Life", edition: int) -> list[str]:
    """A life's priors in words."""
    family, stated = life._family, life._stated
    if life.priors == "jeffreys":
        lines = [
            f"{p.name}: {f'1 / {p.name}' if p.positive else 'flat'} (Jeffreys)" for p in family.parameters
        ]
        return lines + [f"{p}_effect: flat" for p in life.covariates]
    default = (first_priors if edition == 1 else defaults).lines(life)
    if any(component.B_LIFE.fullmatch(key) for key in stated):
        del default[family.names[0]]
    return [f"{name}: {prior}" for name, prior in (default | dict(stated)).items()]


def on_evidence(fit: L) -> L:
    """Caution where one life's posterior is mostly its prior."""
    lives, life = fit.records, fit.model
    if fit.uncertainty == "none":
        return fit
    failed, spread = np.isfinite(lives.upper[:, 0]), life._family.playing("spread")
    found = []
    if not failed.any():
        found.append(
            "With no failures, the records give only a lower bound on life. The upper bound and the "
            "median are the prior's."
        )
    if spread and life.priors != "jeffreys" and spread.name not in life._stated:
        (part,) = life._parts(fit._posterior, fit._layout, {})
        left = np.std(part.predictors[spread.name].at(fit._layout.typical_case()))
        prior = defaults.SPREAD_SD[life._family.log_age] * life.prior_width
        single = len(np.unique(lives.upper[failed])) < 2 and lives.count[failed].sum() < 3
        if single or (left > 0.7 * prior and life.prior_width >= 1):
            found.append(
                f"The {spread.name} comes mostly from the prior: the records hold too few different failure "
                f"ages to settle it. State what you know of it with priors={{{spread.name!r}: ...}}."
            )
    failures = lives.count[failed].sum()
    each = failures / parameter_count([life], fit._layout)
    if spread and life.priors == "jeffreys" and each < 10:
        true = "25%" if each < 2.5 else "14%" if each < 5 else "10%"
        found.append(
            f"With Jeffreys priors and {counted(failures, 'failure')}, a stated risk of 5% can be {true} if "
            "the records stop at a date. The default priors (priors='weak') keep it better."
        )
    return replace(fit, cautions=(*fit.cautions, *found))


def on_reach(fit: L) -> L:
    """Say once when most of the life lies beyond the oldest record."""
    (oldest,) = fit._layout.oldest
    failed = float(np.median(-np.expm1(-fit._law(fit._layout.typical_case()).cumhaz(oldest))))
    if failed > 0.1:
        return fit
    message = (
        f"The records end at {number(oldest)} {fit.unit}, by when about {percent(failed)} of units have "
        "failed. The median life, the mean life and any answer beyond that age are extrapolation."
    )
    caution(message)
    return replace(fit, notes=(*fit.notes, message))
