"""The default priors of one life, and the words for them. The manual gives the reasons."""

import math

import numpy as np

from bayesrel.families import Family
from bayesrel.modelling.densities import GammaHazard, Plateau
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.rough_figures import Anchor

#: These are for families in log age (True) and in age (False).
SPREAD_SD = {True: 1.0, False: 1.25}
QUANTILE_SD = {True: 2.0, False: 1.0}
#: The slopes on Weibull paper, at the typical failure age, among which the prior has no preference.
_SLOPES = {True: (0.1, 50.0), False: (1.5, 200.0)}
#: The far wall on the cumulative hazard there. A law in age that has met much more lies mostly below 0.
_MOST_HAZARD = {True: 30.0, False: 3.0}
_SHOULDER_SD = 0.6
#: A large effect of one standard deviation of a covariate. For a location it is relative to age.
EFFECT_SD = {"location": 1.0, "spread": 0.5, "shape": 0.1}

#: For a spline: the median of the sd of the change in log slope from knot to knot, and the sd of its log.
BEND, BEND_SD = 0.6, 0.8
WIDER = " (more, if failures scatter widely)"


def typical_z(family: Family, anchor: Anchor) -> float:
    """Roughly, z at the anchor's age."""
    return float(family.law.inverse(np.log(min(anchor.cumhaz, 3.0)), 0.0))


def shape_sd(family: Family) -> float:
    """Of the link of the law's own shape, around 0."""
    return 0.25 if family.end_point else family.shape_sd


def stretch(family: Family, anchor: Anchor) -> float:
    """How many times wider a prior on log life must be, where failures scatter over many decades."""
    return max(1.0, 1.5 * anchor.scatter) if family.log_age else 1.0


def hazard_prior(family: Family, anchor: Anchor, width: float) -> GammaHazard:
    """Half a failure's worth of hazard. With no failure it is flat, which gives the classical bound."""
    rough, wall = math.log(min(anchor.cumhaz, 3.0)), _MOST_HAZARD[family.log_age] * max(anchor.cumhaz, 1.0)
    power = 0.5 / width if anchor.failures else 1.0
    return GammaHazard.of(
        family.law, typical_z(family, anchor), power, rough + width * (math.log(wall) - rough)
    )


def spread_prior(family: Family, anchor: Anchor, width: float) -> Plateau:
    """Of the log of the spread over the family's typical one."""
    z, sd = typical_z(family, anchor), SPREAD_SD[family.log_age]
    unit_slope = float(family.law.log_hazard(z, 0.0) - family.law.log_cumhaz(z, 0.0))

    def at_slope(slope: float) -> float:
        return unit_slope - math.log(slope * family.typical_spread)

    flattest, steepest = _SLOPES[family.log_age]
    if anchor.settled:
        return Plateau(at_slope(steepest), at_slope(flattest), _SHOULDER_SD).widened(width)
    if (anchor.located and not anchor.latent) or not anchor.scatter:
        return Plateau(0.0, 0.0, sd * width)
    # The failures may be another life's, or be blurred by noise, so they show only what is plausible.
    rough = at_slope(min(max(1.15 / anchor.scatter, flattest), steepest))
    return Plateau(min(rough, 0.0), max(rough, 0.0), sd).widened(width)


def lines(life: LifeOptions) -> dict[str, str]:
    """Each default prior in words, by what it is on."""
    family, width, found = life.family, life.prior_width, {}
    of_age = "" if family.log_age else " times the typical failure age"
    for p in family.parameters:
        if p.role == "location":
            found[p.name] = (
                f"through the cumulative hazard at the typical failure age (gamma of shape {0.5 / width:g}, "
                "with a far wall; flat, with no failures)"
            )
        elif p.role == "spread":
            low, high = np.log(_SLOPES[family.log_age])
            flat = Plateau(low, high, _SHOULDER_SD).widened(width)
            found[p.name] = (
                f"flat in its log, for slopes on Weibull paper of {np.exp(flat.low):.3g} to "
                f"{np.exp(flat.high):.3g}; but where the records cannot settle it, lognormal around "
                f"{family.typical_spread**p.sign:g}{of_age}, log sd {SPREAD_SD[family.log_age] * width:g}"
            )
        else:
            form = "lognormal around 1" if p.positive else "normal around 0"
            found[p.name] = (
                f"{form}, sd {shape_sd(family) * width:g}" + ", between -1 and 1" * family.end_point
            )
        size, unit = EFFECT_SD[p.role], of_age if p.role == "location" else ""
        wider = WIDER * (p.role == "location" and family.log_age)
        if p.name in life.covariates:
            found[f"{p.name}_effect"] = (
                f"normal around 0, sd {size * width:g}{unit} per sd of the covariate{wider}"
            )
        if p.name in life.pool:
            found[f"{p.name}_group_sd"] = f"lognormal around {0.3 * size:g}{unit}{wider}, log sd {width:g}"
    if life.threshold:
        found["threshold"] = "flat from 0 to the first failure, less half of any rounding"
    if life.spline:
        found["bend"] = f"lognormal around {BEND:g}, log sd {BEND_SD * width:g}"
        found["slope"] = "a random walk in its log from knot to knot, with steps of sd bend"
    return found
