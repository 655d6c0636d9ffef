"""What a fit of one life has to say about how little its records hold."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayesrel.modelling.coefficients import read_coefficients
from bayesrel.modelling.default_priors import SPREAD_SD
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.lives_model import parameter_count
from bayesrel.modelling.model import F
from bayesrel.modelling.priors import held_at
from bayesrel.results.fit import Fit
from bayesrel.text import counted, number


def on_evidence(life: LifeOptions, fit: Fit) -> list[str]:
    """Cautions where the posterior is mostly its prior."""
    lives, spread, found = fit.records, life.family.playing("spread"), []
    failed = np.isfinite(lives.upper[:, 0])
    failures = lives.count[failed].sum()
    if not failures:
        found.append(
            "With no failures, the records give only a lower bound on life. The upper bound and the "
            "median are the prior's."
        )
    if spread and life.priors != "jeffreys" and spread.name not in life.stated:
        predictor = read_coefficients(life, fit.layout, fit.posterior, "", {}).predictors[spread.name]
        left, prior = np.std(predictor.at(fit.layout.typical_case())), SPREAD_SD[life.family.log_age]
        single = len(np.unique(lives.upper[failed])) < 2 and failures < 3
        if single or (left > 0.7 * prior * life.prior_width and life.prior_width >= 1):
            found.append(
                f"The {spread.name} comes mostly from the prior: the records hold too few different failure "
                f"ages to settle it. State what you know of it with priors={{{spread.name!r}: ...}}."
            )
    if spread and life.priors == "jeffreys" and (each := failures / parameter_count([life], fit.layout)) < 10:
        true = "25%" if each < 2.5 else "14%" if each < 5 else "10%"
        found.append(
            f"With Jeffreys priors and {counted(failures, 'failure')}, a stated risk of 5% can be {true} if "
            "the records stop at a date. The default priors (priors='weak') keep it better."
        )
    return found


def with_weibayes(life: LifeOptions, fit: F) -> F:
    """For a Weibull of known shape, the classical lower bound on the scale beside the posterior's."""
    shape, lives = held_at(life.stated.get("shape")), fit.records
    plain = life.family.name == "weibull" and not (
        fit.layout.covariates or life.threshold or life.spline or life.earlier
    )
    if shape is None or not plain or not lives.has_ages or lives.counts["left"] + lives.counts["interval"]:
        return fit
    failures, size = lives.counts["failed"], lives.lower.max()
    exposure = lives.count @ ((lives.lower / size) ** shape - (lives.entry / size) ** shape)[:, 0]
    bound = float(size * (exposure / special.gammaincinv(failures + 1, 0.95)) ** (1 / shape))
    note = (
        f"The classical (Weibayes) bound puts the scale above {fit.layout.usage_text(bound)} with 95% "
        "confidence."
    )
    if fit.uncertainty != "none":
        why = "that bound is the posterior's under a prior flat in the rate of failure, and "
        if len(life.stated) > 1:
            why += "this fit has your prior"
        elif failures:
            why += (
                "the default prior is worth half a failure less, since the classical bound errs on the safe "
                "side"
            )
        else:
            why += "the default prior is that with a far wall; the draws also carry a little chance"
        note += (
            f" The posterior's is {number(fit.posterior['scale'].quantile(0.05).item())}. They differ "
            f"because {why}."
        )
    return replace(fit, notes=(*fit.notes, note), details={**fit.details, "weibayes_scale": bound})
