"""Is a stated 5% risk 5%? One thing at a time is varied about a Weibull of shape 2 with 10 failures.

The truths are SciPy's. Each data set is asked for the assured life at three reliabilities, whose ages
lie before, within and beyond the records.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrel as br
from benchmarks.posteriors import posterior
from benchmarks.rates import Band, judged

#: The cumulative hazard at each age asked about, over that at the age that the records reach.
ASKED = {"before": 0.2, "within": 0.8, "beyond": 3.0}


def weibull(shape: float, scale: float = 1000) -> Any:
    """SciPy's."""
    return stats.weibull_min(shape, scale=scale)


def age_at(law: Any, cumhaz: Any) -> Any:
    """For a life that is known to be positive."""
    return law.isf(law.sf(0) * np.exp(-cumhaz))


class Tabled:
    """A law from its reliability function."""

    def __init__(self, sf: Callable[[Any], Any]) -> None:
        self.sf, self._ages = sf, np.geomspace(1e-9, 1e5, 20_001)

    def isf(self, level: Any) -> Any:
        """By interpolation."""
        return np.interp(-level, -self.sf(self._ages), self._ages)


@dataclass(frozen=True)
class Cell:
    """A truth, a way to watch it, and a model."""

    law: Any = field(default_factory=lambda: weibull(2))
    #: The number expected; or the number seen, if the records stop at a failure.
    failures: float = 10
    units: int = 100
    watch: str = "to a date"
    model: Any = field(default_factory=br.Life)
    #: How the units differ: 'load', 'design', 'site', 'cause', 'masked cause' or 'component'.
    mixed: str = ""
    #: Whether the model holds the truth.
    right: bool = True
    sets: int = 1000

    @property
    def reach(self) -> float:
        """The cumulative hazard at which the records stop."""
        return float(-np.log1p(-self.failures / (self.units + (self.watch == "to a failure"))))


def _watched(cell: Cell, endured: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Bounds on each life, from the cumulative hazard that it endures."""
    n, law, entry = len(endured), cell.law, np.zeros(len(endured))
    life, stop = age_at(law, endured), np.full(n, age_at(law, cell.reach))
    if cell.watch == "to a failure":
        stop[:] = np.sort(life)[int(cell.failures) - 1]
    elif cell.watch == "staggered":
        stop = age_at(law, cell.reach * rng.uniform(0.3, 1.7, n))
    elif cell.watch == "late entry":
        before = cell.reach * rng.uniform(0.2, 1, n)
        entry, life, stop = (age_at(law, before + more) for more in (0, endured, cell.reach))
    lower = upper = life
    if looks := {"one inspection": 1, "five inspections": 5}.get(cell.watch):
        passed = np.floor(looks * life / stop)
        lower, upper = passed * stop / looks, (passed + 1) * stop / looks
    failed = life <= stop
    return {"lower": np.where(failed, lower, stop), "upper": np.where(failed, upper, np.nan), "entry": entry}


def simulate(cell: Cell, seed: int) -> tuple[Any, Callable[[Any], Any], dict[str, Any] | None]:
    """Records; the part of a fit that follows `cell.law`; and the covariates at which it does."""
    rng, n, given, part = np.random.default_rng(seed), cell.units, None, lambda fit: fit
    endured, columns = rng.exponential(size=n), dict[str, Any]()
    if cell.mixed == "load":
        columns, given = {"load": rng.normal(size=n)}, {"load": 1.0}
        endured /= np.exp(0.7 * (columns["load"] - 1))
    elif cell.mixed == "design":
        columns, given = {"design": np.arange(n) % 2}, {"design": "0"}
        endured /= 3.0 ** columns["design"]
    elif cell.mixed == "site":
        columns, given, effects = {"site": np.arange(n) % 6}, {"site": "0"}, rng.normal(0, 0.6, 6)
        endured /= np.exp(effects - effects[0])[columns["site"]]
    table = pd.DataFrame(_watched(cell, endured, rng) | columns)
    if cell.mixed in ("cause", "masked cause", "component"):
        stop, part = age_at(cell.law, cell.reach), lambda fit: getattr(fit, cell.mixed.split()[-1])("A")
        other = stop * (rng.exponential(size=n) / (2 * cell.reach)) ** (1 / 4)
        second = rng.random(n) < 0.5 if cell.mixed == "component" else other < table["lower"]
        table.loc[second, "lower"] = np.minimum(other, stop)[second]
        table.loc[second, "upper"] = np.where(other < stop, other, np.nan)[second]
        written = table["upper"].notna() & (rng.random(n) < (0.5 if cell.mixed == "masked cause" else 1))
        table["cause"] = np.where(written, np.where(second, "B", "A"), "")
    options = {"cause": "cause"} if "cause" in table else {}
    return br.read_lives(table, lower="lower", upper="upper", entry="entry", **options), part, given


def outcomes(name: str, seed: int) -> dict[str, bool]:
    """For one data set, which assured lives were too long, and what was cautioned."""
    cell = CELLS[name]
    records, part, given = simulate(cell, seed)
    fit, found = posterior(cell.model, records, seed), {}
    life = part(fit)
    for when, share in ASKED.items():
        answer = br.maintenance_interval(life, reliability=np.exp(-share * cell.reach), given=given)
        warned = any("prior" in message for message in answer.attrs["cautions"])
        found[when] = answer["assured_life"].item() > age_at(cell.law, share * cell.reach)
        found[f"{when}, unwarned"] = found[when] and not (warned or not (cell.right or fit.adequacy.ok))
        found["prior"] = found.get("prior", False) or warned
    return found | {"form": not fit.adequacy.ok}


def verdict(name: str, results: list[dict[str, bool]]) -> dict[str, Any]:
    """The rates, held to the bands that suit the cell."""
    cell, bands = CELLS[name], dict[str, Band]()
    if not cell.right:
        return judged(results, {"form": (0.8, 1)} if cell.units == 150 else {})
    if cell.failures < 5 or cell.watch in ("late entry", "one inspection", "five inspections"):
        bands |= {f"{when}, unwarned": (0, 0.1) for when in ASKED}
    else:
        # With units still running, a component's share and its life trade off, so it errs on the safe side.
        least = 0 if cell.mixed == "component" else 0.02
        bands |= dict.fromkeys(ASKED, (least, 0.08) if cell.failures >= 10 else (0, 0.1))
        bands |= {"prior": (0, 0.1)} if cell.failures >= 30 and cell.model == br.Life() else {}
    return judged(results, bands | {"form": (0, 0.05)})


def _cells() -> dict[str, Cell]:
    base = Cell()
    cells = {f"shape {shape}": Cell(weibull(shape)) for shape in (0.2, 0.5, 1, 2, 5, 20)}
    cells |= {f"shape {shape}, 5 failures": Cell(weibull(shape), 5) for shape in (0.2, 20)}
    cells |= {f"{n} failures to a date": Cell(failures=n) for n in (0.2, 1, 3, 5, 30)}
    cells["100 failures to a date"] = Cell(failures=100, units=300)
    cells |= {f"stopped at failure {n}": Cell(failures=n, watch="to a failure") for n in (1, 2, 5, 10, 30)}
    cells["staggered starts"] = Cell(watch="staggered")
    cells["five inspections"] = Cell(watch="five inspections")
    for watch in ("one inspection", "late entry"):
        cells |= {f"{watch}, shape {shape}": Cell(weibull(shape), watch=watch) for shape in (0.2, 2, 20)}
    families = {
        "exponential": stats.expon(scale=1000),
        "lognormal": stats.lognorm(3, scale=1000),
        "loglogistic": stats.fisk(3, scale=1000),
        "normal": stats.norm(1000, 250),
        "gumbel": stats.gumbel_r(1000, 100),
        "sev": stats.gumbel_l(1000, 150),
    }
    cells |= {name: Cell(law, model=br.Life(name)) for name, law in families.items()}
    cells["gev, 30 failures"] = Cell(stats.genextreme(0.1, 1000, 200), 30, model=br.Life("gev"))
    early = replace(base, law=weibull(0.4), failures=20, units=200)
    cells["a numeric covariate"] = replace(early, failures=40, model=br.Life(covariates="load"), mixed="load")
    designs = br.Life(covariates="design", categorical="design")
    cells["the better of two designs"] = replace(early, model=designs, mixed="design")
    cells["one of six pooled sites"] = Cell(failures=30, model=br.Life(pool="site"), mixed="site", sets=300)
    early = replace(early, failures=12, units=100, model=br.CompetingRisks())
    cells["an early cause"] = replace(early, mixed="cause")
    cells["an early cause, half masked"] = replace(early, failures=24, mixed="masked cause")
    cells["an early component"] = replace(
        early, failures=60, model=br.Mixture(2), mixed="component", sets=300
    )
    weak, strong, infant, worn = weibull(2, 150), weibull(3), weibull(0.6, 10_000), weibull(4)
    wrong = {
        "lognormal": stats.lognorm(0.7, scale=1000),
        "two populations": Tabled(lambda t: 0.2 * weak.sf(t) + 0.8 * strong.sf(t)),
        "bathtub": Tabled(lambda t: infant.sf(t) * worn.sf(t)),
    }
    for name, law in wrong.items():
        units = 100 if name == "lognormal" else 150
        cells[f"a Weibull fitted to: {name}"] = Cell(
            law, 0.7 * units, units, "staggered", right=False, sets=300
        )
    return cells


CELLS = _cells()
