"""The same jobs by surpyval and lifelines, in their own environment: peers.py JOB FILE."""

import json
import sys
import time

import pandas as pd

job, file = sys.argv[1:]
table = pd.read_csv(file)
if job == "mle":
    import lifelines

    fitters = {
        "weibull": lifelines.WeibullFitter,
        "lognormal": lifelines.LogNormalFitter,
        "loglogistic": lifelines.LogLogisticFitter,
    }
    figures = {
        name: make().fit(table["hours"], table["failed"]).params_.tolist() for name, make in fitters.items()
    }
else:
    import surpyval

    def b10():
        """Its default priors are flat in the logarithms, which is Jeffreys'."""
        fit = surpyval.Weibull.fit_bayes(table["hours"].to_numpy(), 1 - table["failed"].to_numpy())
        return fit.quantile_cri(0.1, alpha_ci=0.1).ravel().tolist()

    figures, start = {"b10": b10()}, time.perf_counter()
    if job == "again":
        for _ in range(20):
            b10()
        figures["twenty"] = time.perf_counter() - start
print(json.dumps(figures))
