"""The variables and priors of a threshold, and of a spline."""

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.families.clocks import Bent, Clock, Delayed
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Entry
from bayesrel.modelling.default_priors import BEND, BEND_SD
from bayesrel.modelling.densities import Logistic
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.priors import concrete, held_at
from bayesrel.modelling.rough_figures import Anchor, anchor_of
from bayesrel.modelling.rows import Rows
from bayesrel.numerics import ops
from bayesrel.results.layout import Layout
from bayesrel.text import number

_KNOTS = 10
Declared = tuple[Clock, dict[str, Entry]]


def threshold(builder: Builder, life: LifeOptions, layout: Layout, anchor: Anchor) -> Declared:
    """It lies between 0 and the first failure, whatever its prior."""
    prior, name = life.stated.get("threshold"), "threshold_prior"
    if (known := held_at(prior)) is not None:
        if not 0 <= known < (layout.earliest or np.inf):
            raise ModelError(
                f"The threshold must be held from 0 to below the first failure, not at {known:g}."
            )
        value = builder.data(name, np.float64(known))
    elif prior and builder.purpose == "prior":
        value = builder.stated(name, concrete("threshold", prior, "positive"), "positive", "threshold")
    else:
        limit = builder.data("threshold_limit", anchor.limit if prior else min(anchor.limit, anchor.latest))
        value = limit * ops.sigmoid(builder.default("logit_threshold", Logistic(), ""))
        if prior and builder.purpose != "likelihood":
            log_density = builder.stated_density(name, concrete("threshold", prior, "positive"), value)
            builder.log_prior(f"{name}_density", log_density)
            builder.lean("threshold", log_density)
    return Delayed(value), {"threshold": Entry(value)}


def knots_of(rows: Rows, layout: Layout) -> tuple[float, ...]:
    """Halfway between even shares of the failures and even steps in log age, so that a lull has knots too."""
    failed = rows.take(rows.failed & (rows.count > 0))
    if failed.count.sum() < 10 or len(np.unique(failed.upper)) < 4:
        raise ModelError("A spline needs ten failures, at four different ages. Choose a family.")
    order = np.argsort(logs := np.log(failed.upper[:, 0]))
    shares = (np.cumsum(failed.count[order]) - failed.count[order] / 2) / failed.count.sum()
    even = np.interp(np.linspace(0.02, 0.98, _KNOTS), shares, logs[order])
    ends = (even[0], even[-1]) if even[0] < even[-1] else (logs.min(), logs.max())
    knots = (even + np.linspace(*ends, _KNOTS)) / 2
    return (*knots.tolist(), float(np.log(anchor_of(rows, layout).age)))


def spline(builder: Builder, life: LifeOptions, layout: Layout, anchor: Anchor) -> Declared:
    """The slopes on Weibull paper, over the Weibull's shape. Their logarithms have a mean of 0."""
    if prior := life.stated.get("bend"):
        bend = builder.stated("bend_prior", concrete("bend", prior, "positive"), "positive", "bend")
    else:
        sd = BEND_SD * builder.data("bend_prior_width", float(life.prior_width))
        bend = BEND * ops.exp(builder.normal("standard_bend", sd, about="bend"))
    # Scaled by their posterior width, the steps make no funnel whether the records say much or little.
    stretch = ops.sqrt(1 + builder.data("failures_by_knot", anchor.failures / _KNOTS / 4) * bend**2)
    walk = ops.join([0.0, ops.running_total(builder.normal("standard_slope", stretch, _KNOTS - 1))])
    slopes = ops.exp((walk - ops.total(walk) / _KNOTS) * bend / stretch)
    *knots, centre = (builder.data(f"knot{k}", knot) for k, knot in enumerate(layout.knots))
    labels = tuple(f"{k}: {number(np.exp(knot), 3)}" for k, knot in enumerate(layout.knots[:-1], 1))
    clock = Bent(tuple(knots), tuple(slopes[k] for k in range(_KNOTS)), centre)
    return clock, {"bend": Entry(bend), "slope": Entry(slopes, "knot", labels)}
