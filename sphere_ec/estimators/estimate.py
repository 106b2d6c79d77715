"""An estimate of Lipschitz-Killing curvatures, and everything that follows from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_number, as_option, frozen
from sphere_ec.domains.base import Domain, geometry_of
from sphere_ec.domains.describing import described, unit_of
from sphere_ec.domains.fields import check_fields
from sphere_ec.errors import InputError, counted
from sphere_ec.estimators.sampling import SamplingError
from sphere_ec.estimators.scaling import standardized
from sphere_ec.memory import require_memory
from sphere_ec.results import Result, number, numbers, plain
from sphere_ec.theory.curvatures import RATE_AT_UNIT_FWHM
from sphere_ec.theory.fields import GAUSSIAN, FieldType, FisherF, StudentT
from sphere_ec.theory.kinematic import densities, expected_ec, threshold
from sphere_ec.topology.curves import ec_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _variance(cov: Array, weights: Array) -> Array:
    return np.maximum(np.einsum("i...,ij,j...->...", weights, cov, weights), 0)


@dataclass(frozen=True, eq=False, repr=False)
class LKCEstimate(Result):
    """Estimated Lipschitz-Killing curvatures (LKCs), with their errors, expected EC curve and thresholds.

    Attributes
    ----------
    lkc : array of shape (dim + 1,)
        [L0, ..., LD]. L0 is the domain's Euler characteristic, and exact.
    n : int
        The number of fields.
    method : {"hpe", "bhpe", "warp", "isotropic", "regression"}
    domain : Domain
        What was used, after missing and constant points were dropped.
    per_field : array of shape (n, dim + 1), or None
        Each field's own estimate, from `hpe` and `lkc_regression`.
    standardize : str or None
        For those two.
    fwhm : array or None
        From `isotropic`: one width for each axis of a grid, or one in all.
    n_boot : int or None
        From `bhpe`.
    """

    lkc: Array
    n: int
    method: str
    domain: Domain
    # The error, or how to find it when it is first asked for, since a jackknife costs many estimates.
    _error: SamplingError | Callable[[], SamplingError]
    per_field: Array | None = None
    standardize: str | None = None
    fwhm: Array | None = None
    n_boot: int | None = None
    _mc_cov: Array | None = None
    # Gives each point's share of L1 to LD, and then of the volume in the field's own metric.
    _local: Callable[[], Array] | None = None

    @cached_property
    def _sampling(self) -> SamplingError:
        return self._error() if callable(self._error) else self._error

    @property
    def resels(self) -> Array:
        """The LKCs in resels, as SPM reports them."""
        return self.lkc / RATE_AT_UNIT_FWHM ** np.arange(len(self.lkc))

    @property
    def cov(self) -> Array:
        """The sampling covariance of `lkc`: 0 for L0, and NaN where the fields are too few to give it."""
        return frozen(self._sampling.cov)

    @property
    def se(self) -> Array:
        """The sampling standard errors of `lkc`."""
        return np.sqrt(np.diag(self.cov))

    @property
    def mc_se(self) -> Array:
        """The Monte Carlo standard errors of `lkc`; 0 without resampling."""
        return np.zeros(len(self.lkc)) if self._mc_cov is None else np.sqrt(np.diag(self._mc_cov))

    @property
    def _total_cov(self) -> Array:
        return self.cov if self._mc_cov is None else self.cov + self._mc_cov

    def eec(self, u: ArrayLike, *, field: FieldType = GAUSSIAN) -> Any:
        """The expected Euler characteristic at the levels `u`."""
        return expected_ec(u, self.lkc, field=field)

    def eec_cov(self, u: ArrayLike, *, field: FieldType = GAUSSIAN) -> Array:
        """The covariance of `eec` between each two of the levels `u`: sampling and Monte Carlo together."""
        rho = densities(u, self.domain.dim, field).reshape(len(self.lkc), -1)
        require_memory(8 * rho.shape[1] ** 2, f"the covariance between {rho.shape[1]:,} levels")
        return rho.T @ self._total_cov @ rho

    def _fields_own(self, purpose: str) -> Array:
        if self.per_field is None:
            raise InputError(f"{purpose} needs each field's own LKCs, which {self.method} lacks: use hpe")
        return self.per_field

    def smoothed_curves(self, u: ArrayLike) -> Array:
        """Each field's EC curve, projected on the Gaussian densities: shape (n, *u.shape)."""
        return np.tensordot(self._fields_own("smoothed_curves"), densities(u, self.domain.dim, GAUSSIAN), 1)

    def band(
        self,
        u: ArrayLike,
        *,
        confidence: float = 0.95,
        kind: Literal["pointwise", "simultaneous", "prediction"] = "pointwise",
        field: FieldType = GAUSSIAN,
    ) -> tuple[Array, Array]:
        """The (low, high) ends of a band about `eec`.

        A "pointwise" band holds the true expected EC at each level, and a "simultaneous" one at all levels
        at once. A "prediction" band holds the smoothed curve of one more field at each level.
        """
        miss = 1 - as_number(confidence, "confidence", above=0, below=1)
        as_option(kind, "kind", ("pointwise", "simultaneous", "prediction"))
        rho, dim = densities(u, self.domain.dim, field), max(1, self.domain.dim)
        error = SamplingError.of_mean(self._fields_own("a prediction band")) if kind == "prediction" else self._sampling
        if error.df < (dim if kind == "simultaneous" else 1):
            raise InputError(f"{counted(self.n, 'field')} cannot give a {kind} band: pass more fields")
        if kind == "simultaneous":  # Scheffé's bound, as the error lies in the span of `dim` densities.
            spare = error.df - dim + 1
            factor = np.sqrt(dim * error.df / spare * FisherF(dim, spare)._quantile(miss))
        else:
            factor = StudentT(error.df)._quantile(miss / 2)
        cov = error.cov * (self.n + 1) if kind == "prediction" else self._total_cov
        centre, half = np.tensordot(self.lkc, rho, 1), factor * np.sqrt(_variance(cov, rho))
        return centre - half, centre + half

    def threshold(self, alpha: float = 0.05, *, field: FieldType = GAUSSIAN) -> float:
        """The highest level at which `eec` is `alpha`: 0.05 for family-wise error, 1 for one false cluster."""
        return threshold(self.lkc, alpha, field=field)

    def threshold_se(self, alpha: float = 0.05, *, field: FieldType = GAUSSIAN) -> float:
        """The standard error of `threshold`, by the delta method; NaN where `se` is."""
        u = self.threshold(alpha, field=field)
        step = 1e-5 * max(1, abs(u))
        slope = (self.eec(u + step, field=field) - self.eec(u - step, field=field)) / (2 * step)
        return float(np.sqrt(_variance(self._total_cov, densities(u, self.domain.dim, field))) / abs(slope))

    def _threshold_and_se(self, alpha: float) -> tuple[float, float]:
        """NaN where there is no such threshold."""
        try:
            return self.threshold(alpha), self.threshold_se(alpha)
        except InputError:
            return np.nan, np.nan

    def _thresholds(self, alpha: float) -> dict[str, float]:
        names = "alpha", "threshold", "threshold_se", "cluster_threshold", "cluster_threshold_se"
        return dict(zip(names, (alpha, *self._threshold_and_se(alpha), *self._threshold_and_se(1)), strict=True))

    def _threshold_rows(self, alpha: float) -> list[tuple[str, str]]:
        rows = []
        for rate, meaning in ((alpha, f"family-wise error {alpha:g}"), (1, "one false cluster on average")):
            level, se = self._threshold_and_se(rate)
            found = "none: the expected EC never reaches it" if np.isnan(level) else f"{number(level, se)} sd"
            rows.append(("threshold", f"{found} ({meaning})"))
        return rows

    @cached_property
    def _shares(self) -> Array:
        if self._local is None:
            raise InputError(
                f"this {self.method} estimate has no local density: use bhpe or warp, on a domain with cells and at "
                "most 3 dimensions"
            )
        return self._local()

    @cached_property
    def density(self) -> Array:
        """Each point's share of each LKC, from `bhpe` or `warp`: shape (dim + 1, *domain.shape), NaN outside."""
        shares, euler = self._shares[:-1], np.zeros(self.domain._size)
        for k in range(self.domain.dim + 1):
            cells = self.domain.cells(k)
            euler += (-1) ** k * np.bincount(cells.ravel(), minlength=len(euler)) / cells.shape[1]
        return frozen(np.where(self.domain.mask, np.vstack([euler, shares]).reshape(-1, *self.domain.shape), np.nan))

    @cached_property
    def local_fwhm(self) -> Array:
        """The FWHM at each point, from `bhpe` or `warp`; NaN at points in no cell of the highest dimension."""
        size = geometry_of(self.domain, "local_fwhm").cell_shares()
        volume = np.maximum(self._shares[-1], 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            fwhm = np.where(size > 0, RATE_AT_UNIT_FWHM * (size / volume) ** (1 / self.domain.dim), np.nan)
        return frozen(fwhm.reshape(self.domain.shape))

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["eec", "fwhm"] = "eec", fields: ArrayLike | None = None
    ) -> Axes:
        """Draw the expected EC with its bands, or with kind="fwhm" the local smoothness. Returns the axes.

        The EC curves of `fields`, standardised as for the estimate, are drawn behind the expected one.
        """
        if as_option(kind, "kind", ("eec", "fwhm")) == "eec":
            return self._plot_eec(ax, fields)
        fwhm, unit = self.local_fwhm, unit_of(self.domain)
        if unit == "rad":
            fwhm, unit = np.degrees(fwhm), "degrees"
        return self.domain.plot(fwhm, ax, label=f"local FWHM ({unit})" if unit else "local FWHM")

    def _plot_eec(self, ax: Axes | None, fields: ArrayLike | None, alpha: float = 0.05) -> Axes:
        from sphere_ec.plots.curves import plot_expected

        level = self._threshold_and_se(alpha)[0]
        u, curves = np.linspace(-1, 1, 241) * np.fmax(4, level + 0.4), None
        if fields is not None:
            standard = standardized(check_fields(fields, self.domain), self.standardize or "pointwise")
            curves = ec_table(standard, u)[0]
        bands = {}
        if self._sampling.df >= max(1, self.domain.dim):
            bands["simultaneous"] = self.band(u, kind="simultaneous")
        if self._sampling.df >= 1:
            bands["pointwise"] = self.band(u, kind="pointwise")
        return plot_expected(u, self.eec(u), self.method, bands, curves, (level, alpha), ax)

    def _rows(self, *, errors: bool = False) -> list[tuple[str, str]]:
        setting = f", standardize={self.standardize}" if self.standardize else ""
        setting += f", n_boot={self.n_boot}" if self.n_boot else ""
        rows = [("method", f"{self.method}{setting}, {counted(self.n, 'field')}"), ("domain", described(self.domain))]
        # Showing a result must not start a jackknife that takes minutes.
        known = (
            errors or not callable(self._error) or "_sampling" in vars(self) or self.n * self.domain.n_points < 2**21
        )
        for d, value in enumerate(self.lkc):
            monte_carlo = f" (Monte Carlo error {self.mc_se[d]:.2g})" if self.mc_se[d] else ""
            rows.append((f"L{d}", number(value, self.se[d] if known else np.nan) + monte_carlo))
        rows.append(("resels", numbers(self.resels)))
        if self.standardize == "each" and self.lkc[-1] < 30 * (2 * np.pi) ** (self.domain.dim / 2):
            rows.append(("caution", "so small a domain gives a poor variance for each field, which inflates the LKCs"))
        if self.fwhm is not None:
            rows.append(("FWHM", f"{numbers(self.fwhm)} {unit_of(self.domain) or ''}".strip()))
        return rows if known else [*rows, ("errors", "computed when .se is first read")]

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The estimate, its errors and its Gaussian thresholds, in the types of strict JSON."""
        return super().to_dict() | plain(self._thresholds(as_number(alpha, "alpha", above=0)))

    def _content(self) -> dict[str, Any]:
        names = ("method", "n", "standardize", "n_boot", "lkc", "se", "mc_se", "cov", "resels", "fwhm", "per_field")
        described = {"n_points": self.domain.n_points, "domain": self.domain.to_dict()}
        return {name: getattr(self, name) for name in names} | described
