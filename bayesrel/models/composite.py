"""What the models made of several lives share: options that pass down to each life."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeAlias

from bayesrel import checks
from bayesrel.models import options
from bayesrel.models.base import F, Model
from bayesrel.models.life import CovariateWeibull, Life
from bayesrel.models.priors import Prior, as_prior

#: A family's name, a Life, or a study file's table for one.
LifeLike: TypeAlias = str | Life | Mapping[str, Any]


def as_life(value: Any) -> str | Life:
    """A family's name or a Life, checked."""
    if isinstance(value, Mapping):
        arguments = dict(value)
        kind = checks.choice(
            "kind of life", arguments.pop("kind", "life"), (Life.kind, CovariateWeibull.kind)
        )
        return checks.call(Life if kind == Life.kind else CovariateWeibull, "a life", **arguments)
    return value if isinstance(value, Life) else Life(value).family


class Composite(Model[F]):
    """A life that sets no covariates, pool or priors of its own takes the model's."""

    #: The model's own parameters, which may have priors too.
    _own: ClassVar[tuple[str, ...]] = ()
    covariates: Any
    pool: Any
    categorical: tuple[str, ...]
    priors: str | Mapping[str, Prior]
    truncate_at_zero: bool

    def _set_shared(
        self,
        covariates: Any,
        pool: Any,
        categorical: Any,
        priors: Any,
        prior_width: float,
        truncate_at_zero: bool,
    ) -> None:
        if isinstance(priors, Mapping):
            priors = {name: as_prior(name, prior) for name, prior in priors.items()} or "weak"
        else:
            priors = checks.choice("priors", priors, ("weak", "jeffreys"))
        self._set(
            covariates=covariates,
            pool=pool,
            categorical=options.column_names("categorical", categorical),
            priors=priors,
            prior_width=checks.scalar("prior_width", prior_width, "positive"),
            truncate_at_zero=checks.flag("truncate_at_zero", truncate_at_zero),
        )

    @property
    def _own_priors(self) -> dict[str, Prior]:
        return (
            {} if isinstance(self.priors, str) else {k: v for k, v in self.priors.items() if k in self._own}
        )

    def _life(self, value: str | Life) -> Life:
        own = value if isinstance(value, Life) else Life(value)
        priors = self.priors
        if not isinstance(priors, str):
            priors = {name: prior for name, prior in priors.items() if name not in self._own}
        return Life(
            own.family,
            covariates=own.covariates or self.covariates,
            pool=own.pool or self.pool,
            categorical=own.categorical or self.categorical,
            priors=priors if own.priors == "weak" else own.priors,
            prior_width=own.prior_width * self.prior_width,
            truncate_at_zero=own.truncate_at_zero and self.truncate_at_zero,
        )

    def _without_priors(self) -> Self:
        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: plain(item) for key, item in value.items()}
            if isinstance(value, list):
                return [plain(item) for item in value]
            return value._without_priors() if isinstance(value, Life) else value

        return self._with(**plain(self._arguments()) | {"priors": "weak"})

    def _lines_of(self, lives: Mapping[str, Life], edition: int) -> list[str]:
        """Each life's priors in words: once, if they are all the same."""
        if len(set(lives.values())) == 1:
            return next(iter(lives.values()))._prior_lines(edition)
        return [f"{label}, {line}" for label, life in lives.items() for line in life._prior_lines(edition)]
