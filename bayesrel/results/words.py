"""A result's tables as people read them: names in words, units, and no more digits than are known."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.results.tables import displayed, shown
from bayesrel.text import chance, percent, rounded, singular


class Word(NamedTuple):
    """A name in words, and its `kind`: an 'age', one that is 'assured', a 'chance', one 'stated', or ''."""

    name: str
    kind: str = ""


_KINDS = {
    "assured": {"assured_life": "Assured life", "interval": "Interval", "retire_at": "Retire at"},
    "age": {
        "age": "Age",
        "finite_age": "Best age short of never",
        "point_age": "The point estimate's age",
        "burn_in": "Burn-in",
        "alone": "Median life at this level alone",
        "by_relation": "Median life by the relation",
        "present_mtbf": "Present MTBF",
        "cumulative_mtbf": "Cumulative MTBF",
        **{name: name.capitalize() for name in ("time", "mission", "horizon", "wait", "duration")},
        "classical_duration": "Duration with no fit",
    },
    "chance": {
        "mcse": "Sampling error of the risk",
        "saving": "Saving",
        "regret": "Extra cost of the point estimate",
        "achieved": "Chance achieved",
        "p_no_wearout": "Chance of no wear-out",
        "p_shorter": "Chance that a repair shortens life",
        "p_infant": "Chance that it brings early failures",
        "p_covered": "Chance of covering the schedule",
        "p_past": "Chance of being past the threshold",
        "p_already": "Chance of being across already",
        "p_best": "Chance of gaining most",
        "p_leads": "Chance of leading",
        "p_any": "Chance of any event",
        "p_pass": "Chance of passing",
        "survival": "Chance of no failure so far",
        "share": "Share of failures",
        "uncertainty_share": "Share of the uncertainty",
        "failed_share": "Share that had failed",
        "ideal": "Share promised",
        **{
            name: name.replace("_", " ").capitalize()
            for name in ("risk", "assurance", "probability", "service_level")
        },
    },
    "": {
        "below": "Requirement",
        "expected": "Expected failures",
        "stock": "Spares",
        "planned": "Planned cost",
        "unplanned": "Unplanned cost",
        "cost_rate": "Cost per {}",
        "life_ratio": "Life after a repair, over life before",
        "phi": "Variance between units",
        "ratio": "Life, over life now",
        "mcf": "Mean so far",
        "se": "Standard error",
        "at_risk": "Units watched",
        "p": "p-value",
        "laplace": "Laplace's statistic",
        "p_common_shape": "p-value for a common shape",
        "p_relation": "p-value for the relation",
        "usage_scale": "Scale",
        "sum_of_cdfs": "Sum of failure probabilities",
        "conditional": "Given each unit's age",
        "factor": "Acceleration factor",
        "events_if_idle": "Events with no campaign",
        "period": "Period ending at",
        "due": "Units due",
        "classical_units": "Units with no fit",
        "value": "Worth of the records",
        "net": "Worth less cost",
        "perfect_information": "Worth of knowing the life",
        "ess": "Effective draws",
        "if_perfect": "Reliability if it never failed",
        "allowance_mean_mix": "Allowance on the mean mix",
        "usable_mean_mix": "Usable on the mean mix",
        "elpd": "Predictive score",
        "elpd_diff": "Behind the best",
        "diff_se": "Its standard error",
        "p_loo": "Effective parameters",
        "high_k": "Unreliable terms",
    },
}
_WORDS = {key: Word(name, kind) for kind, names in _KINDS.items() for key, name in names.items()}
#: What `lower` and `upper` bound: the first of these that a result has.
BOUNDED = (
    "median",
    "estimate",
    "factor",
    "life_ratio",
    "gain",
    "expected_events",
    "mcf",
    "reliability",
    "expected",
    "risk",
)


def word(key: str, attrs: Mapping[str, Any]) -> Word:
    """With its unit. `attrs` are the result's."""
    unit, base = (
        attrs.get("age_unit") or attrs.get("units", ""),
        key.partition("_by_")[0] if key != "by_relation" else key,
    )
    found = _WORDS.get(base) or Word(base.replace("_", " ").capitalize())
    if base == "median" or (base == "gain" and attrs.get("units")):
        unit = attrs.get("units", "")
        found = Word(found.name, "age" if unit else "")
    name = (
        found.name.format(singular(unit or "unit of age"))
        if "{}" in found.name and base in _WORDS
        else found.name
    )
    return Word(f"{name} ({unit})" if unit and found.kind in ("age", "assured") else name, found.kind)


def figure(value: Any, kind: str, sd: float, down: bool = False) -> str:
    """One cell. `sd` is how well it is known, or 0 if that is not known."""
    if not isinstance(value, float) or not np.isfinite(value):
        return shown(value)
    return chance(value) if kind == "chance" else rounded(value, sd, down or kind == "assured")


def _bounds(key: str, columns: pd.Index) -> tuple[str, str, str]:
    """The figure that a column is or bounds, and the columns of that figure's bounds."""
    name, by, dim = key.partition("_by_")
    stem, tail = name.removesuffix("lower").removesuffix("upper"), by + dim
    if stem == name:  # It is no bound itself.
        stem = {"expected_cost": "cost_", "posterior_median": "posterior_"}.get(name, f"{name}_")
        first = next((n for n in BOUNDED if n + tail in columns), None)
        stem = "" if name == first and f"{stem}lower{tail}" not in columns else stem
    main = {"cost_": "expected_cost", "posterior_": "posterior_median"}.get(stem, stem[:-1])
    return (
        (main or next((n for n in BOUNDED if n + tail in columns), name)) + tail,
        f"{stem}lower{tail}",
        f"{stem}upper{tail}",
    )


def in_words(table: pd.DataFrame, result: xr.Dataset) -> pd.DataFrame:
    """One of a result's tables, as text. What the user stated keeps its digits, and its own name."""
    attrs, columns, table = result.attrs, [], table.dropna(axis=1, how="all")
    for key, cells in table.items():
        main, low, high = _bounds(key := str(key), table.columns)
        name, kind = word(main, attrs)
        if key in result.coords or key == "quantity":
            known = key in _WORDS or key in (
                "reliability",
                "cause",
                "unit",
                "part",
                "quantity",
                "flight",
                "failures",
                "level",
            )
            texts = [
                percent(x) if kind == "chance" and isinstance(x, float) else shown(x, 6)
                for x in cells.tolist()
            ]
            columns.append(pd.Series(texts, name=name if known else key.removeprefix("given_")))
            continue
        values = cells.tolist()
        sds = [abs(x) * attrs.get("precision", 0) if isinstance(x, float) else 0 for x in values]
        if low in table and high in table:
            with np.errstate(invalid="ignore"):
                sds = ((table[high] - table[low]) / 3.3).tolist()
        elif kind in ("", "age") and "reliab" in name.lower():
            sds = [min(x, 1 - x) * attrs.get("precision", 0) for x in values]
        if key in (low, high):
            if attrs.get("uncertainty") == "none" and table[low].equals(table[high]):
                continue
            name = f"{percent(attrs.get('prob', 0.9))} interval from" if key == low else "to"
        columns.append(
            pd.Series([figure(x, kind, sd, key == low) for x, sd in zip(values, sds, strict=True)], name=name)
        )
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def worded(result: xr.Dataset, most: int | None = None) -> list[tuple[pd.DataFrame, int]]:
    """The first rows of each table that a person would read, and the number left out."""
    return [(in_words(t.iloc[:most], result), len(t.iloc[most or len(t) :])) for t in displayed(result)]
