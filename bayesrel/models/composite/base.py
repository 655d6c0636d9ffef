"""What an average and a system share. Each part's variables lie in one posterior, behind a prefix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.data.records import Records
from bayesrel.data.units import known_unit
from bayesrel.errors import ModelError
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.modelling.coefficients import UNKNOWN_UNIT
from bayesrel.modelling.equations import Values
from bayesrel.modelling.life_options import LifeOptions
from bayesrel.modelling.model import AnyModel, Model, model_from_spec
from bayesrel.numerics import Index, Tensor
from bayesrel.results.abilities import is_linked
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.covariates import Covariate
from bayesrel.results.draws import Draws
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout
from bayesrel.text import fold, quoted

_DRAWS = ("chain", "draw")


class Composite(Model[Fit]):
    """`parts` maps a name to a model, or to a study file's table for one."""

    parts: Mapping[str, AnyModel]
    prior_width = 1.0

    def set_parts(self, parts: object) -> None:
        """Check and keep that argument."""
        if (
            not isinstance(parts, Mapping)
            or not parts
            or not all(isinstance(p, Model | Mapping) for p in parts.values())
        ):
            raise ModelError(f"parts maps a name to each model, not {parts!r}.")
        self.freeze(
            parts={str(n): p if isinstance(p, Model) else model_from_spec(p) for n, p in parts.items()}
        )

    def own(self, posterior: xr.Dataset, k: int) -> xr.Dataset:
        """One part's variables, under their own names."""
        found = posterior[[name for name in map(str, posterior) if name.startswith(f"part{k}_")]]
        return found.rename({n: str(n).split("_", 1)[1] for n in found.variables if n not in _DRAWS})

    def laws(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> list[Tensor]:
        """Each part's."""
        return [
            model.law(
                self.own(posterior, k),
                own,
                {c.name: _recoded(c, layout, cases) for c in own.covariates} | _steps(cases),
            )
            for k, (model, own) in enumerate(zip(self.parts.values(), layout.parts, strict=True))
        ]

    def part_fit(self, fit: Fit, k: int) -> Fit:
        """One part alone, at the whole's draws and with no records."""
        model = list(self.parts.values())[k]
        found = model.make_fit(self.own(fit.posterior, k), fit.layout.parts[k], None, fit.method)
        return replace(found, cautions=fit.cautions, diagnostics=fit.diagnostics)

    def lives(self, labels: Sequence[str]) -> list[LifeOptions]:
        return []

    def problem(self, records: Records, reference: Records | None = None) -> NoReturn:
        raise ModelError(f"This {self.kind} is made of fits. Fit, estimate or compare its parts one by one.")

    def posterior_of(self, values: Values, layout: Layout | None) -> NoReturn:
        raise ModelError(f"Give each part its fixed values, and then make the {self.kind} of those.")

    def point_estimate(self, records: Records, method: str, seed: int) -> NoReturn:
        self.problem(records)

    def parameter_values(self, fit: Draws, cases: Cases) -> NoReturn:
        raise ModelError(f"The parameters of this {self.kind} are its parts'. See summary().")

    def prior_lines(self, edition: int) -> list[str]:
        return [f"{name}, {line}" for name, part in self.parts.items() for line in part.prior_lines(edition)]

    def check_form(self, fit: Fit) -> Adequacy:
        return fit.adequacy

    def predictive(self, fit: Fit) -> dict[str, xr.DataArray]:
        return {}


def _steps(cases: Cases) -> dict[str, Tensor]:
    return {key: values for key, values in cases.items() if key.startswith("step ")}


def _recoded(own: Covariate, layout: Layout, cases: Cases) -> Tensor:
    """A part's covariate, from cases that number the levels as the whole does."""
    whole = layout.covariate(own.name)
    codes, size = cases[whole.name], len(whole.levels)
    if not size:
        return codes
    table = own.encode(list(whole.levels))
    return np.where(codes < size, table.take(codes, mode="clip"), codes - size + len(own.levels))


def checked_fits(fits: object, what: str) -> dict[str, Fit]:
    """Fits by name."""
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise ModelError(f"{what} takes a mapping from names to fits, as in {{'first': a, 'second': b}}.")
    if len(set(map(fold, fits))) < len(fits):
        raise ModelError(f"Two of {quoted(fits)} differ only in case or spacing. Rename one.")
    if linked := [name for name, fit in fits.items() if is_linked(fit)]:
        raise ModelError(f"{what} takes lives, and {quoted(linked)} has a rule of repair or a frailty.")
    return {str(name): fit for name, fit in fits.items()}


def joint_layout(layouts: Mapping[str, Layout]) -> Layout:
    """Every part's covariates, with the levels and the ranges that all of its users have seen."""
    known = {name: each for name, each in layouts.items() if UNKNOWN_UNIT not in each.units} or layouts
    first, found = next(iter(known.values())), dict[str, Covariate]()
    if len({len(each.units) for each in layouts.values()}) > 1 or (
        len({tuple(known_unit(u) or fold(u) for u in each.units) for each in known.values()}) > 1
    ):
        units = quoted(f"{name}: {', '.join(each.units)}" for name, each in layouts.items())
        raise ModelError(f"The fits must count age in the same units, and have {units}.")
    for c in (c for each in layouts.values() for c in each.covariates):
        old = found.setdefault(fold(c.name), c)
        levels = tuple(level for level in old.levels if fold(level) in map(fold, c.levels))
        if (old.levels or c.levels) and not levels:
            raise ModelError(f"The fits have no value of {c.name!r} in common. Rename it in one of them.")
        ranges: dict[str, Any] = {
            n: (max(a[0], b[0]), min(a[1], b[1]))
            if (a := getattr(old, n)) and (b := getattr(c, n))
            else a or getattr(c, n)
            for n in ("span", "failing")
        }
        found[fold(c.name)] = replace(
            old,
            levels=levels,
            pooled=old.pooled and c.pooled,
            oldest=old.oldest if levels == old.levels else (),
            relations=tuple(dict.fromkeys(old.relations + c.relations)),
            **ranges,
        )
    oldest = [each.oldest for each in layouts.values() if each.oldest]
    return replace(
        Layout(first.scales, first.units, tuple(found.values()), parts=tuple(layouts.values())),
        derived=tuple({c.name: c for each in layouts.values() for c in each.derived if c.factors}.values()),
        tangles=tuple(
            t for each in layouts.values() if each.covariates == tuple(found.values()) for t in each.tangles
        ),
        oldest=tuple(np.min(oldest, axis=0).tolist()) if oldest else (),
        earliest=max(each.earliest for each in layouts.values()),
    )


def joint_groups(
    fits: Mapping[str, Fit], picks: Sequence[Index], used: Tensor = None
) -> dict[str, xr.Dataset]:
    """Those draws of each fit, as one chain. `used` says, for each fit, at which of them its prior counts."""
    posterior, terms = xr.Dataset(), []
    for k, ((name, fit), pick) in enumerate(zip(fits.items(), picks, strict=True)):
        at = dict(zip(_DRAWS, np.divmod(pick[None], fit.posterior.sizes["draw"]), strict=True))
        groups = {
            key: group.drop_vars(_DRAWS, errors="ignore").isel(
                {d: xr.DataArray(x, dims=_DRAWS) for d, x in at.items()}
            )
            for key, group in fit.groups.items()
            if key != "sample_stats"
        }
        own = groups["posterior"].drop_vars(["unit_life", "unit"], errors="ignore")
        posterior.update(own.rename({n: f"part{k}_{n}" for n in own.variables}))
        if "log_prior" in groups:
            term = groups["log_prior"]["terms"].transpose(*_DRAWS, ...)
            term = (
                (term - term.mean()) if used is None else (term - term.mean(_DRAWS)) * used[k][None, :, None]
            )
            terms.append(term.assign_coords(prior=[f"{about} of {name}" for about in term["prior"].values]))
    posterior = posterior.assign_coords(chain=[0], draw=np.arange(len(picks[0])))
    return {"posterior": posterior} | ({"log_prior": xr.concat(terms, "prior").to_dataset()} if terms else {})


def joint_fields(fits: Mapping[str, Fit]) -> dict[str, Any]:
    """The diagnostics and the priors of a fit that rests on all of these."""
    each = [fit.diagnostics for fit in fits.values()]
    table = {f"{n}: {key}": row for n, fit in fits.items() for key, row in fit.diagnostics.table.items()}
    worst = max((d.pareto_k for d in each if d.pareto_k is not None), default=None)
    return {
        "diagnostics": Diagnostics(table, sum(d.divergences for d in each), worst),
        "priors": tuple(f"{name}, {line}" for name, fit in fits.items() for line in fit.priors),
        "versions": {name: release for fit in fits.values() for name, release in fit.versions.items()},
    }


def joint_summary(fit: Fit, prob: float) -> pd.DataFrame:
    """Each part's summary, with its name in front."""
    model = fit.model
    assert isinstance(model, Composite)
    tables = [
        model.part_fit(fit, k).summary(prob).rename(index=lambda key, n=n: f"{n}: {key}")
        for k, n in enumerate(model.parts)
    ]
    table = pd.concat(tables)
    checked = np.array([fit.diagnostics.table.get(name, (np.nan,) * 3) for name in table.index])
    table = table.assign(ess=np.fmin(checked[:, 0], checked[:, 1]), r_hat=checked[:, 2])
    table.attrs = {"prob": prob, "notes": list(fit.notes), "cautions": fit.warnings()}
    return table
