"""The Hermite projection estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_option
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.jackknife import pointwise_error
from sphere_ec.estimators.projection import project, standard_lkcs
from sphere_ec.estimators.sampling import SamplingError
from sphere_ec.estimators.scaling import scale_of
from sphere_ec.estimators.summaries import Summaries, SummaryTask, shifted_powers, summarise_all
from sphere_ec.hints import Executor, FieldSource, Standardize
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.streams.pointwise import read_again
from sphere_ec.streams.sources import Source, as_source
from sphere_ec.streams.stream import Stream


def hpe(
    fields: FieldSource,
    domain: Domain,
    *,
    standardize: Standardize = "none",
    executor: Executor | None = None,
    progress: bool = False,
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
    standardize, stream = as_option(standardize, "standardize", MODES), Stream(executor, progress=progress)
    source = as_source(fields, as_domain(domain), split=executor is not None or stream.progress)
    return hpe_of_source(SummaryTask(domain), source, stream, standardize)


def hpe_of_source(task: SummaryTask, source: Source, stream: Stream, standardize: str) -> LKCEstimate:
    """As `hpe`, with checked arguments."""
    source = source.held(copied=True) if standardize == "pointwise" else source
    summaries, task = summarise_all(task, source, stream, standardize)
    estimate = estimate_from(summaries, task.domain, standardize)
    if standardize != "pointwise":
        return estimate
    pieces = partial(read_again, task, source)
    return replace(estimate, _error=partial(pointwise_error, pieces, len(summaries), standard_lkcs))


def estimate_from(
    summaries: Summaries, domain: Domain, standardize: str, scale: tuple[Any, Any] | None = None
) -> LKCEstimate:
    """The HPE from summaries, with their own mean and standard deviation unless `scale` gives others."""
    mean, sd = scale or scale_of(summaries, domain, standardize)
    per_field = project(summaries.powers, summaries.mean - mean, sd)
    jackknife = standardize == "pooled" and len(summaries) > 1
    error = _pooled_error(summaries) if jackknife else SamplingError.of_mean(per_field)
    return LKCEstimate(per_field.mean(axis=0), len(summaries), "hpe", domain, error, per_field, standardize)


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
