"""The Hermite projection estimator."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import Array, as_option
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.domains.fields import Fields
from sphere_ec.errors import InputError, warn
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.sampling import SamplingError
from sphere_ec.estimators.sources import Source, as_source
from sphere_ec.estimators.standardizing import MODES, pointwise_error
from sphere_ec.estimators.streaming import Run, summarise_all
from sphere_ec.estimators.summaries import Gaps, Summaries, Summariser, shifted_powers, summarise
from sphere_ec.estimators.workers import Workers


def hpe(
    fields: Any, domain: Domain, *, standardize: str = "none", executor: Any = None, progress: bool = False
) -> LKCEstimate:
    """Estimate the LKCs of Gaussian fields by projecting each one's EC curve on the Hermite polynomials.

    One field is enough, and no stationarity is assumed. For fields that are not Gaussian, use `bhpe`.

    Parameters
    ----------
    fields : array of shape domain.shape or (n, *domain.shape), or an iterable of arrays or paths
        An iterable is streamed, one item in memory at a time. "pointwise" holds all arrays, reads files
        twice, and reads them again for its jackknife when the standard errors are first asked for.
    domain : Sphere, Mesh, Grid or Complex
    standardize : {"none", "pooled", "each", "pointwise"}
        Mean 0 and variance 1 are known; or one mean and variance serve all fields; or each field has its
        own; or each point has its own, across the fields.
    executor : concurrent.futures.Executor or dask Client, optional
        Its workers read the files and return small summaries.
    progress : bool
        Show a progress bar, on a terminal or in a notebook.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(200, rng=0)
    >>> estimate = sec.hpe(sample.fields, sample.domain)
    >>> bool(abs(estimate.lkc[2] - sample.lkc[2]) < 3 * estimate.se[2])
    True
    """
    standardize, run = as_option(standardize, "standardize", MODES), Run(Workers(executor), progress)
    source = as_source(fields, as_domain(domain), split=executor is not None or progress is True)
    return hpe_of_source(source, Summariser(domain), standardize, run)


def hpe_of_source(source: Source, task: Summariser, standardize: str, run: Run) -> LKCEstimate:
    """As `hpe`, with checked arguments."""
    source = source.held(copied=True) if standardize == "pointwise" else source
    summaries, task = summarise_all(source, task, standardize, run)
    estimate = estimate_from(summaries, task.domain, standardize)
    if standardize != "pointwise":
        return estimate
    pieces = functools.partial(_read_again, source, task)
    return replace(estimate, _error=functools.partial(pointwise_error, pieces, len(summaries), standard_lkcs))


def _read_again(source: Source, task: Summariser) -> Iterator[Fields]:
    for fields in map(task.complete, source.pieces):
        if isinstance(fields, Gaps):
            raise InputError(f"{fields.name} has changed since the estimate was made: make it again")
        yield fields


def standard_lkcs(fields: Fields) -> Array:
    """The HPE of each of some complete fields of mean 0 and variance 1."""
    summaries = summarise(fields, "fields")
    assert isinstance(summaries, Summaries)
    return project(summaries.powers, summaries.mean, 1.0)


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


def _pooled_error(summaries: Summaries) -> SamplingError:
    """A jackknife: the fields share one variance, which moves with their LKCs and cancels part of their error."""

    def without_each(rows: Array) -> Array:
        return (rows.sum(axis=0) - rows) / (len(rows) - 1)

    offset = summaries.mean - summaries.mean.mean()
    mean = without_each(offset)
    variance = without_each(summaries.variance + offset**2) - mean**2
    if not (variance > 1e-12 * variance.max()).all():
        return SamplingError.unknown(summaries.powers.shape[1] - 1)
    powers = without_each(shifted_powers(summaries.powers, offset))
    return SamplingError.of_jackknife(project(powers, -mean, np.sqrt(variance)))


def estimate_from(
    summaries: Summaries, domain: Domain, standardize: str, scale: tuple[Any, Any] | None = None
) -> LKCEstimate:
    """The HPE from summaries, with their own mean and standard deviation unless `scale` gives others."""
    mean, sd = scale or scale_of(summaries, domain, standardize)
    per_field = project(summaries.powers, summaries.mean - mean, sd)
    jackknife = standardize == "pooled" and len(summaries) > 1
    error = _pooled_error(summaries) if jackknife else SamplingError.of_mean(per_field)
    return LKCEstimate(per_field.mean(axis=0), len(summaries), "hpe", domain, error, per_field, standardize)
