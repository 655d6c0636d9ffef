"""One life's variables and priors. Every model is made of these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.families import Age, Family, Parameter, Theta
from bayesrel.families.clocks import Clock, Delayed
from bayesrel.modelling import clock_variables, default_priors
from bayesrel.modelling.builder import Builder
from bayesrel.modelling.coefficients import Coefficients, Entry, Predictor
from bayesrel.modelling.default_priors import EFFECT_SD, QUANTILE_SD
from bayesrel.modelling.densities import Density
from bayesrel.modelling.life_options import B_LIFE, LifeOptions
from bayesrel.modelling.priors import Prior, Support, concrete, held_at
from bayesrel.modelling.rough_figures import Anchor, Limit
from bayesrel.numerics import Tensor, ops
from bayesrel.results.layout import Covariate, Layout
from bayesrel.results.relations import Factor


def zero_sum(free: Tensor, size: int) -> Tensor:
    """`size` values that add up to 0, by a rotation of one fewer. Independent normals stay exchangeable."""
    total = ops.total(free)
    shift = total / (np.sqrt(size) + size)
    return ops.join([free, shift - total / np.sqrt(size)]) - shift


@dataclass
class LifeVariables:
    """Declares a life's variables to a builder, under names that begin with `prefix`."""

    builder: Builder
    life: LifeOptions
    layout: Layout
    anchor: Anchor
    prefix: str = ""
    #: Which life this is, in a caution about its priors: ' of HPC'.
    whose: str = ""
    _entries: dict[str, Entry] = field(default_factory=dict)
    #: The link of the law's own shape, in the middle of the records.
    _shape_link: Tensor = 0.0

    @property
    def _family(self) -> Family:
        return self.life.family

    @cached_property
    def _width(self) -> Tensor:
        return self._data("prior_width", float(self.life.prior_width))

    @cached_property
    def _age(self) -> Tensor:
        return self._data("typical_age", self.anchor.age)

    @property
    def _unit(self) -> Tensor:
        """The size of a large change in the location."""
        return 1.0 if self._family.log_age else self._age

    @cached_property
    def _stretch(self) -> Tensor:
        return self._data("stretch", default_priors.stretch(self._family, self.anchor))

    def _middle(self, covariate: Covariate) -> Tensor:
        """The covariate's value, or the share of each of its levels, in the middle of the records."""
        return self.anchor.middle[covariate.name]

    def _data(self, name: str, value: Tensor) -> Tensor:
        return self.builder.data(self.prefix + name, value)

    def _prior(self, *names: str) -> Prior | None:
        stated = self.life.stated
        prior = next((stated[name] for name in names if name in stated), None)
        return None if self.builder.purpose == "likelihood" and held_at(prior) is None else prior

    def _stated(self, name: str, prior: Prior, support: Support, about: str, unit: Tensor = 1.0) -> Tensor:
        prior = concrete(name, prior, support)
        value = self.builder.stated(f"{self.prefix}{name}_prior", prior, support, about + self.whose, unit)
        if held_at(prior) is not None and name in self._family.names:
            self._entries[name] = Entry(value)  # As it was given, and not by way of its logarithm.
        return value

    def _weak(self, name: str, sd: Tensor, about: str, size: int | None = None) -> Tensor:
        if self.life.priors == "jeffreys":
            return self.builder.flat(f"{self.prefix}standard_{name}", size)
        return self.builder.normal(
            f"{self.prefix}standard_{name}", sd * self._width, size, about + self.whose
        )

    def _default(self, name: str, prior: Callable[[Family, Anchor, float], Density], about: str) -> Tensor:
        if self.life.priors == "jeffreys":
            return self.builder.flat(self.prefix + name)
        density = prior(self._family, self.anchor, self.life.prior_width)
        return self.builder.default(self.prefix + name, density, about + self.whose)

    def _spread_raw(self, name: str) -> Tensor:
        return self._default("relative_log_spread", default_priors.spread_prior, name)

    def _hazard_raw(self, name: str, spread: Tensor) -> Tensor:
        return self._default("z_at_typical_age", default_priors.hazard_prior, name)

    def declare(self) -> Coefficients:
        """The life's predictors, and its entries for the posterior."""
        family, predictors = self._family, {}
        spread, shape = family.playing("spread"), family.playing("shape")
        log_spread = base_log_spread = np.float64(0.0)
        if spread:
            predictors[spread.name], log_spread = self._spread(spread)
            base_log_spread = spread.sign * predictors[spread.name].base
        location = family.playing("location")
        assert location is not None
        effects, shift = self._effects(
            location, (self._unit * self._stretch / ops.capped_exp(log_spread)) ** 2
        )
        if shape and family.likeness:
            predictors[shape.name] = self._shape(shape, predictors)
        clock = self._clock()
        base = self._location(location, shift, log_spread, base_log_spread, clock)
        predictors[location.name] = replace(effects, base=base)
        if shape and not family.likeness:
            predictors[shape.name] = self._shape(shape, predictors)
        entries = {p.name: Entry(p.value(predictors[p.name].base)) for p in family.parameters}
        for p in family.parameters:
            if p.positive and p.name in self.life.covariates:  # Its value at covariates of 0 can overflow.
                entries[f"log_{p.name}"] = Entry(predictors[p.name].base)
        middle = Theta(base + shift, log_spread)
        return Coefficients(self.life, predictors, entries | self._entries, middle, clock)

    def _clock(self) -> Clock | None:
        if not (self.life.threshold or self.life.spline):
            return None
        declare = clock_variables.threshold if self.life.threshold else clock_variables.spline
        clock, entries = declare(self.builder, self.life, self.layout, self.anchor)
        self._entries |= entries
        return clock

    def _spread(self, parameter: Parameter) -> tuple[Predictor, Tensor]:
        """The predictor, and the log spread in the middle of the records."""
        effects, middle = self._effects(parameter, 1.6)
        if prior := self._prior(parameter.name):
            base = ops.log(self._stated(parameter.name, prior, "positive", parameter.name))
            return replace(effects, base=base), parameter.sign * (base + middle)
        relative = self._spread_raw(parameter.name) + np.log(self._family.typical_spread)
        if self.anchor.floor:
            relative = ops.log_add(relative, self._data("log_least_spread", np.log(self.anchor.floor)))
        log_spread = relative + ops.log(self._unit)
        return replace(effects, base=parameter.sign * log_spread - middle), log_spread

    def _location(
        self,
        parameter: Parameter,
        middle: Tensor,
        log_spread: Tensor,
        base_log_spread: Tensor,
        clock: Clock | None,
    ) -> Tensor:
        """The location at covariates of 0, where effects add `middle` in the middle of the records."""
        family, anchor, spread = self._family, self.anchor, ops.capped_exp(log_spread)
        if prior := self._prior(parameter.name):
            support: Support = "positive" if parameter.positive else "real"
            return parameter.link(self._stated(parameter.name, prior, support, parameter.name, self._unit))
        for key in self.life.stated:
            if (match := B_LIFE.fullmatch(key)) and (prior := self._prior(key)):
                life = self._stated("b_life", prior, "positive", f"{key.upper()} life")
                z = float(family.law.inverse(np.log(-np.log1p(-float(match[1]) / 100)), 0.0))
                return (ops.log(life) if family.log_age else life) - z * ops.exp(base_log_spread)

        z = self._data("typical_z", default_priors.typical_z(family, anchor))
        age = (
            ops.at_least(self._age - clock.threshold, 1e-3 * self._age)
            if isinstance(clock, Delayed)
            else self._age
        )
        quantile = ops.log(age) if family.log_age else age
        if anchor.roaming:
            raw = self._weak("median", QUANTILE_SD[family.log_age], parameter.name)
            quantile = quantile + self._unit * self._stretch * raw
        else:
            # The number of failures pins down z at the typical age whatever the spread, so sample that.
            z = z + self._hazard_raw(parameter.name, spread)
            if self.life.priors == "jeffreys":
                self.builder.log_prior(f"{self.prefix}flat_location", log_spread)
        z = family.likeness(z, self._shape_link) if family.likeness else z
        if anchor.drift is not None and family.log_age:
            quantile = quantile + anchor.drift * (1 - spread)
        return quantile - z * spread - middle

    def _shape(self, parameter: Parameter, others: dict[str, Predictor]) -> Predictor:
        """The law's own shape. One that sets an end point is held to what keeps the records inside it."""
        builder, name, prior = self.builder, parameter.name, self._prior(parameter.name)
        (effects, middle), bounded = self._effects(parameter, 1.0), self._family.end_point
        if (known := held_at(prior)) is not None:
            if bounded and not -1 < known < 1:
                raise ModelError(f"The {name} of the {self._family.title} can be held only between -1 and 1.")
            bounded = False
        if builder.purpose == "prior" or not bounded:
            if prior:
                value = parameter.link(
                    self._stated(name, prior, "positive" if parameter.positive else "real", name)
                )
            else:
                value = self._weak(name, default_priors.shape_sd(self._family), name)
            self._shape_link = value + middle if prior else value
            return replace(
                effects, base=(np.clip(value, -0.99, 0.99) if bounded else value) - (0.0 if prior else middle)
            )
        varies = bool(effects.slopes or effects.tables)
        below = 1 / self._reach("survived", None if varies else self.anchor.survived, others, 1.0)
        above = 1 / self._reach("died", None if varies else self.anchor.died, others, -1.0)
        if prior:
            law: Prior | Tensor = concrete(name, prior, "real")
        else:
            law = default_priors.shape_sd(self._family) * self._width
        value = builder.bounded(
            f"{self.prefix}bounded_{name}", (-below, above), law, middle, name + self.whose
        )
        return replace(effects, base=value - middle)

    def _reach(self, name: str, limit: Limit | None, others: dict[str, Predictor], side: float) -> Tensor:
        """How many scales the furthest record lies from the location on one side, and at least 1."""
        if limit is None:
            return np.float64(1.0)
        cases = {key: self._data(f"{name}_x{i}", x) for i, (key, x) in enumerate(limit.cases.items())}
        links = {
            p.role: p.sign * others[p.name].at(cases) for p in self._family.parameters if p.name in others
        }
        age = Age(self._data(name, limit.ages), self._data(f"log_{name}", Age.of(limit.ages).log_t))
        z = self._family.standardise(age, Theta(links["location"], links["spread"]))
        return ops.at_least(ops.largest(side * z), 1.0)

    def _effects(self, parameter: Parameter, information: Tensor) -> tuple[Predictor, Tensor]:
        """A parameter's effects, and what they add in the middle of the records.

        `information` is what one failure tells of the link, in units of a large change.
        """
        unit = self._unit * self._stretch if parameter.role == "location" else 1.0
        slopes, tables, terms, values, middle = {}, {}, [], [], 0.0
        acting = list(map(self.layout.covariate, self.life.covariates.get(parameter.name, ())))
        for j, (covariate, effect) in enumerate(
            zip(acting, self._each_effect(parameter, acting, unit), strict=True)
        ):
            terms += covariate.terms
            values.append(effect)
            centre = self._data(f"{parameter.name}_middle{j}", self._middle(covariate))
            if covariate.levels:
                tables[covariate.name] = effect = ops.join([0.0, effect])
            else:
                slopes[covariate] = effect
            if covariate.has_offset:
                middle = middle + self._data(f"offset{j}", self.anchor.middle[f"offset of {covariate.name}"])
            middle = middle + ops.total(centre * effect)
        if terms:
            entry = Entry(ops.join(values), f"{parameter.name}_term", tuple(terms))
            self._entries[f"{parameter.name}_effect"] = entry
        if parameter.name in self.life.pool:
            group = self.layout.covariate(self.life.pool[parameter.name])
            tables[group.name] = self._offsets(parameter, group, unit, information)
            centre = self._data(f"{parameter.name}_middle_group", self._middle(group))
            middle = middle + ops.total(centre * tables[group.name])
        return Predictor(0.0, slopes, tables), middle

    def _each_effect(self, parameter: Parameter, acting: list[Covariate], unit: Tensor) -> list[Tensor]:
        """The default priors take a product about its factors' means, apart from their own effects."""
        key, own = (
            f"{parameter.name}_effect",
            {c.factors or (Factor(c.name),): j for j, c in enumerate(acting)},
        )
        pairs = {j: [own[f,] for f in c.factors if (f,) in own] for j, c in enumerate(acting) if c.centres}
        pairs = {j: pair for j, pair in pairs.items() if len(pair) == 2}
        for j, (a, b) in pairs.items():
            acting = [*acting[:j], replace(acting[j], sd=acting[a].sd * acting[b].sd), *acting[j + 1 :]]
        effects = [self._effect(parameter, j, covariate, unit) for j, covariate in enumerate(acting)]
        for j, pair in pairs.items():
            for k, other in zip(pair, acting[j].centres[::-1], strict=True):
                if not self._prior(f"{key}[{acting[k].name}]", key):
                    effects[k] = effects[k] - effects[j] * self._data(f"{key}_centre{j}_{k}", other)
        return effects

    def _effect(self, parameter: Parameter, j: int, covariate: Covariate, unit: Tensor) -> Tensor:
        key, sd, levels = f"{parameter.name}_effect", EFFECT_SD[parameter.role], len(covariate.levels)
        step = unit if levels else unit / self._data(f"{parameter.name}_sd{j}", covariate.sd)
        about = f"effect of {covariate.name} on the {parameter.name}"
        if prior := self._prior(f"{key}[{covariate.name}]", key):
            terms = range(len(covariate.terms))
            each = [self._stated(f"{key}{j}_{k}", prior, "real", about, step) for k in terms]
            return ops.join(each) if levels else each[0]
        if not levels:
            return step * self._weak(f"{key}{j}", sd, about)
        table = step * zero_sum(self._weak(f"{key}{j}", sd, about, levels - 1), levels)
        return table[1:] - table[0]

    def _offsets(self, parameter: Parameter, group: Covariate, unit: Tensor, information: Tensor) -> Tensor:
        name, size = parameter.name, len(group.levels)
        if self.builder.purpose == "likelihood":  # With no prior to pool them, each group stands alone.
            offsets = unit * zero_sum(self.builder.flat(f"{self.prefix}{name}_offset", size - 1), size)
            sd = np.std(offsets) / unit
        else:
            about = f"spread of the {name} across {group.name}"
            if prior := self._prior(f"{name}_group_sd"):
                sd = self._stated(f"{name}_group_sd", prior, "positive", about) / unit
            else:
                sd = 0.3 * EFFECT_SD[parameter.role] * ops.exp(self._weak(f"{name}_group_sd", 1.0, about))
            # Scaled by their posterior width, the offsets are non-centred where the groups are alike
            # and centred where they differ, so neither case makes a funnel.
            known = self._data(f"{name}_group_failures", self.anchor.failures / size) * information
            stretch = ops.sqrt(1 + known * sd**2)
            free = self.builder.normal(f"{self.prefix}standard_{name}_offset", stretch, size - 1)
            offsets = unit * sd / stretch * zero_sum(free, size)
        self._entries[f"{name}_offset"] = Entry(offsets, f"{name}_group", group.levels)
        self._entries[f"{name}_group_sd"] = Entry(unit * sd)
        return offsets
