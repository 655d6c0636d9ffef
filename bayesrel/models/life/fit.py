"""A fit of one life, which can test its life-stress relation."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.data.steps import steps_in
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.modelling.maximum import maximise
from bayesrel.modelling.model import model_from_spec
from bayesrel.results.fit import Usual
from bayesrel.results.one_scale import LifeFit
from bayesrel.text import counted, number

_MOST_LEVELS = 12


class PlainFit(LifeFit):
    """A `Life`."""

    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The settings that have two different failures; and each record's place among them, or -1."""
        cases, lives = self.layout.cases(self.records), self.records
        if steps_in(cases):
            return np.empty((0, 0)), np.empty(0)
        settings, level = np.unique(np.column_stack(list(cases.values())), axis=0, return_inverse=True)
        failed = np.isfinite(lives.upper[:, 0]) & (lives.count > 0)
        ages = np.unique(np.c_[level.ravel(), lives.upper][failed], axis=0)
        kept = np.bincount(ages[:, 0].astype(int), minlength=len(settings)) >= 2
        return settings[kept], np.where(kept, np.cumsum(kept) - 1, -1)[level.ravel()]

    def stress_check(self) -> xr.Dataset:
        """Likelihood-ratio tests of the model against a fit at each level of stress.

        A small `p_common_shape` says that the levels' shapes differ, and a small `p_relation` that their
        lives do not follow the relation. For each level with failures at two ages it gives the
        maximum-likelihood median life `alone` and `by_relation`, and its own `shape` or spread.
        """
        spec, layout = self.model.spec(), self.layout
        if self.records is None or not layout.covariates or spec["pool"] or spec["family"] == "spline":
            raise ModelError(
                "stress_check needs a family with covariates and no pool, fitted to its records."
            )
        (settings, level), (family,) = self._levels(), self.model.families(layout)
        if not 2 <= len(settings) <= _MOST_LEVELS:
            raise ModelError(
                f"stress_check needs 2 to {_MOST_LEVELS} constant levels of stress with two different "
                f"failures each, and the records have {len(settings)}. See fit.adequacy."
            )
        lives = replace(self.records, table=self.records.table.assign(**{"(level)": level})).select(
            level >= 0
        )
        location, *rest = family.names
        by_level = {"priors": "weak", "categorical": "(level)"}
        specs = [
            spec | {"covariates": {location: spec["covariates"].get(location, ())}, "priors": "weak"},
            spec | by_level | {"covariates": {location: "(level)"}},
            spec | by_level | {"covariates": dict.fromkeys([location, *rest[:1]], "(level)")},
        ]
        heights, sizes, laws = [], [], []
        with holding_cautions():
            for model in map(model_from_spec, specs):
                problem = model.problem(lives)
                best, cases = maximise(problem.describe), problem.layout.cases(lives)
                first = np.unique(level[level >= 0], return_index=True)[1]
                posterior = best.point.label(
                    {k: np.asarray(v)[None, None] for k, v in best.point.values.items()}
                )
                laws.append(
                    model.marginal_laws(posterior, problem.layout, {n: x[first] for n, x in cases.items()})[0]
                )
                heights.append(best.log_likelihood)
                sizes.append(len(best.coordinates))
        relation, shape = (
            special.chdtrc(added, 2 * max(gain, 0)) if added > 0 else np.nan
            for gain, added in zip(np.diff(heights), np.diff(sizes), strict=True)
        )
        columns = {
            c.name: np.array(c.levels)[x.astype(int)] if c.levels else x
            for c, x in zip(layout.covariates, settings.T, strict=True)
        }
        columns["failures"] = np.bincount(
            level[level >= 0], lives.count * np.isfinite(lives.upper[:, 0])
        ).astype(int)
        columns |= {n: laws[k].age_at(np.log(np.log(2)))[0] for n, k in (("alone", 2), ("by_relation", 0))}
        columns |= {p.name: p.value(family.links(laws[2].theta)[p.name][0]) for p in family.parameters[1:2]}
        result = xr.Dataset(
            {n: ("level", x) for n, x in columns.items()}, {"level": 1 + np.arange(len(settings))}
        )
        result = result.assign(p_common_shape=shape, p_relation=relation)

        def verdict(p: float, what: str, remedy: str) -> str:
            if np.isnan(p):
                return f"They cannot test {what}."
            odds = "under 0.001" if p < 0.001 else f"= {number(p, 2)}"
            said = "contradict" if p < 0.05 else "do not contradict"
            return f"They {said} {what} (p {odds}).{remedy * bool(p < 0.05)}"

        sentence = " ".join(
            [
                f"The records have failures enough at {counted(len(settings), 'level')}.",
                verdict(shape, "a common shape", " Look for another cause of failure at some level."),
                verdict(relation, "the relation", " Try another, or leave out the harshest level."),
            ]
        )
        self.answer(result, units=self.unit).attrs["sentence"] = sentence
        return result

    def usual_questions(self) -> list[Usual]:
        testable = self.records is not None and self.layout.stresses and not self.model.spec()["pool"]
        checks = (
            [Usual("stress_check", {})] if testable and 2 <= len(self._levels()[0]) <= _MOST_LEVELS else []
        )
        return super().usual_questions() + checks
