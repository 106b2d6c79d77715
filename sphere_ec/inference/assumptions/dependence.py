"""Are the rows independent? Dependence is sought at each lag, and between any two rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.errors import counted
from sphere_ec.inference.assumptions.base import TOO_HIGH, WASTEFUL, Assumed, Check, consequence, error_rate
from sphere_ec.inference.assumptions.sample import Sample
from sphere_ec.models.covariances import continued, expected_products, lag_patterns, unbiased_weights

NAME = "dependent rows"
_GROUPS = "give permutation_test each row's subject or family as groups= (--groups)"
# Pairs are sought among this many rows, since the work grows with their square.
_MOST_ROWS = 1024
# Rows as alike as this are one measurement, whatever that does to the error rate.
_SAME = 0.95
# On fewer independent points, visits that correlate by 0.3 and lie in no regular order are often missed.
_ENOUGH_POINTS = 90


def _lagged_products(rows: Array) -> Array:
    """Over all the rows, the sum of products at each lag up to half their length."""
    n = rows.shape[1]
    size = 1 << (n + n // 2).bit_length()
    spectrum = np.fft.rfft(np.ascontiguousarray(rows, np.float64), size).view(np.float64)
    power = np.einsum("ij,ij->j", spectrum, spectrum).reshape(-1, 2).sum(axis=1)
    return np.fft.irfft(power, size)[: n // 2 + 1]


def _correlations(sample: Sample, products: Array, order: int, far: Array) -> Array:
    """The errors' correlation at every lag: an autoregression, and beside it the lags `far`."""
    lags = np.r_[: order + 1, far[far > order]]
    observed = np.where(lags, 2, 1) * products[lags]
    weights = unbiased_weights(expected_products(sample.basis, lag_patterns(sample.n, lags)), observed[:, np.newaxis])[
        :, 0
    ]
    found = np.clip(weights / max(weights[0], 1e-6), -1, 1)
    near = continued(found[1 : order + 1], min(sample.n - 1, 64))
    correlations = np.r_[1, near, np.zeros(sample.n - 1 - len(near))]
    correlations[lags[order + 1 :]] = found[order + 1 :]
    return correlations


def _tapered_score(sample: Sample, excess: Array) -> float:
    """A sum of the first lags' excess products, with falling weights, over its standard error under the design."""
    taper = np.arange(len(excess), 0.0, -1)
    once = np.zeros_like(sample.basis)
    for lag, weight in enumerate(taper / 2, 1):
        once[:, lag:] += weight * sample.basis[:, :-lag]
        once[:, :-lag] += weight * sample.basis[:, lag:]
    twice = once @ sample.basis.T
    plain = taper**2 @ (sample.n - np.arange(1, len(taper) + 1)) / 2
    norm = plain - 2 * (once**2).sum() + (twice**2).sum() - twice.trace() ** 2 / sample.df
    return float(taper @ excess / np.sqrt(max(norm, 1e-3) * sample.unevenness))


def _at_lags(sample: Sample, assumed: Assumed) -> Check:
    if sample.n <= _MOST_ROWS:
        products = np.array([sample.gram.trace(lag) for lag in range(sample.n // 2 + 1)])
    else:
        products = _lagged_products(sample.unit) / len(sample.unit)
    lags = np.arange(1, len(products))
    excess = products[1:] + _lagged_products(sample.basis)[1:] / sample.df
    z = excess / np.sqrt((sample.n - lags) / 2 * sample.unevenness)
    stands_out = z > -scipy.special.ndtri(0.001 / len(lags))
    # Runs of several rows, and slow drifts, show at the first few lags together.
    near = max(abs(_tapered_score(sample, excess[:count])) for count in (1, 2, 4))
    if near < 3 and not stands_out.any():
        return Check(NAME, 1.0)
    strongest = np.argsort(-z)[:8]
    order, far = int(np.clip(sample.df // 8, 1, 8)), lags[strongest[stands_out[strongest]]]
    if assumed.ar:
        # The question is whether one more lag is needed. Far ones reflect the rhythm of the task.
        order, far = min(assumed.ar + 1, len(lags)), far[:0]
    correlations = _correlations(sample, products, order, far)
    used = np.flatnonzero(abs(correlations) > 1e-3)
    offsets = np.r_[-used[:0:-1], used]
    covariance = scipy.sparse.diags_array(list(correlations[abs(offsets)]), offsets=offsets, shape=(sample.n,) * 2)
    ratio, rate = sample.variance_ratio(covariance), error_rate(sample.inflation(covariance))
    if WASTEFUL <= rate < TOO_HIGH:
        return Check(NAME, ratio)

    lag = 1 + int(abs(correlations[1:]).argmax())
    things = "rows" if assumed.groups is None else "groups"
    cause = f"{things} {lag} apart have a correlation of {correlations[lag]:.2f}"
    if assumed.ar:
        cause += f" even after ar={assumed.ar}"
        remedy = "raise ar (--ar), or add drifts and other slow confounds to the design"
    else:
        remedy = f"for a time series use glm with ar=1 (--ar 1), and for repeated measures {_GROUPS}"
    if rate < WASTEFUL:
        return Check(NAME, ratio, True, f"{cause}, which costs power here: to find more, {remedy}")
    outcome = "the standard errors rest on a rough correction for it" if assumed.ar else consequence(rate)
    return Check(NAME, ratio, assumed.tolerates(rate), f"{cause}, so {outcome}: {remedy}")


def _as_correlations(covariance: Array) -> Array:
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    return covariance / scale / scale[:, np.newaxis]


def _normalised(correlations: Array) -> Array:
    """On this scale a sample correlation has normal tails, however few points it rests on."""
    return np.copysign(np.sqrt(-np.log1p(-np.minimum(correlations**2, 1 - 1e-9))), correlations)


def _pair_correlations(sample: Sample, rows: Array) -> tuple[Array, Array]:
    """The correlations of these rows' residuals, and those that independent errors would have under the design."""
    if sample.n <= _MOST_ROWS:
        gram = sample.gram[np.ix_(rows, rows)]
    else:
        gram = (sample.unit[:, rows].T @ sample.unit[:, rows]).astype(np.float64) / len(sample.unit)
    variances, basis = sample.variances, sample.basis[:, rows]
    one_sided = basis.T @ (basis * variances[rows])
    mixed = basis.T @ ((sample.basis * variances) @ sample.basis.T) @ basis
    implied = _as_correlations(np.diag(variances[rows]) - one_sided - one_sided.T + mixed)
    return _as_correlations(gram), implied


def _pair_scores(correlations: Array, implied: Array, n_points: int) -> Array:
    """How far each correlation exceeds the implied one, in standard deviations."""
    free = abs(implied) < 0.9
    np.fill_diagonal(free, False)
    if not free.any():
        return np.zeros_like(implied)
    excess = _normalised(correlations) - _normalised(implied)
    excess = np.where(free, excess - np.clip(np.median(excess[free]), -0.3, 0.3), 0)
    # A pattern that spans the domain makes all correlations large for the rows that have much of it.
    overall = max(np.median(abs(excess[free])) / 0.6745, n_points**-0.5)
    own = np.maximum(np.median(abs(excess), axis=1) / 0.6745, overall)
    return excess * overall / own / own[:, np.newaxis]


def _outstanding(scores: Array) -> Array:
    """Flags for scores too high for chance: each alone, or together, as far more than the low ones that mirror them."""
    alone = -scipy.special.stdtrit(max(3, len(scores) // 3), 0.001 / len(scores))
    high, low = np.sort(scores[scores > 2.3]), np.sort(-scores[scores < -2.3])
    mirrored = len(low) - low.searchsorted(high)
    trusted = 1 + mirrored <= 0.25 * np.arange(len(high), 0, -1)
    return scores >= min(alone, high[trusted].min(initial=np.inf))


def _between_pairs(
    sample: Sample, assumed: Assumed, names: Array, rows: Array, correlations: Array, scores: Array
) -> Check:
    upper = np.triu_indices(len(rows), 1)
    found = _outstanding(scores[upper])
    if not found.any():
        return Check(NAME, 1.0)
    first, second, alike = rows[upper[0][found]], rows[upper[1][found]], correlations[upper][found]
    pattern = scipy.sparse.csr_array((np.ones(len(first)), (first, second)), shape=(sample.n,) * 2)
    patterns = [*lag_patterns(sample.n, [0]), pattern + pattern.T]
    observed = np.array([[1], [np.vdot(sample.unit.T, patterns[1] @ sample.unit.T) / len(sample.unit)]])
    own, shared = unbiased_weights(expected_products(sample.basis, patterns), observed)[:, 0]
    covariance = patterns[0] + np.clip(shared / max(own, 1e-6), 0, 1) * patterns[1]
    ratio, rate = sample.variance_ratio(covariance), error_rate(sample.inflation(covariance))

    # Maps such as those of lesions overlap by chance, but then without regard to the design.
    products = (sample.axes[:, first] * sample.axes[:, second]).sum(axis=0)
    follows_design = products.sum() > 2.4 * np.linalg.norm(products)
    top = int(alike.argmax())
    pair = int(names[first[top]]), int(names[second[top]])
    things = "rows" if assumed.groups is None else "the groups of rows"
    cause = f"{things} {pair[0]} and {pair[1]} (from 0) have a correlation of {alike[top]:.2f}"
    if len(alike) > 1:
        cause += f", and {len(alike):,} pairs in all stand out"
    remedy = (
        "look for a scan given twice, or for motion" if assumed.ar else f"look for a file given twice, or {_GROUPS}"
    )
    if rate >= TOO_HIGH and follows_design:
        return Check(NAME, ratio, assumed.tolerates(rate), f"{cause}, so {consequence(rate)}: {remedy}", pair)
    if alike[top] > _SAME and len(alike) <= max(1, sample.n // 10):
        return Check(NAME, ratio, False, f"{cause}: {remedy}", pair)
    if rate < WASTEFUL and products.sum() < -2.4 * np.linalg.norm(products):
        return Check(NAME, ratio, True, f"{cause}, which costs power here: add the subjects to the design", pair)
    return Check(NAME, ratio)


def _caveat(sample: Sample, assumed: Assumed) -> str:
    if assumed.ar or assumed.groups is not None or sample.n_independent >= _ENOUGH_POINTS:
        return ""
    return f"maps with only {counted(round(sample.n_independent), 'independent point')} can hide repeated subjects"


def check_dependence(sample: Sample, assumed: Assumed, names: Array) -> Check:
    """The value is the effect's variance under the dependence that was found, over that which the test assumes.

    `names` holds the user's number for each row of the sample.
    """
    rows = np.flatnonzero(sample.seen)[:_MOST_ROWS]
    correlations, implied = _pair_correlations(sample, rows)
    scores = _pair_scores(correlations, implied, len(sample.unit))
    at_lags, in_pairs = _at_lags(sample, assumed), _between_pairs(sample, assumed, names, rows, correlations, scores)
    # A lag says more than the pairs that it makes, so it comes first among failures.
    verdicts = [check for check in (at_lags, in_pairs) if not check.passed]
    verdicts += sorted((at_lags, in_pairs), key=lambda check: (not check.advice, -abs(check.value - 1)))
    evidence = np.zeros((rows[-1] + 1,) * 2, np.float32)
    evidence[np.ix_(rows, rows)] = correlations - implied
    return replace(verdicts[0], evidence=evidence, caveat=_caveat(sample, assumed))
