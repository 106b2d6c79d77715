"""From sums over a field's critical points to its LKCs: the projection on the Hermite polynomials."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.fields import Fields
from sphere_ec.estimators.summaries import Summaries, shifted_powers, summarise


@functools.cache
def _hermite(dim: int) -> Array:
    """Row d holds the coefficients of (2 pi)^(d/2) H_d / d!."""
    rows = [np.polynomial.hermite_e.herme2poly([0] * d + [1]) for d in range(dim + 1)]
    return np.array(
        [np.pad(row, (0, dim - d)) * (2 * np.pi) ** (d / 2) / math.factorial(d) for d, row in enumerate(rows)]
    )


def project(powers: Array, offset: Any, sd: Any) -> Array:
    """The LKCs of the field (y + offset) / sd, from the sums of jump * y^k."""
    degrees = np.arange(powers.shape[-1])
    return shifted_powers(powers, offset) / np.expand_dims(sd, -1) ** degrees @ _hermite(degrees[-1]).T


def standard_lkcs(fields: Fields) -> Array:
    """The HPE of each of some complete fields of mean 0 and variance 1."""
    summaries = summarise(fields, "fields")
    assert isinstance(summaries, Summaries)
    return project(summaries.powers, summaries.mean, 1.0)
