"""`check`: what a family, a copula, a decision or a model must satisfy. The package's own are held to it."""

import inspect
import json
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayesrel import imports
from bayesrel.copulas import Copula
from bayesrel.data.records import Records
from bayesrel.decisions.questions import ASKS, Question
from bayesrel.errors import ModelError, holding_cautions
from bayesrel.families import Family
from bayesrel.modelling.model import AnyModel, Model, model_from_spec
from bayesrel.models.life.model import Life
from bayesrel.models.loading import load
from bayesrel.numerics import Array, Tensor
from bayesrel.numerics.solve import gauss_rule
from bayesrel.numerics.symbols import Symbol
from bayesrel.results.fit import Fit
from bayesrel.results.tables import as_json


def _require(holds: Tensor, rule: str) -> None:
    if not np.all(holds):
        raise ModelError(f"It does not conform: {rule}.")


def _agree(found: Tensor, expected: Tensor, rule: str, within: float = 1e-4) -> None:
    _require(np.isclose(found, expected, rtol=within, atol=within / 100), rule)


def _slope(function: Callable[..., Array], x: Array, step: Tensor = 1e-5) -> Array:
    return np.asarray((function(x + step) - function(x - step)) / (2 * step))


def _in_graphs(name: str, formula: Callable[..., Tensor], *inputs: Tensor) -> None:
    """A formula must give NumPy's values in a graph, with the gradient of each input."""
    pytensor, pt = imports.library("pytensor"), imports.library("pytensor.tensor")
    arrays, symbols = (
        [np.array(x, dtype=float) for x in np.broadcast_arrays(*inputs)],
        pt.dvectors(len(inputs)),
    )
    try:
        formula(*(Symbol(k) for k in range(len(inputs))))
        value = formula(*symbols)
    except (TypeError, AttributeError, ValueError) as error:
        raise ModelError(
            f"It does not conform: {name} must be written with ops, not NumPy ({error})."
        ) from error
    slopes = pytensor.grad(pt.sum(value), symbols, disconnected_inputs="ignore")
    mode = pytensor.compile.mode.Mode("py", None)
    found, *gradients = pytensor.function(symbols, [value, *slopes], mode=mode, on_unused_input="ignore")(
        *arrays
    )
    _agree(found, formula(*arrays), f"{name} must give the same values in a graph", 1e-9)
    for k, gradient in enumerate(gradients):
        expected = _slope(lambda x, k=k: formula(*arrays[:k], x, *arrays[k + 1 :]), arrays[k])
        _agree(
            gradient,
            expected,
            f"{name} must have a true gradient; give both branches of where finite input",
            1e-3,
        )


def _check_family(family: Family) -> None:
    law, levels = family.law, np.log([1e-9, 1e-4, 0.02, 0.3, 1, 4, 15])
    for shape in (0.0, -0.1, 0.1) if family.playing("shape") else (0.0,):
        z = law.inverse(levels, shape)
        _agree(law.log_cumhaz(z, shape), levels, "inverse must undo log_cumhaz", 1e-6)
        rise = _slope(lambda x, shape=shape: law.log_cumhaz(x, shape), z)
        _agree(
            np.exp(law.log_hazard(z, shape) - levels),
            rise,
            "the hazard must be the slope of the cumulative hazard",
        )
        far = law.log_cumhaz(np.array([-1e30, -1e3, -50, 50, 1e3]), shape)
        _require(~np.isnan(far).any() & (far < np.inf), "log_cumhaz must be a number far out in both tails")
        _require(far[0] < -30 and (far[1:] >= far[:-1]).all(), "the cumulative hazard must rise from 0")
        _in_graphs("log_cumhaz", law.log_cumhaz, z, shape)
        _in_graphs("log_hazard", law.log_hazard, z, shape)


def _check_copula(copula: Copula) -> None:
    u, v = (each.ravel() for each in np.meshgrid([0.02, 0.3, 0.6, 0.97], [0.05, 0.4, 0.9]))
    nodes, weights = gauss_rule(200)
    for tau in (0.0,) if copula.independent_at is None else (-0.15, 0.15) if copula.signed else (0.15,):
        theta = float(copula.theta(tau))
        _agree(copula.tau(np.float64(theta)), tau, "theta_near must undo tau")
        _agree(copula.cdf(u, 1 - 1e-12, theta), u, "C(u, 1) must be u")
        _agree(copula.cdf(u, v, theta), copula.cdf(v, u, theta), "C must be exchangeable")
        _agree(
            copula.partial(u, v, theta),
            _slope(lambda x, t=theta: copula.cdf(x, v, t), u),
            "log_partial must be log dC/du",
        )
        _agree(
            copula.pdf(u, v, theta),
            _slope(lambda x, t=theta: copula.partial(u, x, t), v),
            "log_pdf must be the log density",
        )
        across = copula.partial(nodes[:, None], nodes, theta)
        _agree(1 - 4 * weights @ (across * across.T) @ weights + 1, tau + 1, "tau must be Kendall's", 2e-3)
        for formula in (copula.log_cdf, copula.log_partial, copula.log_pdf):
            _in_graphs(formula.__name__, formula, np.log(-np.log(u)), np.log(-np.log(v)), theta)


def _check_decision(name: str, fit: Fit | None, arguments: dict[str, object]) -> None:
    draws = np.random.default_rng(0).lognormal(np.log([[1000], [2]]), 0.1, (2, 200))
    fit = fit or Life().fixed({"scale": draws[0], "shape": draws[1]}, time_unit="hours")
    _require(name in ASKS, "register the decision first")
    marked = replace(fit, cautions=("A caution.",))
    first, again = (Question(name, arguments).put(marked) for _ in range(2))
    _require(bool(first.sentences), "an answer must have a sentence; return grid.answer(...)")
    _require(
        "A caution." in first.cautions, "an answer must carry its fit's cautions; return grid.answer(...)"
    )
    _require(
        as_json(first.result) == as_json(again.result), "an answer must be the same each time; take a seed"
    )
    _require(set(ASKS[name].headline) <= set(first.result), "the headline must name variables of the result")


def _check_model(model: AnyModel, records: Records) -> None:
    _require(
        model_from_spec(json.loads(json.dumps(model.spec()))) == model, "its arguments must survive JSON"
    )
    fit = model.fit(records, seed=0, progress=False)
    law = fit.typical_life(fit.spaced(20).law(fit.layout.typical_case()))
    levels = np.array([0.001, 0.05, 0.5])[:, None, None]
    reached = np.isfinite(ages := law.age_at(levels))
    ages = np.where(reached, ages, 1.0)
    _agree(np.where(reached, law.cumhaz(ages) / levels, 1), 1, "the cumulative hazard must rise from 0")
    rise = _slope(law.cumhaz, ages, 1e-5 * ages)
    _agree(law.hazard(ages) * ages, rise * ages, "the hazard must be the slope of the cumulative hazard")
    _require(fit.diagnostics.ok, f"a fit must pass its diagnostics. {fit.diagnostics!r}".rstrip("."))
    with tempfile.TemporaryDirectory() as folder:
        fit.save(file := Path(folder, "fit.nc"))
        xr.testing.assert_identical(load(file).posterior, fit.posterior)


def check(thing: object, on: Records | Fit | None = None, **arguments: object) -> None:
    """Raise a `ModelError` that names the first rule that something breaks.

    - A `Family`, or a subclass of `Copula`: its formulas agree with each other, and have true gradients.
    - A registered decision, with its `arguments`: its answer is whole, and repeats. `on` may be a fit.
    - A model of a registered kind, `on` records: its formulas agree, and it fits, saves and loads.
    """
    with holding_cautions(), np.errstate(all="ignore"):
        if isinstance(thing, Family):
            _check_family(thing)
        elif isinstance(thing, type) and issubclass(thing, Copula):
            _check_copula(thing())
        elif isinstance(thing, Model) and isinstance(on, Records):
            _check_model(thing, on)
        elif inspect.isfunction(thing) and not isinstance(on, Records):
            _check_decision(thing.__name__, on, arguments)
        else:
            raise ModelError(
                "check takes a Family, a subclass of Copula, a decision, or a model and records."
            )
