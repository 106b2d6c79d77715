"""One observed field against many simulations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from sphere_ec.checks import as_option
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.hints import Executor, FieldSource, FilePath, Standardize
from sphere_ec.inference.comparing.result import Comparison
from sphere_ec.inference.comparing.running import compare_sources
from sphere_ec.inference.comparing.scales import ScaleComparison
from sphere_ec.inference.comparing.statistics import StatisticFunction, StatisticName, as_statistics
from sphere_ec.inference.comparing.task import ComparisonTask
from sphere_ec.preparation.recipes import Polarization, Recipe, Remove, as_recipe
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.streams.sources import Source, as_piece, as_source
from sphere_ec.streams.stream import Stream


def comparison_task(domain: Domain, recipe: Recipe, statistics: Any, levels: Any) -> ComparisonTask:
    """The task of a checked recipe, with these statistics."""
    statistics, levels = as_statistics(statistics, levels, domain)
    return ComparisonTask(domain, recipe, statistics=statistics, levels=levels)


def _compared(
    observed: Any, simulations: Any, task: ComparisonTask, stream: Stream, mode: str, shared: bool
) -> ScaleComparison:
    domain, polarized = task.domain, bool(task.recipe.polarization)
    standardize, split = as_option(mode, "standardize", MODES), shared or stream.progress
    if polarized:  # A pair is then one sky, and no stream.
        ours = Source([as_piece("observed", observed)], 1, True)
    else:
        ours = as_source(observed, domain, name="observed")
    theirs = as_source(simulations, domain, name="simulations", split=split, polarized=polarized)
    return compare_sources(ours, theirs, task, stream, standardize)[0]


def compare(
    observed: ArrayLike | FilePath,
    simulations: FieldSource,
    domain: Domain,
    *,
    standardize: Standardize = "pooled",
    executor: Executor | None = None,
    fwhm: ArrayLike | FilePath | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
    remove: Remove | None = None,
    polarization: Polarization | None = None,
    statistics: Sequence[StatisticName | StatisticFunction] = (),
    levels: ArrayLike | None = None,
) -> Comparison:
    """Test whether an observed field has the topology of the simulations.

    All go through the same mask, smoothing and standardisation. Neither need be Gaussian.

    Parameters
    ----------
    observed : array of shape domain.shape, or path
    simulations : array of shape (n, *domain.shape), an iterable of arrays or paths, or `simulate.skies`
        Streamed, as in `hpe`.
    domain : Sphere, Mesh, Grid or Complex
    standardize : {"pooled", "each", "none", "pointwise"}
        As for `hpe`. "pooled" takes its mean and variance from the simulations, so the test also sees an
        observation of another variance; "each" does not.
    executor : concurrent.futures.Executor or dask Client, optional
    fwhm : float, optional
        Smooth every field first, as `smooth` does. On a sphere it may be an array b_l, or a file of one.
    checkpoint : path, optional
        A folder that keeps each file's or drawn sky's summary, so that a second call resumes.
    progress : bool
    remove : {"monopole", "dipole"}, optional
        Fit it inside the mask, and take it from every field before anything else. "dipole" takes both, on a sphere.
    polarization : {"E", "B", "P2"}, optional
        Test that map, as `polarization` makes it. Each sky is then Q and U: an array of shape (2, pixels), a file
        that has both, or a pair of files.
    statistics : sequence of {"minkowski", "betti", "relative_betti", "peaks"} and functions f(field, domain)
        Further tests, each of the fields less their own mean and over their own standard deviation. A function gets
        such a field, NaN outside the mask, and returns a vector. It is known by its `__name__`.
    levels : sequence of float, optional
        For those statistics, in standard deviations; by default 13 from -3 to 3.

    Examples
    --------
    >>> sphere, beam = sec.Sphere(16), np.radians(15)
    >>> gaussian = sec.simulate.sky(1, sphere, beam=beam, rng=1).fields[0]
    >>> skewed = gaussian + 0.5 * (gaussian**2 - gaussian.var()) / gaussian.std()
    >>> def skewness(field, domain):
    ...     return np.mean(field[domain.mask] ** 3)
    >>> test = sec.compare(skewed, sec.simulate.skies(199, sphere, beam=beam, rng=0), sphere, statistics=[skewness])
    >>> test.curve_p_value < 0.05, test.tests.statistic.tolist()
    (True, ['lkc', 'ec', 'skewness'])
    """
    recipe = as_recipe(as_domain(domain), fwhm=fwhm, remove=remove, polarization=polarization)
    task = comparison_task(domain, recipe, statistics, levels)
    stream = Stream(executor, checkpoint=checkpoint, progress=progress)
    return _compared(observed, simulations, task, stream, standardize, executor is not None).comparisons[0]


def compare_scales(
    observed: ArrayLike | FilePath,
    simulations: FieldSource,
    domain: Domain,
    scales: Literal["planck"] | Iterable[ArrayLike | FilePath | tuple[int, ArrayLike | FilePath]],
    *,
    beam: ArrayLike | FilePath | None = None,
    inpainted: bool = False,
    standardize: Standardize = "pooled",
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
    remove: Remove | None = None,
    polarization: Polarization | None = None,
    statistics: Sequence[StatisticName | StatisticFunction] = (),
    levels: ArrayLike | None = None,
) -> ScaleComparison:
    """As `compare`, at several scales and with one p-value over them all. Each map is read and analysed once.

    Parameters
    ----------
    observed, simulations, domain
        As for `compare`. If every scale has an nside, the simulations may have another than the observation.
    scales : "planck", or a sequence of scales
        A scale is a FWHM to smooth with, as in `smooth`; or on a sphere `(nside, fwhm)` to degrade to, as in
        `degrade`. "planck" is nside 1024 with 10 arcmin, 512 with 20, and so on to 16, from the maps' own nside down.
    beam : float, array or path, optional
        The beam that all the maps have already, which degrading replaces: a FWHM in radians, or b_l.
    inpainted : bool
        The maps have values under the mask, and are transformed whole.
    standardize, executor, checkpoint, progress, remove, polarization, statistics, levels
        As for `compare`.

    Examples
    --------
    >>> sphere, beam = sec.Sphere(32), np.radians(4)
    >>> observed, *skies = sec.simulate.skies(20, sphere, beam=beam, pixel_window=True, rng=0)
    >>> many = sec.compare_scales(observed, skies, sphere, "planck", beam=beam)
    >>> many.tests[["scale", "statistic"]]
                      scale statistic
    0  nside 32, 320 arcmin       lkc
    1  nside 32, 320 arcmin        ec
    2  nside 16, 640 arcmin       lkc
    3  nside 16, 640 arcmin        ec
    """
    settings = {"remove": remove, "polarization": polarization, "beam": beam, "inpainted": inpainted}
    task = comparison_task(domain, as_recipe(as_domain(domain), scales=scales, **settings), statistics, levels)
    stream = Stream(executor, checkpoint=checkpoint, progress=progress)
    return _compared(observed, simulations, task, stream, standardize, executor is not None)
