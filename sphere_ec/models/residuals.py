"""Unit residuals of a linear model at every point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.codes import HUGE
from sphere_ec.domains.fields import Fields, constant_tolerance, drop_points, find_missing
from sphere_ec.domains.screening import screen
from sphere_ec.errors import InputError, counted
from sphere_ec.memory import require_memory
from sphere_ec.models.design import Design
from sphere_ec.threads import spans, thread_map


@dataclass(frozen=True)
class Residuals:
    """`unit` is (points, fields), each row of length 1 inside the domain."""

    unit: Array
    design: Design
    domain: Domain


def fit_model(fields: Fields, design: Design, least_df: int) -> tuple[Residuals, Array]:
    """Least squares at each point, without missing points and those that the design fits exactly.

    Also returns, for each point, the coefficients of the design's basis and then the residuals' norm.
    """
    values, domain = fields.values, fields.domain
    if design.df < least_df:
        raise InputError(
            f"got {counted(len(fields), 'field')}, but at least {design.rank + least_df} are needed for a design "
            f"of rank {design.rank} on a domain of dimension {domain.dim}"
        )
    screen(values, domain)
    require_memory(2 * values.nbytes, "the fields and their residuals")
    unit, effects = np.empty(values.shape[::-1], values.dtype), np.empty((design.rank + 1, domain._size))
    thread_map(
        lambda span: kernels.points.unit_residuals(values, *span, domain._kept, design.basis, unit, effects),
        spans(domain._size, len(fields)),
    )
    kept, missing = domain.mask.ravel(), None
    with np.errstate(over="ignore", invalid="ignore"):
        size = np.sqrt(np.einsum("ij,ij->j", effects, effects))
    if (kept & ~(size < HUGE / 2)).any():
        missing = find_missing(values, domain)
        kept = kept & ~missing
        if not np.isfinite(size[kept]).all():
            raise InputError("fields has values too large to square: rescale them")
    constant = kept & (effects[-1] <= np.maximum(constant_tolerance(values.dtype) * size, 1e-140))
    return Residuals(frozen(unit), design, drop_points(domain, missing=missing, constant=constant)), effects
