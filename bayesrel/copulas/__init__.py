"""Copulas, one file each. A new copula is that file and one entry here."""

from bayesrel import checks
from bayesrel.copulas.base import Copula
from bayesrel.copulas.clayton import Clayton
from bayesrel.copulas.frank import Frank
from bayesrel.copulas.gumbel import Gumbel
from bayesrel.copulas.independence import Independence
from bayesrel.copulas.rotated import Rotated
from bayesrel.registry import Registry

__all__ = ["COPULAS", "Copula", "copula_named"]

COPULAS = Registry[Copula]("copula", {c.name: c for c in (Gumbel(), Clayton(), Frank(), Independence())})


def copula_named(name: str, joins: str = "reliability") -> Copula:
    """The copula of two reliabilities, given a name and whether it joins those or the CDFs."""
    copula = COPULAS.pick(name.lower() if isinstance(name, str) else name)
    checks.choice("joins", joins, ("reliability", "failure"))
    return Rotated(copula) if joins == "failure" and not copula.symmetric else copula
