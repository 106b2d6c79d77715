"""t and F as standard normal scores, even where their tail probabilities are too small for floating point."""

from __future__ import annotations

import numpy as np
import scipy

from sphere_ec.checks import Array
from sphere_ec.models.sandwich import WaldF
from sphere_ec.theory.fields import FisherF, StudentT

_TINY = 1e-290


def _log_beta_cdf(a: float, b: float, x: Array) -> Array:
    """log P(Beta(a, b) <= x)."""
    chance = scipy.special.betainc(a, b, x)
    logs = np.log(np.maximum(chance, _TINY))
    far = chance < _TINY
    small = np.maximum(x[far], _TINY)
    # So far out, the hypergeometric series that follows the leading factor is geometric to good precision.
    leading = a * np.log(small) + b * np.log1p(-small) - np.log(a) - scipy.special.betaln(a, b)
    logs[far] = leading - np.log1p(-small * (a + b) / (a + 1))
    return logs


def z_scores(statistic: Array, field: StudentT | FisherF) -> Array:
    """The standard normal values with the same upper tail probabilities. NaN stays NaN."""
    values = np.asarray(statistic, np.float64)
    if isinstance(field, StudentT):
        log_tail = _log_beta_cdf(field.df / 2, 0.5, field.df / (field.df + values**2)) - np.log(2)
        return np.copysign(scipy.special.ndtri_exp(log_tail), values)
    if isinstance(field, WaldF):
        values = values / field.multiple
    ratio = np.maximum(values, 0) * field.dfn / field.dfd
    upper = _log_beta_cdf(field.dfd / 2, field.dfn / 2, 1 / (1 + ratio))
    lower = _log_beta_cdf(field.dfn / 2, field.dfd / 2, ratio / (1 + ratio))
    return np.where(upper < lower, -1, 1) * scipy.special.ndtri_exp(np.minimum(upper, lower))
