"""One observed field against many simulations."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_number, as_option
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.domains.describing import described
from sphere_ec.errors import InputError, counted, held_warnings, warn
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.hpe import estimate_from
from sphere_ec.estimators.scaling import scale_of
from sphere_ec.estimators.summaries import Summaries, SummaryTask, summarise_all
from sphere_ec.hints import Executor, FieldSource, FilePath, Standardize
from sphere_ec.preparation.smoothing import check_smoothing
from sphere_ec.preparation.standardizing import MODES
from sphere_ec.results import Result, number
from sphere_ec.streams.fields import over_fields
from sphere_ec.streams.sources import Source, as_source
from sphere_ec.streams.stream import Stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Spreads that differ by more than this factor are in different units: the nearest two in use differ by 1,000.
_PLAINLY = 30
_CURVE_LABELS = {
    "raw": "Euler characteristic",
    "smoothed": "smoothed Euler characteristic",
    "residual": "EC less the simulations' mean",
}
CurveKind = Literal["raw", "smoothed", "residual"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """An observed field's topology beside that of simulations.

    Both p-values are ranks among the simulations and the observation, so none is below 1 / (n + 1).

    Attributes
    ----------
    observed, simulated : LKCEstimate
    z : array of shape (dim + 1,)
        The observed LKCs less the simulations' mean, over their standard deviation; 0 for L0.
    p_value : float
        Of all the LKCs together, by their Mahalanobis distance.
    curve_p_value : float
        Of the EC curve's largest standardised departure at any level.
    levels : array
        In standard deviations, as the fields were standardised.
    observed_curve, simulated_curves : arrays of shape (len(levels),) and (n, len(levels))
        The exact ECs at those levels.
    """

    observed: LKCEstimate
    simulated: LKCEstimate
    z: Array
    p_value: float
    curve_p_value: float
    levels: Array
    observed_curve: Array
    simulated_curves: Array

    @property
    def domain(self) -> Domain:
        """What was used, for the observation and every simulation."""
        return self.simulated.domain

    def _curves(self, kind: object) -> tuple[Array, Array]:
        if as_option(kind, "kind", _CURVE_LABELS) == "smoothed":
            return self.observed.eec(self.levels), self.simulated.smoothed_curves(self.levels)
        centre = self.simulated_curves.mean(axis=0) if kind == "residual" else 0
        return self.observed_curve - centre, self.simulated_curves - centre

    def band(self, sigmas: float = 2, *, kind: CurveKind = "raw") -> tuple[Array, Array]:
        """The (low, high) ends, at `levels`, of the prediction band for one more simulation's curve.

        `kind` is "raw" for the exact curves, "smoothed" for their projections on the EC densities, or
        "residual" for the exact curves less the simulations' mean.
        """
        curves = self._curves(kind)[1]
        spread = curves.std(axis=0, ddof=1) * math.sqrt(1 + 1 / len(curves))
        half = as_number(sigmas, "sigmas", above=0, below=1e6) * spread
        return curves.mean(axis=0) - half, curves.mean(axis=0) + half

    def figure(self, observed: ArrayLike | None = None) -> Figure:
        """A new figure of the `observed` map (or else the mask) and all three kinds of `plot`."""
        from matplotlib import pyplot

        return self._draw(observed, pyplot.figure(figsize=(10, 7), layout="constrained"))

    def _draw(self, observed: ArrayLike | None, figure: Figure) -> Figure:
        from sphere_ec.plots.comparisons import map_over_curves

        curves = [partial(self.plot, kind=kind) for kind in get_args(CurveKind)]
        return map_over_curves(figure, partial(self.domain.plot, observed, label="observed"), curves)

    def plot(self, ax: Axes | None = None, *, kind: CurveKind = "raw") -> Axes:
        """Draw the observed curve over the simulations' 2 and 3 sigma prediction bands. Returns the axes."""
        from sphere_ec.plots.comparisons import plot_comparison

        bands = {sigmas: self.band(sigmas, kind=kind) for sigmas in (2, 3)}
        return plot_comparison(self.levels, *self._curves(kind), bands, _CURVE_LABELS[kind], ax)

    @property
    def _spread(self) -> Array:
        return self.simulated._fields_own("compare").std(axis=0, ddof=1)

    def _rows(self) -> list[tuple[str, str]]:
        simulated = self.simulated
        rows = [
            ("domain", described(self.domain)),
            ("method", f"hpe, standardize={simulated.standardize}, {counted(simulated.n, 'simulation')}"),
        ]
        for d in range(1, len(self.z)):
            theirs = number(simulated.lkc[d], self._spread[d])
            rows.append(
                (f"L{d}", f"observed {number(self.observed.lkc[d])}, simulated {theirs} (sd), z = {self.z[d]:+.2f}")
            )
        return [
            *rows,
            ("p, LKCs", f"{self.p_value:.3g}"),
            ("p, EC curve", f"{self.curve_p_value:.3g}"),
            *simulated._threshold_rows(0.05),
        ]

    def _content(self) -> dict[str, Any]:
        return {
            "n": self.simulated.n,
            "n_points": self.domain.n_points,
            "z": self.z,
            "p_value": self.p_value,
            "curve_p_value": self.curve_p_value,
            **self.simulated._thresholds(0.05),
            "observed": self.observed.to_dict(),
            "simulated": self.simulated.to_dict(),
            "simulated_sd": self._spread,
            "levels": self.levels,
            "observed_curve": self.observed_curve,
            "curve_mean": self.simulated_curves.mean(axis=0),
            "curve_sd": self.simulated_curves.std(axis=0, ddof=1),
        }


class _KindCheck:
    """Stops a run at the first sign that the simulations are not of the observation's kind."""

    def __init__(self, check_units: bool) -> None:
        self._check_units = check_units

    def __call__(self, position: int, summaries: Summaries) -> None:
        if position == 0:
            if len(summaries) != 1:
                raise InputError(f"{summaries.names[0]} holds {len(summaries)} fields, but one is observed: choose it")
            self._mean, self._sd = summaries.mean[0], math.sqrt(summaries.variance[0])
        elif self._check_units:
            self._require_alike(summaries)

    def _require_alike(self, simulations: Summaries) -> None:
        mean = np.median(simulations.mean)
        sd = math.sqrt(np.median(simulations.variance))
        name = simulations.names[0]
        if not sd / _PLAINLY <= self._sd <= sd * _PLAINLY:
            factor = f"{10.0 ** round(math.log10(sd / self._sd)):g}" if sd and self._sd else "the right factor"
            raise InputError(
                f"the observation has standard deviation {self._sd:.3g}, but {name} has {sd:.3g}, so their units "
                f"differ: multiply the observation by {factor} (--scale), or use standardize='each'"
            )
        if abs(mean - self._mean) > _PLAINLY * max(sd, self._sd) * 10:
            raise InputError(
                f"the observation has mean {self._mean:.6g}, but {name} has {mean:.6g}, with a standard deviation of "
                f"{sd:.3g}: subtract the monopole, or use standardize='each'"
            )


def _warn_of_offset(summaries: Summaries) -> None:
    """A monopole left in a map shifts its whole curve, which the test then reports as other topology."""
    offset, sd = summaries.mean[0] - summaries.mean[1:].mean(), math.sqrt(summaries.variance[1:].mean())
    if len(summaries) > 20 and abs(offset) > max(4 * summaries.mean[1:].std(), 0.1 * sd) > 0:
        warn(
            f"the observation's mean is {offset:+.3g} from the simulations', far beyond their scatter, and that alone "
            "can make it significant: subtract its monopole, or use standardize='each'"
        )


def _rank_of_first(scores: Array) -> float:
    return float(np.mean(scores >= scores[0] - 1e-9 * abs(scores[0])))


def _lkc_p_value(lkcs: Array) -> float:
    """The observation is row 0. All rows are treated alike, so under the null its rank is uniform."""
    centred = lkcs[:, 1:] - lkcs[:, 1:].mean(axis=0)
    spread = centred.std(axis=0)
    whitened = centred / np.where(spread > 1e-9 * (1 + abs(lkcs[:, 1:]).max(axis=0)), spread, np.inf)
    return _rank_of_first(np.einsum("nd,dn->n", whitened, np.linalg.pinv(whitened)))


def _curve_p_value(curves: Array) -> float:
    # Without a floor, levels that a single field reaches would decide the test.
    return _rank_of_first((abs(curves - curves.mean(axis=0)) / np.maximum(curves.std(axis=0), 1)).max(axis=1))


def _shared_levels(summaries: Summaries, mean: float, sd: float) -> Array:
    """Levels within 5 standard deviations, 16 or more to each where the summaries allow, exact for them all."""
    step = 2.0 ** max(math.frexp(sd)[1] - 5, *(curve.exponent for curve in summaries.curves))
    return step * np.arange(math.floor((mean - 5 * sd) / step), math.ceil((mean + 5 * sd) / step) + 1)


def compare_sources(
    observed: Source, simulations: Source, task: SummaryTask, stream: Stream, standardize: str
) -> Comparison:
    """As `compare`, with checked arguments."""
    domain, least = task.domain, task.domain.dim + 2
    if observed.length != 1:
        raise InputError("observed must be one field, as an array or a path")
    source = simulations.after(next(iter(observed.pieces)))
    if standardize == "pointwise":  # Its summaries no longer show units, so two pieces are looked at first.
        source = source.held()
        with held_warnings():
            over_fields(task, Source(list(source.pieces)[:2], 2, True), Stream(), _KindCheck(True))
    task = replace(task, curves="each" if standardize == "each" else "raw")
    summaries, task = summarise_all(task, source, stream, standardize, _KindCheck(standardize in ("none", "pooled")))
    domain = task.domain
    if len(summaries) - 1 < least:
        raise InputError(f"got {counted(len(summaries) - 1, 'simulation')}, but at least {least} are needed")

    if standardize in ("none", "pooled"):
        _warn_of_offset(summaries)
    # The simulations set the scale for both, unless each field has its own.
    scale = None if standardize == "each" else scale_of(summaries[1:], domain, standardize)
    ours, theirs = (estimate_from(part, domain, standardize, scale) for part in (summaries[:1], summaries[1:]))
    mean, sd = scale or (0.0, 1.0)
    levels = _shared_levels(summaries, mean, sd)
    curves = np.array([curve(levels) for curve in summaries.curves])
    lkcs = np.vstack([ours.lkc, theirs._fields_own("compare")])
    spread = lkcs[1:, 1:].std(axis=0, ddof=1)
    if not (spread > 1e-9 * abs(theirs.lkc[1:])).any():
        raise InputError("all the simulations have the same LKCs: check that they differ, as their seeds should")
    z = np.r_[0, (ours.lkc - theirs.lkc)[1:] / np.where(spread > 0, spread, np.inf)]
    return Comparison(
        ours, theirs, z, _lkc_p_value(lkcs), _curve_p_value(curves), (levels - mean) / sd, curves[0], curves[1:]
    )


def compare(
    observed: ArrayLike | FilePath,
    simulations: FieldSource,
    domain: Domain,
    *,
    standardize: Standardize = "pooled",
    executor: Executor | None = None,
    fwhm: ArrayLike | None = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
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
        Smooth every field first, as `smooth` does.
    checkpoint : path, optional
        A folder that keeps each file's or drawn sky's summary, so that a second call resumes.
    progress : bool

    Examples
    --------
    >>> sphere, beam = sec.Sphere(16), np.radians(15)
    >>> gaussian = sec.simulate.sky(1, sphere, beam=beam, rng=1).fields[0]
    >>> skewed = gaussian + 0.5 * (gaussian**2 - gaussian.var()) / gaussian.std()
    >>> sec.compare(skewed, sec.simulate.skies(199, sphere, beam=beam, rng=0), sphere).curve_p_value < 0.05
    True
    """
    domain, standardize = as_domain(domain), as_option(standardize, "standardize", MODES)
    task = SummaryTask(domain, None if fwhm is None else check_smoothing(domain, fwhm))
    sources = (
        as_source(observed, domain, name="observed"),
        as_source(simulations, domain, name="simulations", split=executor is not None or progress is True),
    )
    return compare_sources(*sources, task, Stream(executor, checkpoint=checkpoint, progress=progress), standardize)
