"""How far each field stands from the rest, and so its rank.

Every array has a row for each field, the observation's first. All rows are treated alike, so under the null the
observation's rank is uniform.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sphere_ec.checks import Array


def ranks(scores: Array) -> Array:
    """For each row, the share of all that score as high. The first is the observation's p-value."""
    lower = np.searchsorted(np.sort(scores), scores - 1e-9 * abs(scores))
    return (len(scores) - lower) / len(scores)


def lkc_scores(lkcs: Array) -> Array:
    """The Mahalanobis distance of the LKCs."""
    centred = lkcs[:, 1:] - lkcs[:, 1:].mean(axis=0)
    spread = centred.std(axis=0)
    whitened = centred / np.where(spread > 1e-9 * (1 + abs(lkcs[:, 1:]).max(axis=0)), spread, np.inf)
    return np.einsum("nd,dn->n", whitened, np.linalg.pinv(whitened))


def departures(values: Array, among: Array) -> Array:
    """`values` less the mean of the rows of `among`, over their standard deviation; 0 where they do not vary."""
    spread = among.std(axis=0)
    spread = np.where(spread > 1e-9 * abs(among).max(axis=0), spread, np.inf)
    # Without a floor for counts, levels that a single field reaches would decide a test.
    is_count = (among == among.round()).all(axis=0)
    return (values - among.mean(axis=0)) / np.where(is_count, np.maximum(among.std(axis=0), 1), spread)


def curve_scores(curves: Array) -> Array:
    """The largest standardised departure at any level."""
    return abs(departures(curves, curves)).max(axis=1)


def vector_scores(vectors: Array) -> Array:
    """The Mahalanobis distance, with the correlations shrunk towards 0 by k / (k + n), for k entries that vary."""
    standard = departures(vectors, vectors)
    standard = standard[:, standard.any(axis=0)]
    n, k = standard.shape
    if not k:
        return np.zeros(n)
    shrinkage = k / (k + n)
    directions, lengths, _ = np.linalg.svd(standard, full_matrices=False)
    return directions**2 @ (lengths**2 / ((1 - shrinkage) * lengths**2 / n + shrinkage))


def joint_p_value(tests: Iterable[Array]) -> float:
    """The observation's rank by Fisher's combination of each field's `ranks`, exact however the tests are linked."""
    return float(ranks(-np.log(list(tests)).sum(axis=0))[0])
