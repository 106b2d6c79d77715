"""A recipe carried out on any domain."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.sphere import Sphere
from sphere_ec.preparation.recipes import Recipe
from sphere_ec.preparation.skies import SkyPipeline
from sphere_ec.preparation.smoothing import Smoother, smoother


class Pipeline:
    """Where there is no transform to share, each scale is smoothed by itself. `domains` has the domain of each."""

    def __init__(self, domain: Domain, recipe: Recipe) -> None:
        self._domain, self._recipe = domain, recipe
        self.domains = [domain] * len(recipe.scales)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_smoothers"}

    @cached_property
    def _smoothers(self) -> list[Smoother]:
        scales = self._recipe.scales
        return [np.asarray if scale.fwhm is None else smoother(self._domain, scale.fwhm) for scale in scales]

    def __call__(self, maps: Array) -> Iterator[Array]:
        """Each scale's flat fields, from complete ones of shape (n, 1, size)."""
        fields = maps[:, 0]
        if self._recipe.remove:
            with np.errstate(invalid="ignore", over="ignore"):  # Of what lies outside the mask.
                means = fields.mean(axis=1, dtype=np.float64, where=self._domain.mask.ravel(), keepdims=True)
                fields = fields - means.astype(fields.dtype)
        return (smooth(fields) for smooth in self._smoothers)


def pipeline_for(domain: Domain, recipe: Recipe) -> Pipeline | SkyPipeline:
    """What prepares the fields of that domain."""
    return SkyPipeline(domain, recipe) if isinstance(domain, Sphere) and recipe.changes else Pipeline(domain, recipe)
