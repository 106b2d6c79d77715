"""The one check of fields against a domain. Nothing else hands users' values to a kernel."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sphere_ec import kernels
from sphere_ec.checks import Array, as_array, frozen, require_memory
from sphere_ec.domains.base import Domain, as_domain
from sphere_ec.domains.sweep import CriticalPoints, Sweep, sweep
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.threads import spans, thread_map

UNSEEN = -1.6375e30


@dataclass(frozen=True)
class Fields:
    """Fields as kernels take them: (n, domain size), C-ordered, read-only, native float32 or float64."""

    values: Array
    domain: Domain
    single: bool  # whether the caller's array had no axis of samples

    def __len__(self) -> int:
        return len(self.values)

    def shaped(self, values: Array) -> Array:
        """Flat fields in the caller's shape."""
        return values.reshape(self.domain.shape if self.single else (len(values), *self.domain.shape))


def _refuse_shape(shape: tuple[int, ...], domain: Domain, name: str) -> InputError:
    ours, ndim = domain.shape, len(domain.shape)
    has = counted(ours[0], *domain._nouns) if ndim == 1 else f"shape {ours}"
    message = f"{name} has shape {shape}, but the {type(domain).__name__.lower()} has {has}"
    if len(shape) == ndim + 1 and shape[:-1] == ours:
        remedy = f"{name}.T" if ndim == 1 else f"numpy.moveaxis({name}, -1, 0)"
        return InputError(f"{message} and samples come first: pass {remedy}")
    if ndim > 1 and ours[::-1] in (shape, shape[1:]):
        return InputError(f"{message}: transpose each field (.T), or reverse the domain's shape")
    hint = domain._shape_hint(shape[-1]) if shape else None
    wanted = f"pass an array of shape {ours} or (n, {', '.join(map(str, ours))})"
    return InputError(f"{message}: {hint or wanted}")


def working_dtype(values: Array, name: str) -> type[np.floating[Any]]:
    """The float type that holds `values` exactly, so that none are tied by rounding."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    if size <= 2 or (kind == "f" and size == 4):
        return np.float32
    if kind != "f" and size == 8 and values.size and max(-int(values.min()), int(values.max())) > 2**53:
        raise InputError(f"{name} holds integers beyond 2**53, which floats cannot tell apart: rescale them")
    return np.float64


def copy_into(target: Array, source: Array) -> None:
    """Copy on every core, converting the type, the byte order and the memory order."""
    # A block is halved where it is longest in both arrays, until a transposition of it stays in the cache.
    block, nearest = np.maximum(source.shape, 1), np.minimum(np.abs(source.strides), target.strides) + 1
    while block.prod() > 2**16:
        axis = np.argmax((block - 1) * nearest)
        block[axis] = -(-block[axis] // 2)
    starts = product(*(range(0, length, step) for length, step in zip(source.shape, block, strict=True)))
    blocks = [tuple(map(slice, start, block + start)) for start in starts]

    def copy(span: tuple[int, int]) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for where in blocks[slice(*span)]:
                target[where] = source[where]

    thread_map(copy, spans(len(blocks), int(block.prod())))


def _gathered(fields: Any, name: str) -> Any:
    """A list of arrays as one array that keeps their masks."""
    if isinstance(fields, Iterator):
        fields = list(fields)
    items = fields if isinstance(fields, list | tuple) else [fields]
    if items and isinstance(items[0], str | os.PathLike):
        raise InputError(f"{name} is a path, but arrays are needed here: open it with sphere_ec.read first")
    if items is fields and any(isinstance(item, np.ma.MaskedArray) for item in items):
        return np.ma.array(as_array(items, name), mask=[np.ma.getmaskarray(item) for item in items])
    return fields


def check_fields(fields: Any, domain: object, *, name: str = "fields", one: bool = False) -> Fields:
    """Check the shape and type. Values may still be missing: see `drop_missing` and `checked_sweep`."""
    domain = as_domain(domain)
    fields = _gathered(fields, name)
    array = as_array(fields, name)
    single = array.shape == domain.shape
    if array.ndim and len(array) == 0:
        raise InputError(f"{name} is empty: pass at least one field")
    if not single and array.shape[1:] != domain.shape:
        raise _refuse_shape(array.shape, domain, name)
    if one and not single and len(array) > 1:
        raise InputError(f"{name} holds {len(array)} fields, but one is needed: pass {name}[0], say")
    dtype, masked = working_dtype(array, name), np.ma.is_masked(fields)
    if masked or array.dtype != dtype or not (array.flags.c_contiguous and array.flags.aligned):
        require_memory(array.size * np.dtype(dtype).itemsize, f"a working copy of {name}")
        source, array = array, np.empty(array.shape, dtype)
        copy_into(array, source)
        if masked:
            array[np.ma.getmaskarray(fields)] = np.nan
    return Fields(frozen(array.reshape(-1, domain._size)), domain, single)


def find_missing(values: Array, domain: Domain) -> Array:
    """Flags, flat, for the points inside the mask at which any field is not finite or is UNSEEN."""
    missing = np.zeros(domain._size, bool)
    thread_map(
        lambda span: kernels.points.flag_missing(values, *span, UNSEEN, missing), spans(domain._size, len(values))
    )
    return np.logical_and(missing, domain._kept, out=missing) if domain._kept.size else missing


def drop_points(domain: Domain, *, missing: Array | None = None, constant: Array | None = None) -> Domain:
    """The domain without the flagged points, with one warning that counts them."""
    kinds = {"with missing values (not finite, UNSEEN or masked)": missing, "with no variance": constant}
    found = {why: flags for why, flags in kinds.items() if flags is not None and flags.any()}
    if not found:
        return domain
    counts = " and ".join(f"{counted(np.count_nonzero(f), *domain._nouns)} {why}" for why, f in found.items())
    kept = domain.mask & ~np.logical_or.reduce(list(found.values())).reshape(domain.shape)
    if not kept.any():
        raise InputError(f"no point is left of the domain, after {counts}: check the fields and the mask")
    domain = domain.restrict(kept)
    warn(f"dropped {counts}; {domain.n_points:,} are left")
    return domain


def drop_missing(fields: Fields) -> Fields:
    """The fields on the part of their domain where all have values."""
    return replace(fields, domain=drop_points(fields.domain, missing=find_missing(fields.values, fields.domain)))


def may_be_missing(swept: Sweep, domain: Domain) -> bool:
    """Whether a sweep met NaN, which it does not count, or values as large as UNSEEN."""
    count, _, squares = swept.moments.T
    return not ((count == domain.n_points) & (squares < 1e59) & (abs(swept.shift) < 1e29)).all()


def checked_sweep(fields: Fields, consume: Callable[[CriticalPoints], Any] | None = None) -> tuple[Sweep, Domain]:
    """Sweep, and return the domain that was used. The sweep itself notices missing values, at no cost."""
    swept = sweep(fields.values, fields.domain, consume)
    domain = drop_missing(fields).domain if may_be_missing(swept, fields.domain) else fields.domain
    return swept if domain is fields.domain else sweep(fields.values, domain, consume), domain
