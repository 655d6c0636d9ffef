"""The variables of a path besides the lives, and the likelihood of its readings."""

import numpy as np

from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Entry
from bayesrel.modelling.equations import Values
from bayesrel.models.degradation import wear
from bayesrel.numerics import Tensor, ops


def declare_path(
    builder: Builder, k: int, centre: wear.Characteristic, prior_width: float
) -> dict[str, Tensor]:
    """The noise, the starts and the curvature, around their rough values."""
    width = builder.data(f"path{k}_prior_width", prior_width)
    rough = {
        n: builder.data(f"path{k}_rough_{n}", getattr(centre.rough, n))
        for n in ("start", "start_sd", "noise")
    }
    step = rough["noise"] + rough["start_sd"]
    values = {"start": rough["start"] + step * builder.normal(f"path{k}_standard_start", 0.5 * width / step)}
    for name in ("start_sd", "noise"):
        values[name] = 1e-5 + rough[name] * ops.exp(
            builder.normal(f"path{k}_standard_{name}", width, about=name)
        )
    values["curvature"] = 0.0
    if sd := wear.CURVATURE_SD[centre.path]:
        first = builder.data(f"path{k}_rough_curvature", centre.rough.curvature)
        raw = builder.normal(f"path{k}_standard_curvature", 10 * width, about="curvature")
        values["curvature"] = first + 0.1 * sd * raw
    return values


def path_entries(builder: Builder, k: int, centre: wear.Characteristic, values: Values) -> dict[str, Entry]:
    """Those variables in the readings' own units."""
    origin, span = (
        builder.data(f"path{k}_origin", centre.origin),
        builder.data(f"path{k}_span", centre.span),
    )
    entries = {"start": origin + span * values["start"]}
    entries |= {name: abs(span) * values[name] for name in ("start_sd", "noise")}
    entries |= {"power": ops.exp(values["curvature"])} if centre.path == "power" else {}
    entries |= {"curvature": values["curvature"]} if centre.path == "exponential" else {}
    return {name: Entry(value) for name, value in entries.items()}


def unit_terms(
    builder: Builder, k: int, own: wear.Characteristic, log_life: Tensor, values: Values
) -> Tensor:
    """Each unit's log likelihood."""
    read = own.readings
    sizes = read.per_unit(1.0)
    arrays = {"unit": read.unit, "log_t": read.log_t, "value": read.value, "sizes": sizes}
    arrays["edges"] = np.r_[0, np.cumsum(sizes)].astype(int)
    unit, log_t, value, sizes, edges = (builder.data(f"readings{k}_{name}", a) for name, a in arrays.items())
    g = wear.SHAPES[own.path](log_t - log_life[unit], values["curvature"])
    return wear.log_likelihood(value, g, edges, sizes, values["start"], values["start_sd"], values["noise"])
