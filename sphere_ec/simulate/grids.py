"""The isotropic and scale-space fields of Telschow and others (2023)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_number, as_reals, shown
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.widths import as_fwhm
from sphere_ec.errors import InputError
from sphere_ec.hints import Connectivity, Noise, Seed
from sphere_ec.memory import require_memory
from sphere_ec.simulate.sample import Sample, white_noise
from sphere_ec.threads import spans

# The noise reaches this many kernel widths past the domain, so that its edge is like its middle.
_REACH = 4


def _weights(offsets: Array, sigma: Any) -> Array:
    """Gaussian kernels of unit norm along the last axis."""
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return weights / np.linalg.norm(weights, axis=-1, keepdims=True)


def isotropic(
    n: int = 1,
    shape: int | Sequence[int] = (50, 50),
    *,
    sigma: ArrayLike = 5.0,
    noise: Noise = "gaussian",
    connectivity: Connectivity = "cubical",
    rng: Seed = None,
) -> Sample:
    """White noise on a grid, smoothed by a Gaussian kernel, with mean 0 and variance 1.

    Parameters
    ----------
    n : int
        How many fields.
    shape : int or tuple of int
    sigma : float, or one for each axis
        The kernel's standard deviation in grid steps: its FWHM over 2.355.
    noise : {"gaussian", "chi-squared"}
        The second is skewed: chi-squared with 3 degrees of freedom, standardised.
    connectivity : {"cubical", "simplicial", "full"}
    rng : seed or numpy.random.Generator, optional

    Returns
    -------
    Sample, whose `lkc` are those of the continuous field.

    Examples
    --------
    >>> sec.simulate.isotropic(10, rng=0).lkc.round(2)
    array([ 1.  , 13.86, 48.02])
    """
    n, draw, domain = as_count(n, "n"), white_noise(noise, rng), Grid(shape, connectivity=connectivity)
    sigmas = as_fwhm(sigma, domain, name="sigma")
    margins = [math.ceil(_REACH * width) for width in sigmas]
    padded = [length + 2 * margin for length, margin in zip(domain.shape, margins, strict=True)]
    require_memory(8.0 * n * domain._size + 24.0 * math.prod(map(float, padded)), "the simulated fields")
    fields = np.empty((n, *domain.shape))
    for first, last in spans(n, math.prod(padded)):
        block = draw((last - first, *padded))
        for axis, (width, margin) in enumerate(zip(sigmas, margins, strict=True), 1):
            block = scipy.ndimage.correlate1d(block, _weights(np.arange(-margin, margin + 1), width), axis)
            block = block[(*[slice(None)] * axis, slice(margin, -margin))]
        fields[first:last] = block
    # A box's curvatures are the symmetric polynomials of its sides.
    return Sample(fields, domain, np.poly(-(np.array(domain.shape) - 1) / (np.sqrt(2) * sigmas)))


def scale_space(
    n: int = 1,
    length: int = 50,
    *,
    scales: ArrayLike = (4.0, 15.0),
    n_scales: int = 50,
    noise: Noise = "gaussian",
    connectivity: Connectivity = "cubical",
    rng: Seed = None,
) -> Sample:
    """One line of white noise smoothed at many scales: a 2D field of variance 1 that is not stationary.

    Parameters
    ----------
    n, noise, connectivity, rng
        As for `isotropic`.
    length : int
        Points along the line, which is the first axis.
    scales : (float, float)
        The least and greatest standard deviations of the kernel.
    n_scales : int
        Evenly spaced scales, along the second axis.

    Examples
    --------
    >>> sec.simulate.scale_space(10, rng=0).lkc.round(2)
    array([1.  , 6.42, 4.49])
    """
    n, draw, ends = as_count(n, "n"), white_noise(noise, rng), as_reals(scales, "scales")
    if ends.shape != (2,):
        raise InputError(f"scales is {shown(scales)}, but it must be (least, greatest)")
    low = as_number(ends[0], "the least scale", above=1e-3)
    high = as_number(ends[1], "the greatest scale", above=low, below=1e6)
    length, n_scales = as_count(length, "length"), as_count(n_scales, "n_scales", least=2)
    domain = Grid((length, n_scales), spacing=(1, (high - low) / (n_scales - 1)), connectivity=connectivity)
    margin = math.ceil(_REACH * high)
    require_memory(8.0 * (n * length + 3 * margin) * (n_scales + 2 * margin), "the simulated fields")
    windows = np.lib.stride_tricks.sliding_window_view(draw((n, length + 2 * margin)), 2 * margin + 1, axis=1)
    weights = _weights(np.arange(-margin, margin + 1), np.linspace(low, high, n_scales)[:, np.newaxis])
    half_boundary = ((length - 1) * (1 / low + 1 / high) / 2 + math.log(high / low)) / math.sqrt(2)
    lkc = np.array([1, half_boundary, (length - 1) * (1 / low - 1 / high) / 2])
    return Sample(np.ascontiguousarray(windows) @ weights.T, domain, lkc)
