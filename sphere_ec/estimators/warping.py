"""The bootstrapped HPE, whose limit is a closed form, and Taylor and Worsley's warping, which it nearly is.

Both place each vertex at its unit residual vector, and sum the intrinsic volumes of the simplices there.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_flag, as_rng
from sphere_ec.domains.base import Domain, cells_of
from sphere_ec.domains.fields import Fields, check_fields
from sphere_ec.domains.triangulation import measure
from sphere_ec.errors import InputError
from sphere_ec.estimators.bootstrap import bootstrap, bootstrap_lkc
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.jackknife import jackknife
from sphere_ec.hints import Seed
from sphere_ec.models.design import as_design
from sphere_ec.models.residuals import Residuals, fit_model

# What the cubed lengths add to L3: the third Hermite polynomial feels that residuals lie on a sphere.
_CUBIC_TERM = {"bhpe": -np.pi / 12, "warp": 0.0}


def has_closed_form(domain: Domain) -> bool:
    """Whether the domain can be cut into simplices whose intrinsic volumes are known."""
    return domain.dim <= 3 and domain._cells.listed


def require_closed_form(domain: Domain, purpose: str, remedy: str = "") -> None:
    """Refuse a domain that has no closed form."""
    cells_of(domain, purpose)
    if domain.dim > 3:
        raise InputError(f"{purpose} stops at 3 dimensions, but the domain has {domain.dim}{remedy}")


def _curvatures(sums: Array, dim: int, method: str) -> Array:
    return np.array([sums[0], sums[1], sums[2] + _CUBIC_TERM[method] * sums[3]])[:dim]


def _lkc(unit: Array, domain: Domain, method: str) -> Array:
    return np.r_[domain.euler_characteristic, _curvatures(measure(domain._cells.patches(), unit), domain.dim, method)]


def _local(residuals: Residuals, method: str) -> Array:
    domain = residuals.domain
    shares = measure(domain._cells.patches(), residuals.unit, size=domain._size)
    return np.vstack([_curvatures(shares, domain.dim, method), shares[domain.dim - 1]])


def closed_form(residuals: Residuals, method: str, *, with_density: bool = False) -> LKCEstimate:
    """The estimate of "bhpe" or "warp". Its error waits until it is asked for, and by default its density."""
    domain, n = residuals.domain, residuals.unit.shape[1]
    error = partial(jackknife, residuals, partial(_lkc, method=method), domain.dim + 1)
    if with_density:
        shares = _local(residuals, method)
        lkc = np.r_[domain.euler_characteristic, shares[:-1].sum(axis=1)]
        return LKCEstimate(lkc, n, method, domain, error, _local=shares.view)
    return LKCEstimate(
        _lkc(residuals.unit, domain, method), n, method, domain, error, _local=partial(_local, residuals, method)
    )


def resampled(residuals: Residuals, n_boot: int, seed: int, progress: bool) -> LKCEstimate:
    """The estimate of the multiplier bootstrap."""
    domain, n, exact = residuals.domain, residuals.unit.shape[1], has_closed_form(residuals.domain)
    lkc, mc_cov = bootstrap(residuals.unit, domain, n_boot, seed, progress)
    # The closed form gives the sampling error free of Monte Carlo noise; failing that, shared draws come near.
    replicate = partial(_lkc, method="bhpe") if exact else partial(bootstrap_lkc, n_boot=n_boot, seed=seed)
    error = partial(jackknife, residuals, replicate, domain.dim + 1)
    local = partial(_local, residuals, "bhpe") if exact else None
    return LKCEstimate(lkc, n, "bhpe", domain, error, n_boot=n_boot, _mc_cov=mc_cov, _local=local)


def _residuals(fields: Fields, design: object) -> Residuals:
    # Unit residuals lie on a sphere of dimension df - 1, which must have room for the domain.
    return fit_model(fields, as_design(design, len(fields)), fields.domain.dim + 1)[0]


def warp(fields: ArrayLike, domain: Domain, *, design: ArrayLike | None = None) -> LKCEstimate:
    """Estimate LKCs by Taylor and Worsley's warping. In one and two dimensions this equals `bhpe`.

    The parameters are those of `bhpe`.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(20, rng=0)
    >>> np.allclose(sec.warp(sample.fields, sample.domain).lkc, sec.bhpe(sample.fields, sample.domain).lkc)
    True
    """
    checked = check_fields(fields, domain)
    require_closed_form(domain, "warp", ": use bhpe with n_boot")
    return closed_form(_residuals(checked, design), "warp")


def bhpe(
    fields: ArrayLike,
    domain: Domain,
    *,
    design: ArrayLike | None = None,
    n_boot: int | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> LKCEstimate:
    """Estimate LKCs by the bootstrapped HPE, from the residuals of a linear model.

    The fields may be non-Gaussian, with a mean and a variance that are unknown and vary from point to point.

    Parameters
    ----------
    fields : array of shape (n, *domain.shape)
        At least the design's rank + domain.dim + 1 of them, and one more for standard errors.
    domain : Sphere, Mesh, Grid or Complex
    design : array of shape (n, p) or DataFrame, optional
        Used as given. By default, an intercept.
    n_boot : int, optional
        The number of Gaussian multiplier draws. By default, their exact limit, which exists up to
        3 dimensions.
    rng : seed or numpy.random.Generator, optional
        For the draws.
    progress : bool
        Show a progress bar for the draws, on a terminal or in a notebook.

    Examples
    --------
    >>> sample = sec.simulate.isotropic(50, noise="chi-squared", rng=0)
    >>> estimate = sec.bhpe(10 + 3 * sample.fields, sample.domain)
    >>> np.allclose(estimate.lkc, sample.lkc, rtol=0.1)
    True
    """
    checked, generator, shown = check_fields(fields, domain), as_rng(rng), as_flag(progress, "progress")
    if n_boot is None:
        require_closed_form(domain, "the closed form of bhpe", ": pass n_boot")
        return closed_form(_residuals(checked, design), "bhpe")

    n_boot = as_count(n_boot, "n_boot", least=2, most=10**8)
    return resampled(_residuals(checked, design), n_boot, int(generator.integers(2**63)), shown)
