"""Whether Jeffreys priors give a proper posterior. What cannot be shown proper is refused."""

import numpy as np
import pandas as pd

from bayesrel.modelling.coverage import design
from bayesrel.modelling.life_options import LifeOptions, refuse_jeffreys
from bayesrel.modelling.rows import Rows
from bayesrel.numerics import Array
from bayesrel.results.layout import Layout


def _design(life: LifeOptions, name: str, layout: Layout, rows: Rows) -> Array:
    return design(list(map(layout.covariate, life.covariates.get(name, ()))), rows.cases, len(rows))


def _spans(matrix: Array) -> bool:
    return len(matrix) >= matrix.shape[1] and int(np.linalg.matrix_rank(matrix)) == int(matrix.shape[1])


def require_proper(life: LifeOptions, layout: Layout, failures: Rows, whose: str = "") -> None:
    """Raise unless the exact failures of units watched from age 0 determine every parameter."""
    if failures.cutoff is not None:
        refuse_jeffreys("failures up to a cut-off fit as well however long the life is")
    rows = failures.take((failures.lower == failures.upper)[:, 0] & (failures.entry[:, 0] == 0))
    family = life.family
    location, spread = family.playing("location"), family.playing("spread")
    assert location is not None
    seen = f"exact failures{whose} in units watched from age 0"
    matrix = _design(life, location.name, layout, rows)
    if spread is None or spread.name not in life.covariates:
        ages = np.log(rows.lower) if family.log_age else rows.lower / rows.lower.max(initial=1e-300)
        if not _spans(matrix if spread is None else np.hstack([matrix, ages])):
            enough = "at two or more different ages" if spread else "at least once"
            across = ", beyond those that the covariates' effects use up" if life.covariates else ""
            refuse_jeffreys(f"it needs {seen}, {enough}{across}")
        return

    spread_design = _design(life, spread.name, layout, rows)
    table = pd.DataFrame({"row": np.arange(len(rows)), "age": rows.lower[:, 0], "count": rows.count})
    cells = table.groupby([*matrix.T, *spread_design.T])
    varied = (cells["age"].min() < cells["age"].max()).to_numpy()
    good = cells["row"].first().to_numpy()[varied]
    if not (_spans(matrix[good]) and _spans(spread_design[good])):
        refuse_jeffreys(f"it needs {seen}, at two different ages for each of two values of every covariate")
    if (~varied & (cells["count"].sum().to_numpy() > 1)).any():
        refuse_jeffreys(f"at one value of the covariates, all the failures{whose} are tied at one age")
