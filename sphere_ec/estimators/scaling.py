"""The mean and the standard deviation by which fields are standardised."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields
from sphere_ec.errors import InputError, warn
from sphere_ec.estimators.projection import project
from sphere_ec.estimators.summaries import Summaries, SummaryTask, summarise_all
from sphere_ec.streams.pointwise import with_pointwise
from sphere_ec.streams.sources import FieldPiece, Source
from sphere_ec.streams.stream import Stream


def _pooled(summaries: Summaries) -> tuple[float, float]:
    mean = summaries.mean.mean()
    return mean, np.sqrt(summaries.variance.mean() + summaries.mean.var())


def _warn_unless_standard(summaries: Summaries, domain: Domain) -> None:
    """Warn if mean 0 and variance 1 are far beyond chance, given how few independent values a field holds."""
    mean, sd = _pooled(summaries)
    own = project(summaries.powers, 0.0, np.sqrt(np.where(summaries.variance > 0, summaries.variance, np.inf)))
    independent = len(summaries) * np.clip(np.median(own[:, -1]) / (2 * np.pi) ** (domain.dim / 2) / 2, 1, 50)
    low, high = scipy.special.chdtri(independent, [1 - 1e-5, 1e-5]) / independent * [0.8, 1.25]
    if abs(mean) > 0.1 + 4.5 / np.sqrt(independent) or not low < mean**2 + sd**2 < high or not sd:
        warn(
            f"standardize='none' assumes mean 0 and variance 1, but the fields have mean {mean:.3g} and variance "
            f"{sd**2:.3g}, so the LKCs will be wrong: pass standardize='pooled', 'each' or 'pointwise'"
        )


def scale_of(summaries: Summaries, domain: Domain, standardize: str) -> tuple[Any, Any]:
    """The mean to subtract and the standard deviation to divide by: numbers, or one for each field."""
    if standardize == "none":
        _warn_unless_standard(summaries, domain)
    if standardize in ("none", "pointwise"):  # For "pointwise", the sweep saw standardised fields.
        return 0.0, 1.0
    constant = summaries.variance == 0
    if constant.all() or (standardize == "each" and constant.any()):
        row = int(constant.argmax())
        raise InputError(
            f"field {row} ({summaries.names[row]}) is constant inside the domain, so it cannot be standardised: "
            "check it, and the mask"
        )
    return (summaries.mean, np.sqrt(summaries.variance)) if standardize == "each" else _pooled(summaries)


def standardized(fields: Fields, standardize: str) -> Fields:
    """Fields standardised as `hpe` would, on the domain that it would use."""
    source, task = Source([FieldPiece("fields", fields.shaped(fields.values))], 1, True), SummaryTask(fields.domain)
    if standardize == "pointwise":
        task = with_pointwise(task, source)
        assert task.pointwise is not None
        return task.pointwise(replace(fields, domain=task.domain))
    summaries, task = summarise_all(task, source, Stream(), standardize)
    domain = task.domain
    mean, sd = scale_of(summaries, domain, standardize)
    if standardize == "none":
        return replace(fields, domain=domain)
    values = np.empty_like(fields.values)
    for row, (centre, spread) in enumerate(zip(*np.broadcast_arrays(mean, sd, summaries.mean)[:2], strict=True)):
        with np.errstate(over="ignore", invalid="ignore"):
            values[row] = (fields.values[row] - centre) / spread
    return Fields(frozen(values), domain, fields.single)
