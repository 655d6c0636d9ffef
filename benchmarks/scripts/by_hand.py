"""The same jobs, with the same priors, in plain PyMC: by_hand.py JOB FILE. The draws go to draws.npz."""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt


def censored_weibull(table):
    repairs = table["repairs"].to_numpy(float) if "repairs" in table else None
    log_scale, log_shape = pm.Flat("log_scale", initval=np.log(table["hours"].mean())), pm.Flat("log_shape")
    if repairs is not None:
        log_scale, log_shape = (
            log_scale + pm.Flat("scale_effect") * repairs,
            log_shape + pm.Flat("shape_effect") * repairs,
        )
    life = pm.Weibull.dist(alpha=pt.exp(log_shape), beta=pt.exp(log_scale))
    upper = np.where(table["failed"], np.inf, table["hours"])
    pm.Censored("hours", life, lower=None, upper=upper, observed=table["hours"].to_numpy())


def first_limit_gumbel(table):
    scale, shape = pm.LogNormal("scale", 9, 2, shape=2), pm.LogNormal("shape", 0.4, 1, shape=2)
    theta = 1 / (1 - pm.Beta("tau", 2, 2))
    powers = theta * shape * (np.log(table[["cycles", "hours"]].to_numpy()) - pt.log(scale))
    total = pt.logsumexp(powers, axis=1)
    log_rate = pt.logsumexp(powers + pt.log(shape), axis=1) + (1 / theta - 1) * total
    pm.Potential("records", (table["failed"].to_numpy() * log_rate - pt.exp(total / theta)).sum())


def masked_causes(table):
    scale, shape = pm.LogNormal("scale", 7, 2, shape=3), pm.LogNormal("shape", 0.4, 1, shape=3)
    cumhaz = (table[["hours"]].to_numpy() / scale) ** shape
    allowed = np.column_stack([table["cause"].isna() | (table["cause"] == name) for name in "ABC"])
    log_rate = pt.log((allowed * shape * cumhaz).sum(axis=1))
    pm.Potential("records", (table["failed"].to_numpy() * log_rate).sum() - cumhaz.sum())


def latent_frailty(table):
    scale, shape, phi = (
        pm.LogNormal("scale", 5, 2),
        pm.LogNormal("shape", 0.4, 1),
        pm.LogNormal("phi", -1.61, 1.5),
    )
    failures, ends = table[table["failed"] == 1], table[table["failed"] == 0]
    frailty = pm.Gamma("frailty", 1 / phi, 1 / phi, shape=len(ends))
    log_rate = pt.log(frailty[failures["unit"].to_numpy()] * shape) + shape * pt.log(
        failures["hours"].to_numpy() / scale
    )
    pm.Potential("records", log_rate.sum() - (frailty * (ends["hours"].to_numpy() / scale) ** shape).sum())


if __name__ == "__main__":
    job, file = sys.argv[1:]
    with pm.Model():
        {"logbook": first_limit_gumbel, "modules": masked_causes, "frailty": latent_frailty}.get(
            job, censored_weibull
        )(pd.read_csv(file))
        idata = pm.sample(chains=4, cores=2, random_seed=1, progressbar=False)
    kept = {name: draws.values for name, draws in idata["posterior"].data_vars.items() if name != "frailty"}
    np.savez("draws.npz", **kept)
    print("{}")
