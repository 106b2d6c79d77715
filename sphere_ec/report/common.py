"""What the sections of several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import counted_points
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.sphere import Sphere
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.report.page import Illustration

Rows = Sequence[tuple[str, str]]

STANDARDISED = {
    None: "",
    "none": " Fields were taken to have mean 0 and variance 1.",
    "pooled": " Fields were standardised by one common mean and variance.",
    "each": " Each field was standardised by its own mean and variance.",
    "pointwise": " Fields were standardised by their mean and variance at each point.",
}


def smoother_of(domain: Domain) -> str:
    """What smooths a field on this domain, in words."""
    if isinstance(domain, Grid | Sphere):
        return "a Gaussian kernel"
    return "diffusion along the mesh, matched to a Gaussian kernel"


def region(domain: Domain, smooth: str | None = None) -> str:
    """The sentences on the search region and its smoothing."""
    smoothing = f" Data were smoothed within it by {smoother_of(domain)} of FWHM {smooth}." if smooth else ""
    return (
        f"The search region had {counted_points(domain.n_points, domain)} and an Euler characteristic of "
        f"{domain.euler_characteristic}.{smoothing}"
    )


def map_figure(caption: str, values: Array, domain: Domain) -> Illustration:
    """Values on their domain."""
    return Illustration.of_axes(f"{caption} Grey is outside the domain.", partial(domain.plot, values, label="value"))


def smoothness_figures(estimate: LKCEstimate) -> list[Illustration]:
    """The map of local smoothness, where the estimate has one."""
    if estimate._local is None or estimate.domain._geometry is None:
        return []
    caption = "The local smoothness of the residuals, as the FWHM of the kernel that would give it."
    return [Illustration.of_axes(caption, partial(estimate.plot, kind="fwhm"))]
