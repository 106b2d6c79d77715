"""Gaussian smoothing on a grid, which takes nothing from outside the mask and keeps a constant field constant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.threads import spans, thread_map


def filter_smoother(mask: Array, periodic: tuple[bool, ...], fwhm: Array) -> Callable[[Array], Array]:
    """With `fwhm` in points along each axis."""
    modes = ["wrap" if wraps else "constant" for wraps in periodic]

    def blur(field: Array) -> Array:
        return scipy.ndimage.gaussian_filter(field.reshape(mask.shape), fwhm / FWHM_PER_SIGMA, mode=modes).ravel()

    kept = mask.ravel()
    weight, count = np.where(kept, blur(kept.astype(np.float64)), np.nan), np.count_nonzero(kept)

    def smooth(fields: Array) -> Array:
        result = np.empty_like(fields)

        def run(span: tuple[int, int]) -> None:
            for row in range(*span):
                field = np.where(kept, fields[row], np.float64(0))
                # The mean is kept aside, so that a large offset costs no precision.
                mean = field.sum() / count
                result[row] = blur(np.where(kept, field - mean, 0.0)) / weight + mean

        thread_map(run, spans(len(fields), len(kept)))
        return result

    return smooth
