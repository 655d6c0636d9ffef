"""What turns a fit from an earlier format into one of the next. No step changes a draw."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from bayesrel.errors import DataError, ModelError
from bayesrel.models.first_priors import REFIT, has_changed
from bayesrel.models.fits.base import Fit


def _from_first(fit: Fit) -> Fit:
    """Format 1 holds neither its priors, nor what each level's records cover, nor its adequacy."""
    model, layout = fit.model, fit._layout
    if fit.method in ("nuts", "importance", "external"):
        advice = [REFIT] * any(map(has_changed, model._lives(layout.labels)))
        fit = replace(fit, priors=tuple(model._prior_lines(1)), _edition=1, cautions=(*advice, *fit.cautions))
    if fit.records is not None:
        with suppress(DataError, ModelError):  # The fit opens, even if its records would be refused today.
            if layout.covariates:
                fit = replace(fit, _layout=model._covered(layout, fit.records))
            fit = model._judged(fit)
    return fit


UPGRADES: dict[int, Callable[[Fit], Fit]] = {1: _from_first}
