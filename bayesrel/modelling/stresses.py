"""Which covariates are life-stress relations, and whether the records can tell their effects."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.rows import Rows
from bayesrel.results.layout import Cases, Covariate, Layout
from bayesrel.results.relations import THERMAL, Factor, factors_of
from bayesrel.text import fold, number


def relations_in(
    lives: Sequence[LifeOptions], known: Collection[str]
) -> tuple[dict[str, tuple[Factor, ...]], dict[str, list[Factor]]]:
    """Each relation's factors; and every column, with the factors that use it. `known` are folded columns."""
    relations, columns, spelling = {}, dict[str, list[Factor]](), dict[str, str]()
    for life in lives:
        for parameter, text in ((p, text) for p, texts in life.covariates.items() for text in texts):
            factors = factors_of(text, known)
            factors = tuple(f._replace(column=spelling.setdefault(fold(f.column), f.column)) for f in factors)
            for factor in factors:
                columns.setdefault(factor.column, []).append(factor)
            if not factors:
                columns.setdefault(spelling.setdefault(fold(text), text), [])
                continue
            relations[text], speeds = factors, life.family.log_age and parameter == life.family.names[0]
            if life.spline or (not speeds and any(factor.function == "eyring" for factor in factors)):
                raise ModelError(
                    f"{text!r} must act on the location of a family in log age, such as the Weibull or the "
                    "lognormal."
                )
    return relations, columns


def _free(lives: Sequence[LifeOptions], layout: Layout) -> Iterator[tuple[str, list[Covariate]]]:
    """Each parameter's numeric covariates whose effects have no stated prior."""
    for life in lives:
        for parameter, names in life.covariates.items():
            key, numeric = f"{parameter}_effect", (c for c in map(layout.covariate, names) if not c.levels)
            yield key, [c for c in numeric if not {key, f"{key}[{c.name}]"} & set(life.stated)]


def require_varied(lives: Sequence[LifeOptions], layout: Layout, cases: Cases, what: str) -> list[str]:
    """Refuse a relation that these cases hold at one level. For a plain covariate, give a caution."""
    found = []
    for key, c in ((key, c) for key, free in _free(lives, layout) for c in free):
        if len(np.unique(c.values(cases))) > 1:
            continue
        where = ", ".join(f"{name} = {number(x)}" for name in c.columns for x in cases[name][:1])
        if c.is_stress:
            thermal = [factor.function in THERMAL for factor in c.factors] == [True]
            example = "'activation_energy': Prior.between(0.6, 0.8)" if thermal else f"'{key}[{c.name}]': ..."
            seen = f"{what} at only one level ({where})" if where else "No unit failed"
            raise ModelError(
                f"{seen}, so the records cannot give the effect of {c.name}. State a prior on it, as in "
                f"priors={{{example}}}."
            )
        if where:
            found.append(
                f"Every failure is at {where}, so the records only bound the effect of {c.name}. An answer "
                "at another value rests on the prior."
            )
    return list(dict.fromkeys(found))


def judged(lives: Sequence[LifeOptions], layout: Layout, rows: Rows) -> list[str]:
    """Refuse effects that the records cannot tell, and give cautions for those that they only bound."""
    found = require_varied(lives, layout, rows.take(rows.failed & (rows.count > 0)).cases, "Units failed")
    for _, free in _free(lives, layout):
        columns = np.array([(c.values(rows.cases) - c.mean) / c.sd for c in free])
        if len(free) > 1 and np.linalg.matrix_rank(columns @ columns.T / len(rows), 1e-10) < len(free):
            raise ModelError(
                f"One of the covariates {', '.join(c.name for c in free)} follows exactly from the others, "
                "so their effects cannot be told apart. Leave it out."
            )
    return found
