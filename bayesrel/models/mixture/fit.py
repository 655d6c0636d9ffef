"""A fit of a population made of sub-populations."""

import xarray as xr

from bayesrel.modelling.labelled_model import attribution
from bayesrel.results.fit import Usual
from bayesrel.results.one_scale import LifeFit, part_of


class MixtureFit(LifeFit):
    """The population's life, and each sub-population's."""

    @property
    def components(self) -> tuple[str, ...]:
        """The sub-populations' names."""
        return self.layout.labels

    def component(self, name: str) -> LifeFit:
        """That sub-population alone, as a one-scale life."""
        return part_of(self, name)

    def component_probabilities(self) -> xr.DataArray:
        """Draws of the probability of each sub-population, for every unlabelled failure, by its `row`."""
        return attribution(self)

    def usual_pictures(self) -> list[Usual]:
        paper, *others = super().usual_pictures()
        return [paper._replace(name="causes"), *others]
