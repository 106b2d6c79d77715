"""Are the errors near enough to normal? What matters is their skew and tails, times those of the contrast."""

from __future__ import annotations

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.inference.assumptions.base import TOO_HIGH, WASTEFUL, Assumed, Check, consequence, error_rate
from sphere_ec.inference.assumptions.sample import Sample, column_means

NAME = "skew and tails"
# Shuffles are counted at a p no smaller than this, and carried on from there to the threshold.
_COUNTED_P = 1e-4
_SHUFFLED_VALUES = 2**20


def _is_clear(terms: Array, chance: float) -> bool:
    """Whether a sum of terms, one for each row, is not 0. Rows are independent, however points are correlated."""
    total = terms.sum()
    spread = np.sqrt(max(len(terms) * (terms @ terms) - total**2, 1e-300) / (len(terms) - 1))
    return bool(abs(total) > -scipy.special.stdtrit(len(terms) - 1, chance / 2) * spread)


def _row_means(sample: Sample) -> Array:
    """For each part, the rows' means of z, its square, cube and fourth power, and its sine: (parts, 5, rows)."""
    z = sample.unit * (np.sqrt(sample.df / sample.room) * sample.seen).astype(np.float32)
    squares = z * z
    terms = z, squares, squares * z, squares * squares, np.sin(z)
    return np.array([[column_means(term[part]) for term in terms] for part in sample.parts])


class _Moments:
    """Each row's skewness and excess kurtosis, from its `_row_means`, without their bias near the normal."""

    def __init__(self, sample: Sample, means: Array) -> None:
        self.sample, df = sample, sample.df
        mean, variance, third, fourth, sine = means
        self.skews = (third - 3 * mean) * (df + 2) * (df + 4) / (df**2 - 1)
        excess = fourth - 3 * df / (df + 2) * (2 * variance - 1)
        self.kurtoses = sample.seen * excess * (df + 2) ** 2 * (df + 4) * (df + 6) / (df**2 * (df**2 - 1))
        # A bounded score shows that there is skew more surely than cubes do, which a few values dominate.
        self.leanings = np.exp(-0.5) * mean - sine
        self.skew, kurtosis = float(self.skews[sample.seen].mean()), float(self.kurtoses[sample.seen].mean())
        # With few rows the correction overshoots for short tails. This brings uniform errors back to their -1.2.
        self.kurtosis = max(kurtosis / (1 - 3 * min(kurtosis, 0) / df), -2.0)

    def has_skew(self, chance: float) -> bool:
        """Whether the rows share a skew."""
        return _is_clear(self.leanings[self.sample.seen], chance)

    def has_kurtosis(self, chance: float) -> bool:
        """Whether the rows share tails that are not normal."""
        return _is_clear(self.kurtoses[self.sample.seen], chance)


def _mean_axis(sample: Sample) -> Array | None:
    """The tested direction that a shift of all the rows would move, if there is one."""
    sums = sample.axes.sum(axis=1)
    return sums @ sample.axes / np.linalg.norm(sums) if sums @ sums > 0.01 * sample.n else None


def _from_cumulants(moments: _Moments, assumed: Assumed, mean_axis: Array | None, chance: float) -> float:
    """The inflation that the first terms of Cramer's series give for a sum divided by its own spread."""
    sample = moments.sample
    axis = sample.axes[0] if mean_axis is None else mean_axis
    # Where a large error raises the estimate, it raises the standard error too.
    spread_weights = axis**2 if assumed.errors == "independent" else sample.room / sample.df
    weights = axis**3 - 3 * axis * spread_weights
    if mean_axis is None and assumed.errors in ("gaussian", "exchangeable"):
        weights = weights - weights.mean()  # A skew that all rows share is a matter for shuffling.
    height = np.sqrt(sample.critical * (sample.df + len(sample.axes)))
    tilt = 0.0
    if abs(weights).max() > 1e-9 and _is_clear(weights * moments.leanings, chance):
        tilt = np.clip(weights @ moments.skews * height**3 / 6 / np.sqrt(len(sample.axes)), -30, 30)
    sides = {"two-sided": [1, -1], "greater": [1], "less": [-1]}[assumed.alternative]
    inflation = np.exp(np.multiply(sides, tilt)).mean()
    if mean_axis is not None and assumed.errors == "gaussian" and moments.has_kurtosis(chance):
        # The kurtosis that skew itself brings does nothing to shorten the tail that skew has lengthened.
        kurtosis = min(moments.kurtosis, max(0, moments.kurtosis - 2 * moments.skew**2))
        inflation *= np.exp(np.clip(kurtosis * height**4 * ((axis**4).sum() - 3 / sample.n) / 24, -1.2, 1.2))
    return float(inflation)


def _from_shuffles(sample: Sample, assumed: Assumed) -> float:
    """The inflation found by testing the contrast's weights, shuffled, against the residuals."""
    count, df = len(sample.axes), sample.df - len(sample.axes)
    if df < 3:
        return 1.0
    n_shuffles = int(np.clip(min(_SHUFFLED_VALUES // len(sample.unit), 2**19 // sample.n) // count, 16, 4096))
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(sample.n), (n_shuffles, 1)), axis=1)
    shuffled = sample.axes[:, orders]
    shuffled -= shuffled @ sample.basis.T @ sample.basis
    for k, axis in enumerate(shuffled):
        for earlier in shuffled[:k]:
            axis -= earlier * (earlier * axis).sum(axis=1, keepdims=True)
        axis /= np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-6)
    along = shuffled.astype(np.float32) @ sample.unit.T
    if count == 1 and assumed.alternative != "two-sided":
        along = np.maximum(along if assumed.alternative == "greater" else -along, 0)
    explained = np.einsum("ksv,ksv->sv", along, along)
    chance = max(sample.chance, _COUNTED_P, 100 / explained.size)
    expected = chance * explained.size / (2 if count == 1 and assumed.alternative != "two-sided" else 1)
    limit, needed = scipy.special.betainccinv(count / 2, df / 2, [chance, sample.chance])
    found = max(np.count_nonzero(explained > np.float32(limit)), 1)
    # The logarithm of the inflation grows about as the cube of the height.
    return float(np.exp(min(np.log(found / expected) * (needed / limit) ** 1.5, 30)))


def check_shape(sample: Sample, assumed: Assumed) -> Check:
    """The value is the errors' skewness."""
    means, mean_axis = _row_means(sample), _mean_axis(sample)
    moments, is_mean = _Moments(sample, means.mean(axis=0)), mean_axis is not None
    inflation = _from_cumulants(moments, assumed, mean_axis, 0.005)
    if len(means) > 1 and error_rate(inflation) < TOO_HIGH:
        local = [_from_cumulants(_Moments(sample, part), assumed, mean_axis, 0.002 / len(means)) for part in means]
        if error_rate(sum(local) / len(local)) >= TOO_HIGH:
            inflation = sum(local) / len(local)
    by_rows = error_rate(inflation) >= TOO_HIGH
    is_shuffled = assumed.errors == "gaussian" and not is_mean
    if is_shuffled and not by_rows and (moments.has_skew(0.003) or moments.has_kurtosis(0.003)):
        inflation = _from_shuffles(sample, assumed)

    rate = error_rate(inflation)
    cause = f"the errors have a skewness of {moments.skew:.2f} and an excess kurtosis of {moments.kurtosis:.2f}"
    if rate < WASTEFUL and assumed.errors == "gaussian" and not assumed.ar:
        advice = f"{cause}, which costs power here: permutation_test (--method permutation) may find more"
        return Check(NAME, moments.skew, True, advice)
    if rate < TOO_HIGH:
        return Check(NAME, moments.skew)
    remedy = "transform the fields, as by a logarithm or a root"
    if not by_rows and not assumed.ar:
        remedy = f"use permutation_test (--method permutation), or {remedy}"
    elif by_rows and moments.skew**2 > 0.01 and is_mean:
        remedy += "; no resampling mends a test of the mean of skewed errors"
    elif by_rows and is_mean and moments.kurtosis < -0.5:
        remedy = "use permutation_test (--method permutation)"
    elif by_rows and assumed.errors != "independent":
        cause = "the errors are skewed in some rows or regions"
    return Check(NAME, moments.skew, assumed.tolerates(rate), f"{cause}, so {consequence(rate)}: {remedy}")
