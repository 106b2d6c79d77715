"""What whitening leaves in doubt: the noise at the frequencies on which a contrast rests.

No autoregression fits real scans everywhere, and its own estimate has an error. Both matter most to slow regressors.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.models.contrasts import Contrast
from sphere_ec.models.covariances import expected_products, lag_patterns, predictors
from sphere_ec.models.residuals import Residuals
from sphere_ec.models.roughness import kernel_width
from sphere_ec.threads import spans, thread_map

_MOST_LAGS = 64
# Beyond this z a point may hold a true response, whose shape the design misses. It is left out of what is pooled.
_ACTIVE = 3.3
# What lies within this many standard errors of a perfect fit is taken to be one.
_CHANCE = 2


def _power(rows: Array, weights: Array) -> Array:
    """For each row, its products at each lag (in both directions), summed with these weights."""
    size = 2 * scipy.fft.next_fast_len((rows.shape[1] + len(weights) + 1) // 2, real=True)
    spectrum = (2 * scipy.fft.rfft(weights, size).real - weights[0]) / size
    spectrum[1:-1] *= 2
    for_both_parts = np.repeat(spectrum, 2).astype(rows.dtype)

    def of_span(span: tuple[int, int]) -> Array:
        parts = scipy.fft.rfft(rows[slice(*span)], size).view(rows.dtype)
        return (parts * parts) @ for_both_parts

    return np.concatenate(thread_map(of_span, spans(len(rows), size)), dtype=np.float64)


def _error_of_whitening(correlations: Array, along: Array, expected: Array) -> float:
    """The variance of the log of the effect's variance, from one point's estimate of its autocorrelations.

    `along` holds the tested axes' products at each lag, and `expected` the design's `expected_products`.
    """
    order, n_lags = len(correlations), len(along)
    # An error in one coefficient leaves the whitened noise with the autoregression's impulse response as covariance.
    whitening = np.pad(predictors(correlations)[-1], (0, n_lags - order - 1))
    errors = np.linalg.inv(np.triu(scipy.linalg.toeplitz(whitening)))[1 : order + 1]
    errors[:, 0] -= errors @ expected[0] / expected[0, 0]
    slopes = errors @ along
    return float(2 * slopes @ np.linalg.pinv(errors @ expected @ errors.T, hermitian=True) @ slopes)


def _moderated(power: Array, pooled: Array, chance: float, n_independent: float) -> tuple[Array, float]:
    """Each point's power, shrunk towards the mean of those `pooled`; and the share of its own that is kept.

    If the autoregression fits, power has the mean 1 and the variance `chance`.
    """
    if n_independent < 1 or chance <= 0:
        return np.ones_like(power), 0.0
    mean = pooled.mean()
    excess = (pooled / mean).var() - chance
    differs = excess > _CHANCE * chance * math.sqrt((2 + 6 * chance) / n_independent)
    is_high = mean - 1 > _CHANCE * math.sqrt(chance / n_independent)
    own = excess / (excess + chance) if differs else 0.0
    return (mean if is_high else 1) * (1 + own * (power / mean - 1)), own


def misfit(
    white: Residuals, contrast: Contrast, tested: Array, correlations: Array, smoothed_share: float
) -> tuple[Array, int]:
    """Factors (flat) for the variance of the effect, and the degrees of freedom that it then has (Satterthwaite's).

    `correlations` are the domain's mean ones, and smoothing has left them `smoothed_share` of their sampling variance.
    """
    domain, basis, df = white.domain, white.design.basis, white.design.df
    n_lags = max(min(basis.shape[1] // 2, _MOST_LAGS), len(correlations) + 1)
    patterns, axes = lag_patterns(basis.shape[1], range(n_lags)), contrast.axes @ basis
    expected = expected_products(basis, patterns)
    along = np.array([np.vdot(axes.T, pattern @ axes.T) for pattern in patterns]) / len(axes)

    # The axes' own autocorrelation, tapered, picks out their frequencies.
    weights = np.r_[along[0], along[1:] / 2] * (1 - np.arange(n_lags) / n_lags)
    weights *= df / (weights @ expected[0])
    chance = 2 * (weights @ expected @ weights / df - 1) / (df + 2)
    power = _power(white.unit, weights)
    is_quiet = (tested**2).sum(axis=0) * df < scipy.special.chdtri(len(axes), 2 * scipy.special.ndtr(-_ACTIVE))
    n_independent = np.count_nonzero(is_quiet) / max(1, math.sqrt(2 * math.pi) * kernel_width(white)) ** domain.dim
    factors, own = _moderated(power, power[is_quiet], chance, n_independent)

    doubt = 2 / df + own * chance + smoothed_share * _error_of_whitening(correlations, along, expected)
    return factors, max(round(2 / doubt), domain.dim + 1)
