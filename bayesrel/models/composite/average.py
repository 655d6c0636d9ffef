"""`average`: one fit whose draws are shared among several forms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesrel import checks
from bayesrel.data.records import Records
from bayesrel.errors import ModelError, caution, holding_cautions
from bayesrel.inference.diagnostics import MAX_PARETO_K
from bayesrel.laws import Law, Surface
from bayesrel.laws.chosen import Chosen, chosen_surface
from bayesrel.modelling.coefficients import column_of
from bayesrel.modelling.compare import leave_one_out, require_comparable, units_left_out
from bayesrel.modelling.model import AnyModel
from bayesrel.models.composite import base
from bayesrel.numerics import Array
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit
from bayesrel.results.layout import Cases, Layout, match_keys
from bayesrel.results.one_scale import LifeFit
from bayesrel.results.surface import RayFit, SurfaceFit
from bayesrel.text import listed, percent

#: A form of less weight than this passes on no caution.
_SLIGHT = 0.05


class AverageFit(LifeFit):
    """An average of lives on one scale."""

    @property
    def weights(self) -> pd.Series:
        """The share of each form."""
        return pd.Series(self.details["weights"], name="weight")

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each form's parameters, under its own posterior."""
        return base.joint_summary(self, prob)


class AverageSurfaceFit(SurfaceFit):
    """An average of surfaces."""

    @property
    def weights(self) -> pd.Series:
        """The share of each form."""
        return pd.Series(self.details["weights"], name="weight")

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each form's parameters, under its own posterior."""
        return base.joint_summary(self, prob)

    def marginal(self, scale: str) -> LifeFit:
        """The life on one scale alone, averaged in the same way."""
        assert isinstance(self.model, Average)
        surfaces: list[Any] = [self.model.part_fit(self, k) for k in range(len(self.model.parts))]
        fits = {name: each.marginal(scale) for name, each in zip(self.model.parts, surfaces, strict=True)}
        posterior = base.joint_groups(fits, [np.arange(self.n_draws)] * len(fits))["posterior"]
        model, layout = (
            Average({n: f.model for n, f in fits.items()}),
            base.joint_layout({n: f.layout for n, f in fits.items()}),
        )
        whole = self.with_posterior(posterior.assign(form=self.posterior["form"].variable))
        shared = {name: getattr(whole, name) for name in self.__dataclass_fields__}
        shared.update(model=model, layout=layout, records=None)
        return AverageFit(**shared)


class Average(base.Composite):
    """Several models of the same records. Its `fit` fits each, and gives their `average`."""

    kind = "average"
    fit_type: type[Fit] = AverageFit
    weights: Mapping[str, float] | None

    def __init__(self, parts: Mapping[str, AnyModel], *, weights: Mapping[str, float] | None = None) -> None:
        self.set_parts(parts)
        two = any(issubclass(part.fit_type, SurfaceFit) for part in self.parts.values())
        self.freeze(weights=weights, fit_type=AverageSurfaceFit if two else AverageFit)

    @property
    def paired(self) -> bool:
        return all(part.paired for part in self.parts.values())

    def fit(self, records: Records, **options: Any) -> Fit:
        """It takes the options of any model's `fit`."""
        with holding_cautions():
            fits = {name: part.fit(records, **options) for name, part in self.parts.items()}
        whole: Fit = average(fits, weights=self.weights)
        return whole

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law | Surface:
        laws, which = self.laws(posterior, layout, cases), column_of(posterior["form"])
        return chosen_surface(laws, which) if isinstance(laws[0], Surface) else Chosen.among(laws, which)

    def title(self) -> str:
        return f"An average of {listed(f'{name} ({part.title()})' for name, part in self.parts.items())}"


def _earned(fits: Mapping[str, Fit]) -> tuple[Array, list[str]]:
    """Pseudo-BMA+ (Yao et al. 2018): each form's mean share of the evidence, over reweighted units."""
    try:
        each = [leave_one_out(fit) for fit in fits.values()]
    except ModelError as error:
        raise ModelError(f"{error} To average these, give weights=.") from None
    require_comparable(fits)
    terms = np.array(each)
    count, rng = units_left_out(next(iter(fits.values())).records), np.random.default_rng(0)
    scores = terms[:, 0] - terms[:, 0].mean(axis=0)
    if len(count) > 5000:  # The reweighted totals are then normal.
        totals = rng.multivariate_normal(
            scores @ count, np.cov(scores, aweights=count, ddof=0) * count.sum(), 2000
        )
    else:
        shares = rng.standard_gamma(count, (2000, len(count)))
        totals = count.sum() * (shares @ scores.T) / shares.sum(axis=1, keepdims=True)
    rough = ["The weights are rough, because a few units sway some of the fits too much (Pareto k)."]
    return special.softmax(totals, axis=1).mean(axis=0), rough * bool((terms[:, 2] > MAX_PARETO_K).any())


def average(fits: Mapping[str, Fit], *, weights: Mapping[str, float] | None = None) -> Any:
    """One fit that carries the doubt about which form is right. Each draw is one of a form's own.

    The fits are of the same records, on one scale or on two. Unless `weights` are given, they are pseudo-BMA+
    weights, from how well each form predicts a unit that is left out. The result has `weights`.
    """
    fits, names = base.checked_fits(fits, "average"), list(map(str, fits))
    if any(isinstance(fit, RayFit) for fit in fits.values()):
        raise ModelError("Average the surfaces, and then call along().")
    layout, first = base.joint_layout({n: f.layout for n, f in fits.items()}), fits[names[0]]
    if weights is None:
        shares, notes = _earned(fits)
    else:
        stated = match_keys("part", weights, names) if isinstance(weights, Mapping) else {}
        if (
            len(stated) < len(names)
            or not (shares := checks.numbers("weights", [stated[n] for n in names], "non-negative")).any()
        ):
            raise ModelError("weights needs a number for each fit, and one of them above 0.")
        shares, notes = shares / shares.sum(), []
    size = max(max(fit.n_draws for fit in fits.values()), 1000 * (len(fits) > 1))
    form = np.random.default_rng(0).permutation(
        np.searchsorted(np.cumsum(shares), (np.arange(size) + 0.5) / size)
    )
    picks = [np.arange(size) * fit.n_draws // size for fit in fits.values()]
    groups = base.joint_groups(fits, picks, [form == k for k in range(len(fits))])
    posterior = groups.pop("posterior").assign(form=(("chain", "draw"), form[None]))
    if isinstance(first, SurfaceFit):
        taus = [np.ravel(posterior.get(f"part{k}_tau", np.zeros(size))) for k in range(len(fits))]
        posterior["tau"] = ("chain", "draw"), np.array(taus)[form, np.arange(size)][None]
        layout = replace(layout, wedge=first.layout.wedge)
    weighty = {
        name: fits[name]
        for name, share in zip(names, shares, strict=True)
        if share >= min(_SLIGHT, shares.max())
    }
    misfit = shares @ [not fit.adequacy.ok for fit in fits.values()] > 0.5
    faults = tuple(
        f"For {name}: {text}"
        for name, fit in weighty.items()
        for text in fit.adequacy.messages * bool(misfit)
    )
    others = (text for fit in weighty.values() for text in fit.cautions if text not in fit.adequacy.messages)
    certain = ["Some of the fits are point estimates, so the average understates the uncertainty."]
    same = all(fit.records is first.records for fit in fits.values()) or weights is None
    fit = Average({name: fit.model for name, fit in fits.items()}, weights=weights).make_fit(  # type: ignore[misc]
        posterior,
        replace(layout, history_of=first.layout.history_of, repairs=first.layout.repairs),
        first.records if same else None,
        "average",
        groups=groups,
        adequacy=Adequacy(faults, any(fit.adequacy.tested for fit in weighty.values())),
        cautions=(*faults, *dict.fromkeys(others), *certain * any(f.n_draws == 1 for f in weighty.values())),
        notes=(
            "The weights are "
            f"{listed(f'{percent(round(s, 3))} for {n}' for n, s in zip(names, shares, strict=True))}.",
            *notes,
        ),
        details={"weights": dict(zip(names, shares.tolist(), strict=True))},
        **base.joint_fields(weighty),
    )
    for message in fit.warnings():
        caution(message)
    return fit
