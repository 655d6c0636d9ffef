"""`system`: the life of fitted parts in series, in parallel, k out of n, or in any network."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel import checks
from bayesrel.errors import ModelError, caution
from bayesrel.laws import Law, Ray
from bayesrel.laws.network import Diagram, Network, of_count, of_paths, through
from bayesrel.modelling.model import AnyModel
from bayesrel.models.composite import base
from bayesrel.numerics.solve import endpoint_rule
from bayesrel.results.adequacy import Adequacy
from bayesrel.results.fit import Fit, Usual
from bayesrel.results.grid import Grid, quantile
from bayesrel.results.layout import Cases, Given, Layout, pick_label
from bayesrel.results.one_scale import LifeFit
from bayesrel.results.surface import RayFit, SurfaceFit
from bayesrel.text import counted, listed, percent, quoted


class SystemFit(LifeFit):
    """The life of a new system, until it first fails."""

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each part's parameters."""
        return base.joint_summary(self, prob)

    def importance(self, time: float | None = None, *, given: Given = None) -> xr.Dataset:
        """Which part limits the system up to `time`, by default its B10 life, and which is worth testing.

        `share` is the share of the system's failures that come with that part's (Barlow and Proschan).
        `if_perfect` is the system's reliability if the part never failed. `uncertainty_share` is the part's
        share of the variance of the system's log cumulative hazard; parts that were given one fit split
        theirs.
        """
        some = self.spaced(min(self.n_draws, 1000))
        grid, names = Grid(some, given), list(self.model.spec()["parts"])
        if grid.shape[1] > 1:
            raise ModelError("importance takes one value for each covariate in given=.")
        law, (nodes, weights) = grid.law, endpoint_rule(40)
        age = checks.scalar("time", np.median(law.age_at(-np.log(0.9))) if time is None else time, "positive")
        ages, places = min(age, law.age_at(30.0).max()) * nodes[:, None, None], range(len(names))
        met = [part.cumhaz(ages) for part in law.parts]
        caused = []
        for k, part in enumerate(law.parts):
            cumhaz, hazard = through(law.diagram, met, [part.hazard(ages) if j == k else 0.0 for j in places])
            caused.append(weights @ np.mean(np.exp(-cumhaz) * hazard, axis=(1, 2)))
        met = [part.cumhaz(age) for part in law.parts]

        def with_only(own: Sequence[bool]) -> float:
            cumhaz = through(
                law.diagram, [x if mine else np.median(x) for x, mine in zip(met, own, strict=True)]
            )[0]
            return float(np.var(np.log(np.clip(cumhaz, 1e-12, 50)))) / sum(own)

        sources: Any = self.details["sources"]
        doubts = np.array([with_only([other == source for other in sources]) for source in sources])
        perfect = [through(law.diagram, [x * (j != k) for j, x in enumerate(met)])[0] for k in places]
        columns = {
            "share": np.array(caused) / max(sum(caused), 1e-300),
            "part_reliability": [quantile(np.exp(-x).ravel(), 0.5, 0) for x in met],
            "if_perfect": [quantile(np.exp(-x).ravel(), 0.5, 0) for x in perfect],
            "uncertainty_share": doubts / doubts.sum() if doubts.sum() > 1e-20 else doubts * np.nan,
        }
        result = xr.Dataset({name: ("part", np.array(x)) for name, x in columns.items()}, {"part": names})
        shares, vague = result["share"].values, doubts.argmax()
        worst = [name for name, share in zip(names, shares, strict=True) if share > shares.max() - 0.005]
        sentence = f"Up to {self.amount(age) if time is None else self.layout.usage_text(age)}, " + (
            "the system does not fail."
            if not shares.any()
            else f"{listed(worst)} limit{'s' * (len(worst) == 1)} the system most, "
            f"{'each ' * (len(worst) > 1)}with {percent(round(shares.max(), 2))} of its failures."
        )
        if doubts.sum() > 1e-20:
            alike = [name for name, source in zip(names, sources, strict=True) if source == sources[vague]]
            share = percent(round(doubts[vague] * len(alike) / doubts.sum(), 2))
            sentence += (
                f" More records of {listed(alike)} would help most: that fit holds {share} of the "
                "uncertainty."
            )
        return self.answer(result, grid.cautions + self.beyond(age, grid.cases), sentence=sentence, time=age)

    def usual_questions(self) -> list[Usual]:
        return super().usual_questions() + [Usual("importance", {})] * (not self.layout.covariates)

    def usual_pictures(self) -> list[Usual]:
        return [usual for usual in super().usual_pictures() if usual.name in ("reliability", "hazard")]


class System(base.Composite):
    """The structure of a system. `along` holds the flight of each part that follows a surface."""

    kind = "system"
    fit_type = SystemFit
    diagram: Diagram
    paths: Sequence[Sequence[str]] | None
    at_least: int | None
    along: Mapping[str, Sequence[float]]

    def __init__(
        self,
        parts: Mapping[str, AnyModel],
        *,
        paths: Sequence[Sequence[str]] | None = None,
        at_least: int | None = None,
        along: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.set_parts(parts)
        names = list(self.parts)
        if paths is None:
            at_least = len(names) if at_least is None else checks.whole("at_least", at_least)
            if at_least > len(names):
                raise ModelError(f"at_least is {at_least}, and the system has {counted(len(names), 'part')}.")
            diagram = of_count(len(names), at_least)
        else:
            lists = isinstance(paths, list | tuple) and all(isinstance(p, list | tuple) and p for p in paths)
            if at_least is not None or not paths or not lists:
                raise ModelError(
                    "Give either at_least, or paths as a list of lists of parts: [['a', 'b'], ['c']]."
                )
            places = [[pick_label("part", names, name) for name in path] for path in paths]
            if idle := [name for k, name in enumerate(names) if not any(k in path for path in places)]:
                raise ModelError(f"No path goes through {quoted(idle)}. Add it to one, or leave it out.")
            paths, diagram = [[names[k] for k in path] for path in places], of_paths(places)
        self.freeze(paths=paths, at_least=at_least, along=along or {}, diagram=diagram)

    def law(self, posterior: xr.Dataset, layout: Layout, cases: Cases) -> Law:
        laws = zip(self.parts, self.laws(posterior, layout, cases), strict=True)
        parts = (
            Ray(law, (self.along[n][0], self.along[n][1])) if n in self.along else law for n, law in laws
        )
        return Network(tuple(parts), self.diagram)

    def title(self) -> str:
        if self.paths:
            return f"A system that needs {', or else '.join(listed(path) for path in self.paths)}"
        needed = "all" if self.at_least == len(self.parts) else self.at_least
        return f"A system that needs {needed} of {listed(self.parts)}"


def _source(fit: Fit) -> int:
    """The same number for the same draws, also through a view such as one cause, and after saving."""
    own = fit.groups.get("sample_stats", fit.posterior)
    values = (own[name].values.astype(float).tobytes() for name in sorted(map(str, own)))
    return int(hashlib.sha256(b"".join(values)).hexdigest()[:12], 16)


def system(
    parts: Mapping[str, Fit], *, paths: Sequence[Sequence[str]] | None = None, at_least: int | None = None
) -> SystemFit:
    """The life of a system that works while every part of one of the `paths` does, or `at_least` that many.

    With neither, the parts are in series. They fail independently and are not repaired. Parts that are given
    the same fit share each draw of its parameters, and different fits are independent.

    >>> from bayesrel import Life
    >>> pump = Life("exponential").fixed({"scale": 1000})
    >>> round(system({"left": pump, "right": pump}, at_least=1).mean_life().item(), 3)
    1500.0
    """
    fits = base.checked_fits(parts, "system")
    if surfaces := [
        n for n, fit in fits.items() if isinstance(fit, SurfaceFit) or getattr(fit, "in_service", False)
    ]:
        raise ModelError(
            f"A part is a new life on one scale. For {quoted(surfaces)}, use along() with no start."
        )
    rays = {name: fit for name, fit in fits.items() if isinstance(fit, RayFit)}
    models: dict[str, Any] = {name: fit.model for name, fit in fits.items()}
    model = System(
        models, paths=paths, at_least=at_least, along={n: ray.step.tolist() for n, ray in rays.items()}
    )
    layouts = {name: fit.layout for name, fit in fits.items()}
    for name, ray in rays.items():
        reach = [
            oldest / step for oldest, step in zip(ray.surface.layout.oldest, ray.step, strict=False) if step
        ]
        layouts[name] = replace(ray.layout, oldest=tuple(sorted(reach)[:1]))
    layout = base.joint_layout(layouts)
    layout = replace(
        layout, parts=tuple((rays[n].surface if n in rays else fit).layout for n, fit in fits.items())
    )
    size, sources = max(fit.n_draws for fit in fits.values()), list(map(_source, fits.values()))
    # Fits that were made with one seed have correlated draws. A system's own are shuffled already.
    picks = [
        (np.arange(size) if fit.method == "system" else np.random.default_rng(source).permutation(size))
        * fit.n_draws
        // size
        for fit, source in zip(fits.values(), sources, strict=True)
    ]
    distinct = {name: fit for k, (name, fit) in enumerate(fits.items()) if sources.index(sources[k]) == k}
    groups = base.joint_groups(fits, picks)
    said = [f"For {name}: {text}" for name, fit in distinct.items() for text in fit.cautions]
    said += [f"For {name}: {text}" for name, ray in rays.items() for text in ray.beyond(1e-9, {})]
    said += [
        f"The life of {name} is a point estimate, so the system's uncertainty leaves it out."
        for name, fit in distinct.items()
        if size > 1 and fit.n_draws == 1 and fit.method != "fixed"
    ]
    faults = tuple(f"For {name}: {text}" for name, fit in distinct.items() for text in fit.adequacy.messages)
    fit = model.make_fit(
        groups.pop("posterior"),
        layout,
        None,
        "system",
        groups=groups,
        cautions=tuple(said),
        adequacy=Adequacy(faults, any(fit.adequacy.tested for fit in fits.values())),
        details={"sources": [sources.index(source) for source in sources]},
        **base.joint_fields(fits),
    )
    for message in fit.warnings():
        caution(message)
    assert isinstance(fit, SystemFit)
    return fit
