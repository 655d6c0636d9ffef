"""An outsider's file: a family, a copula, a decision and a kind of model, through public names alone."""

import numpy as np

import bayesrel as br
from bayesrel.extend import Copula, Family, Grid, HazardModel, Parameter, StandardLaw, ops, register


def burr_log_cumhaz(z, log_k):
    return log_k + ops.where(z < -30, z, ops.log(ops.softplus(ops.at_least(z, -30.0))))


BURR = register(
    Family(
        "burr",
        "Burr",
        StandardLaw(
            burr_log_cumhaz,
            log_hazard=lambda z, log_k: log_k - ops.softplus(-z),
            inverse=lambda log_h, log_k: np.exp(log_h - log_k) + ops.log_cdf(log_h - log_k),
        ),
        log_age=True,
        parameters=(
            Parameter("scale", "location", positive=True),
            Parameter("c", "spread", positive=True, reciprocal=True),
            Parameter("k", "shape", positive=True),
        ),
    )
)


@register
class Farlie(Copula):
    """C = u v (1 + a (1 - u) (1 - v)), with a = tanh(theta)."""

    name, independent_at, signed, symmetric = "farlie", 0.0, True, True

    def log_cdf(self, a, b, theta):
        both_failed = ops.exp(ops.log_cdf(a) + ops.log_cdf(b))
        return ops.log1p(ops.tanh(theta) * both_failed) - ops.capped_exp(a) - ops.capped_exp(b)

    def log_partial(self, a, b, theta):
        u, v = ops.exp(-ops.capped_exp(a)), ops.exp(-ops.capped_exp(b))
        return ops.log1p(ops.tanh(theta) * (1 - 2 * u) * (1 - v)) - ops.capped_exp(b)

    def log_pdf(self, a, b, theta):
        u, v = ops.exp(-ops.capped_exp(a)), ops.exp(-ops.capped_exp(b))
        return ops.log1p(ops.tanh(theta) * (1 - 2 * u) * (1 - 2 * v))

    def tau(self, theta):
        return 2 * ops.tanh(theta) / 9

    def theta_near(self, tau):
        a = ops.at_most(ops.at_least(4.5 * tau, -0.999), 0.999)
        return (ops.log1p(a) - ops.log1p(-a)) / 2


def warranty_cost(fit, *, period, cost, given=None):
    grid = Grid(fit, given, {"period": period})
    draws = grid.evaluate(lambda law, t: cost * (1 - law.reliability(t)))
    mean = draws.mean(axis=-2)
    return grid.answer(
        {"mean": mean},
        lambda at, t: f"A warranty of {t:g} {fit.unit} costs {mean[at]:.3g} a unit.",
        ages=grid.arguments[0],
        rests_on={"cost": draws},
    )


register(warranty_cost, title="What the warranty costs", headline=["mean"])


@register
class ShockAndWear(HazardModel):
    """H = rate t exp(effect load) + (t / scale) ** 4."""

    kind, columns, real = "shock_and_wear", ("load",), ("effect",)

    def default_priors(self, oldest):
        between = br.Prior.between
        return {
            "rate": between(0.01 / oldest, 3 / oldest),
            "scale": between(oldest / 4, 4 * oldest),
            "effect": between(-2, 2),
        }

    def log_cumhaz(self, age, p):
        shocks = ops.log(p["rate"]) + p["effect"] * p["load"]
        return ops.log_add(shocks + age.log_t, 4 * (age.log_t - ops.log(p["scale"])))

    def log_hazard(self, age, p):
        shocks = ops.log(p["rate"]) + p["effect"] * p["load"]
        return ops.log_add(shocks, np.log(4) + 3 * age.log_t - 4 * ops.log(p["scale"]))
