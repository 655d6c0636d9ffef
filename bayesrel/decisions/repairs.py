"""What each repair does to a unit's life."""

import numpy as np
import xarray as xr
from scipy import special

from bayesrel.decisions.common import about, one_scale, spread
from bayesrel.errors import ModelError
from bayesrel.results.abilities import HasHistories
from bayesrel.results.fit import Fit
from bayesrel.results.grid import Grid
from bayesrel.results.layout import Given, pick_label
from bayesrel.text import fold


def _stated(fit: Fit) -> str:
    return str(fit.layout.repairs or fit.model.spec().get("covariate", ""))


def repair_column(fit: Fit) -> str | None:
    """The covariate that is said to count repairs; or else one with 'repair' in its name."""
    numeric = [covariate.name for covariate in fit.layout.covariates if not covariate.levels]
    named = [name for name in numeric if fold(name) == fold(_stated(fit) or "repairs")]
    named = named or [name for name in numeric if "repair" in name.lower() and not _stated(fit)]
    return named[0] if len(named) == 1 else None


def guessed(fit: Fit) -> list[str]:
    """A caution, if only its name says that a covariate counts repairs."""
    if _stated(fit) or (column := repair_column(fit)) is None:
        return []
    return [
        f"From its name, {column!r} is taken to count repairs. To say which column does, read the records "
        "with repairs=, or with repairs=False if none does."
    ]


def repair_effect(
    fit: Fit, *, covariate: str | None = None, prob: float = 0.9, given: Given = None
) -> xr.Dataset:
    """The probability that a repair shortens life, and that it moves life toward infant mortality.

    It compares 1 repair with 0. `p_shorter` is for the characteristic life, by which 63.2% have
    failed, and `life_ratio` is its median ratio. `p_infant` is for a fall in the slope on Weibull
    paper. For a Weibull, these are the probabilities that `scale_effect` and `shape_effect` are negative.
    With frailty, it is one unit's life that is compared, and `phi` is the median variance between units.
    """
    life = one_scale(fit, "repair_effect")
    numeric = [c.name for c in life.layout.covariates if not c.levels]
    if not numeric or (covariate is None and repair_column(life) is None):
        raise ModelError(
            "repair_effect needs a fit with a numeric repair count. If it has one, name it with covariate=."
        )
    column = numeric[
        pick_label("numeric covariate", numeric, repair_column(life) if covariate is None else covariate)
    ]
    grid = Grid(life, {**life.layout.given(given, without=[column]), column: 0})
    grid.given.pop(column)
    levels = np.array([0.1, 1.0])[:, None, None]
    settings = [grid.cases | {column: np.full(grid.shape[1], n)} for n in (0.0, 1.0)]
    laws = (
        life.process(each).base if isinstance(life, HasHistories) else life.law(each) for each in settings
    )
    phi = life.posterior["phi"].values.reshape(-1, 1) if "phi" in life.posterior else None
    with np.errstate(all="ignore"):
        before, after = (np.broadcast_to(np.log(law.age_at(levels)), (2, *grid.shape)) for law in laws)
        change = after - before
    if not np.isfinite(change).mean() > 0.99:
        raise ModelError(
            "Too few units ever fail under this fit to compare characteristic lives. Use life()."
        )
    low, middle, high = spread(np.exp(np.nan_to_num(change[1], posinf=700)), prob)
    shorter, infant = (change[1] < -1e-9).mean(axis=0), (change[1] - change[0] > 1e-9).mean(axis=0)
    moves = bool((np.abs(change[1] - change[0]) > 1e-9).any())

    def sentence(at: tuple[int, ...]) -> str:
        text = f"A repair multiplies life by {about(life, middle[at], low[at], high[at], prob)}."
        if phi is not None:
            weak = spread(special.gammaincinv(1 / phi.clip(1e-9), 0.9) * phi.clip(1e-9), prob)[:, 0]
            text = (
                "Units differ: one in ten has "
                f"{about(life, weak[1], weak[0], weak[2], prob, 'times the mean hazard or more')}. Within "
                f"one unit, a{text[1:]}"
            )
        if life.uncertainty == "none":
            return text
        text += f" The probability that repairs shorten life is {life.chance(shorter[at])}"
        return text + (
            f", and that they push it toward infant mortality, {life.chance(infant[at])}." if moves else "."
        )

    columns = {"p_shorter": shorter, "p_infant": infant, "life_ratio": middle, "lower": low, "upper": high}
    cautions = life.layout.outside(grid.cases | {column: np.full(grid.shape[1], 0.5)})
    cautions += guessed(life) if covariate is None else []
    cautions += life.model.confounding(life, column, bool(shorter.max() > 0.9))
    if phi is not None:
        columns["phi"] = np.median(phi, axis=0)
    cautions += life.swayed(grid.draws(np.exp(np.minimum(change[1], 700)), name="life ratio"))
    return life.answer(grid.dataset(columns), cautions, sentence=grid.sentences(sentence))
