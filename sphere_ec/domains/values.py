"""Users' arrays, as the flat floats that kernels take."""

from __future__ import annotations

import os
from collections.abc import Iterator
from itertools import product
from typing import Any, ClassVar, Protocol

import numpy as np

from sphere_ec.checks import Array, as_array, frozen
from sphere_ec.errors import InputError, counted
from sphere_ec.memory import require_memory
from sphere_ec.threads import spans, thread_map


class Shaped(Protocol):
    """What the check of a shape needs of a domain."""

    _nouns: ClassVar[tuple[str, str]]

    @property
    def shape(self) -> tuple[int, ...]: ...

    def _shape_hint(self, length: int) -> str | None: ...


def _refuse_shape(shape: tuple[int, ...], domain: Shaped, name: str) -> InputError:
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


def field_values(fields: Any, domain: Shaped, name: str, *, one: bool) -> tuple[Array, bool]:
    """The values as (n, size), and whether the caller's array had no axis of samples."""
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
    return frozen(array.reshape(1 if single else len(array), -1)), single
