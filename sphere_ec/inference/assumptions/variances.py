"""Do the rows have one variance, and does any stand out?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.inference.assumptions.base import TOO_HIGH, WASTEFUL, Assumed, Check, consequence, error_rate
from sphere_ec.inference.assumptions.sample import Sample, column_means
from sphere_ec.models.hypothesis import spanning

# Subjects always differ in scale. If that has nothing to do with the design it is as likely to cost as to gain, so
# the parametric test is failed only where the draw has been this bad, and a permutation test never.
_TOO_HIGH_BY_LUCK = 0.25
# An odd row's variance lies this many times as far above the median as the 90th percentile does. It is named if it
# is the first of these multiples of the median, and fails the check at the second.
_ODD_DISTANCE, _NAMED_RATIO, _FAILING_RATIO = 12, 4, 11


def _sandwich_weights(sample: Sample) -> Array:
    """On the rows' mean squares: they give the sandwich variance over the ordinary one, which should be 1."""
    weights = np.where(sample.seen, ((sample.axes**2).mean(axis=0) + 1e-12) / sample.room, 0)
    return weights * sample.df / (weights @ sample.room)


def _beyond_chance(sample: Sample, weights: Array, ratio: float) -> float:
    """How many standard errors the ratio lies above 1."""
    norm = weights**2 @ (2 * sample.room - 1) + (((sample.basis * weights) @ sample.basis.T) ** 2).sum() - sample.df
    return np.log(max(ratio, 1e-12)) / np.sqrt(max(norm, 1e-3) * sample.unevenness)


def _chance_of_trend(sample: Sample) -> float:
    """The chance that shuffled variances would go as closely with the tested effect as the rows' own do."""
    axes, logs = sample.axes[:, sample.seen], np.log(sample.variances[sample.seen])
    terms = np.vstack([axes, (axes**2).sum(axis=0)])
    terms = spanning(terms - terms.mean(axis=1, keepdims=True))
    logs, spare = logs - logs.mean(), len(logs) - 1 - len(terms)
    if spare < 1 or not len(terms):
        return 1.0
    explained = min(((terms @ logs) ** 2).sum() / max(logs @ logs, 1e-300), 1.0)
    return float(scipy.special.betaincc(len(terms) / 2, spare / 2, explained))


def _inflation(sample: Sample, weights: Array, assumed: Assumed, chance: float) -> float:
    """That of the error rate, if the variances differ by more than has this chance; and otherwise 1."""
    z = _beyond_chance(sample, weights, float(sample.mean_squares @ weights))
    has_trend = _chance_of_trend(sample) < chance
    if not has_trend and (assumed.errors != "gaussian" or z < -scipy.special.ndtri(chance)):
        return 1.0
    inflation = sample.inflation(scipy.sparse.diags_array(sample.variances))
    return inflation if has_trend or error_rate(inflation) > _TOO_HIGH_BY_LUCK else 1.0


def check_variances(sample: Sample, assumed: Assumed) -> Check:
    """The value is the effect's variance by the sandwich estimator, over that by the ordinary one."""
    weights = _sandwich_weights(sample)
    ratio, where = float(sample.mean_squares @ weights), ""
    rate = error_rate(_inflation(sample, weights, assumed, 0.004))
    local = [float(column_means(sample.squares[part]) @ weights) for part in sample.parts]
    if rate < TOO_HIGH and max(local) > 1.1 * max(ratio, 1):
        worst = replace(sample, unit=sample.unit[sample.parts[int(np.argmax(local))]])
        local_rate = error_rate(1 + (_inflation(worst, weights, assumed, 0.001 / len(local)) - 1) / len(local))
        if local_rate >= TOO_HIGH:
            ratio, rate, where = max(local), local_rate, " in part of the domain"
    remedy = 'use permutation_test with variances="unequal" (--variances unequal)'
    if assumed.ar:
        remedy = "look for motion or spikes that go with the task, and add them to the design"
    if rate >= TOO_HIGH:
        cause = f"the rows' variances differ with their weights in the contrast{where}, so {consequence(rate)}"
        return Check("variances", ratio, assumed.tolerates(rate), f"{cause}: {remedy}")
    if rate < WASTEFUL:
        return Check("variances", ratio, True, f"unequal variances cost power here: to find more, {remedy}")
    return Check("variances", ratio)


def _patterns_without(rows: list[int], sample: Sample) -> float:
    """How many independent patterns the other rows show. With one, a row's variance is a single value squared."""
    others = np.delete(sample.unit, rows, axis=1).astype(np.float64)
    # What the odd rows leave in the others' residuals is a pattern of its own, so it is taken out.
    leaks = spanning(np.delete(sample.basis.T[rows] @ sample.basis, rows, axis=1))
    others -= others @ leaks.T @ leaks
    gram = others.T @ others if others.shape[1] <= len(others) else others @ others.T
    return float(np.trace(gram) ** 2 / max((gram**2).sum(), 1e-300))


def check_odd_rows(sample: Sample, assumed: Assumed) -> Check:
    """The value is the largest of the rows' standard deviations, over the median one."""
    variances = sample.variances
    usual = np.sort(variances[sample.seen])[9 * (np.count_nonzero(sample.seen) - 1) // 10]
    limit = max(_NAMED_RATIO, 1 + _ODD_DISTANCE * (usual - 1))
    odd = sorted(np.flatnonzero(sample.seen & (variances > limit)).tolist(), key=lambda row: -variances[row])
    value = float(np.sqrt(variances[sample.seen].max()))
    evidence = np.where(sample.seen, sample.mean_squares * sample.df / sample.room, np.nan)
    # With fewer points or rows, chance alone makes such rows.
    if not odd or len(sample.unit) < 10 or sample.df < 5:
        return Check("odd rows", value, evidence=evidence)
    if len(odd) == 1:
        cause = f"row {odd[0]} (from 0) lies {value:.3g} times as far from the fit as the median row does"
    else:
        listed = ", ".join(map(str, odd[:5])) + (f" and {len(odd) - 5} more" if len(odd) > 5 else "")
        cause = f"rows {listed} (from 0) lie up to {value:.3g} times as far from the fit as the median row does"
    advice = f"{cause}: look for a wrong unit, file or alignment, and mend it or leave it out"
    # Within a small group it is uncertain whose errors are the large ones, so the residuals must show it too.
    is_gross = value**2 > _FAILING_RATIO and np.nanmax(evidence) > 0.75 * _FAILING_RATIO * np.nanmedian(evidence)
    is_gross = is_gross and _patterns_without(odd, sample) > 2
    return Check("odd rows", value, assumed.errors == "independent" or not is_gross, advice, tuple(odd[:5]), evidence)
