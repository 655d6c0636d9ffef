"""What the records cover for each setting of the covariates: how far in age, and which combinations."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesrel.data.records import Lives, Records
from bayesrel.numerics import Array
from bayesrel.results.layout import Cases, Covariate, Layout, Tangle


def design(covariates: Sequence[Covariate], cases: Cases, size: int) -> Array:
    """A column of ones, one for each standardised number, and one for each level but the first."""
    columns = [np.ones(size)]
    for covariate in covariates:
        values, levels = covariate.values(cases), range(1, len(covariate.levels))
        columns += [1.0 * (values == level) for level in levels] or [(values - covariate.mean) / covariate.sd]
    return np.column_stack(columns)


def _tangles(covariates: Sequence[Covariate], cases: Cases) -> Iterable[Tangle]:
    """Each combination of these covariates' effects that changes no record."""
    _, first = np.unique(np.column_stack([c.values(cases) for c in covariates]), axis=0, return_index=True)
    matrix = design(covariates, {name: values[first] for name, values in cases.items()}, len(first))
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    for vector in vectors.T[values < 1e-10].round(9):
        ends = np.cumsum([1, *(len(c.terms) for c in covariates)])
        parts = [
            (c, part) for c, part in zip(covariates, np.split(vector, ends)[1:], strict=False) if part.any()
        ]
        tables = [np.r_[0, part] if c.levels else part for c, part in parts]
        yield (
            float(vector[0]),
            tuple((c.name, tuple(t.tolist())) for (c, _), t in zip(parts, tables, strict=True)),
        )


def covered(layout: Layout, records: Records, acting: Iterable[Sequence[str]]) -> Layout:
    """`acting` lists the columns that act on each parameter."""
    cases = layout.cases(records)
    ages = records.last_ages
    failed = (
        np.isfinite(records.upper).any(axis=1) & (records.count > 0)
        if isinstance(records, Lives)
        else slice(None)
    )

    def with_reach(covariate: Covariate) -> Covariate:
        oldest = np.zeros((len(covariate.levels), ages.shape[1]))
        if covariate.levels:
            np.maximum.at(oldest, cases[covariate.name], ages)
        if covariate.relations and len(seen := cases[covariate.name][failed]):
            covariate = replace(covariate, failing=(float(seen.min()), float(seen.max())))
        return replace(covariate, oldest=tuple(map(tuple, oldest.tolist())))

    together = dict.fromkeys(tuple(map(layout.covariate, names)) for names in acting if len(names) > 1)
    tangles = tuple(tangle for each in together for tangle in _tangles(each, cases))
    return replace(layout, covariates=tuple(map(with_reach, layout.covariates)), tangles=tangles)
