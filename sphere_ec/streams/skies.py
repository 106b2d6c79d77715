"""A piece's skies, where they may be Q and U, or have another nside than the domain."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array, frozen
from sphere_ec.domains.codes import HUGE
from sphere_ec.domains.fields import check_fields
from sphere_ec.domains.screening import by_file, screen
from sphere_ec.domains.sphere import MAX_NSIDE, Sphere, nside_of
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.io.agreement import fitted
from sphere_ec.io.content import Data, Options, choose
from sphere_ec.io.formats.columns import component_of
from sphere_ec.io.loading import is_readable, load, load_like
from sphere_ec.streams.sources import Draw, FieldPiece


def _sphere_of(shape: tuple[int, ...], sphere: Sphere, any_nside: bool) -> Sphere:
    """The sphere that an array of this shape belongs on. If there is none, the domain will say why it does not fit."""
    nside = nside_of(max(shape, default=0))
    if not any_nside or nside in (None, sphere.nside) or nside > MAX_NSIDE:
        return sphere
    own = Sphere(nside, nest=sphere.nest)
    own._origin = sphere._origin
    return own


def _stokes_columns(names: list[str], column: int | str | None, file: str) -> tuple[int, int]:
    """The places of Q and U among a file's columns. Where it has several pairs, `column` is one of the pair wanted."""
    components = [component_of(name) for name in names]
    of_q, of_u = ([k for k, found in enumerate(components) if found == wanted] for wanted in "QU")
    pairs = list(zip(of_q, of_u, strict=False))
    if len(pairs) > 1 and column is not None:
        chosen = choose(names, column)
        pairs = [pair for pair in pairs if chosen in pair]
        if not pairs:
            raise InputError(f"{file}: {names[chosen]} is neither Q nor U: choose the Q column of the pair to use")
    elif len(pairs) > 1:
        warn(f"{file} has several Q and U: took {' and '.join(names[k] for k in pairs[0])}; choose with --column")
    if pairs:
        return pairs[0]
    if len(names) not in (2, 3) or any(components[-2:]):
        raise InputError(
            f"{file} has {counted(len(names), 'column')} ({', '.join(names[:10])}), but polarization needs Q and U: "
            "pass a file that has both, or leave polarization out to test one column"
        )
    warn(f"{file} does not name Q and U, so they were taken to be {names[-2]} and {names[-1]}")
    return len(names) - 2, len(names) - 1


def load_stokes(source: Any, options: Options, name: str) -> list[Data]:
    """Q and U of a FITS file, or all of any other."""
    second = None
    with contextlib.suppress(InputError):  # The second column is nearly always one of the two, and it names the rest.
        second = load(source, replace(options, column=1))
    if second is None or second.kind != "sky":
        second = load(source, replace(options, column=None))
    if "columns" not in second.origin.header:
        return [second]
    names = list(second.origin.header["columns"])
    wanted = [names[place] for place in _stokes_columns(names, options.column, name)]
    return [
        second if title == second.origin.column else load(source, replace(options, column=title)) for title in wanted
    ]


def _from_files(piece: FieldPiece, sphere: Sphere, polarized: bool, any_nside: bool) -> Array:
    if isinstance(piece.source, tuple):
        loaded = [load_like(path, piece.options, piece.name) for path in piece.source]
    elif polarized:
        loaded = load_stokes(piece.source, piece.options, piece.name)
    else:
        loaded = [load_like(piece.source, piece.options, piece.name, None if any_nside else sphere._size)]
    own = _sphere_of(loaded[0].values.shape, sphere, any_nside)
    # Stating a column says that the choice is deliberate, so U is not held against the first file's Q.
    options = replace(piece.options, column="Q") if polarized else piece.options
    maps = [fitted(replace(data, name=piece.name), own, options) for data in loaded]
    for values in maps if own is sphere else ():
        flat = check_fields(values, sphere, name=piece.name).values
        screen(flat, sphere, by_file([piece.name] * len(flat)), points=2048, told=set())
    if not polarized and loaded[0].kind == "array" and len(maps[0]) == 3 and options.samples is None:
        warn(f"took the 3 rows of {piece.name} as 3 skies: if they are I, Q and U, save one, or give polarization")
    if len(maps) == 1:
        return maps[0]
    if loaded[0].origin.component == "U" or loaded[1].origin.component == "Q":
        raise InputError(f"{piece.name} are {loaded[0].origin.column} and {loaded[1].origin.column}: give Q, then U")
    if loaded[1].origin.header.get("iau"):
        warn(f"{piece.name} follows the IAU's convention, so its U was negated to follow HEALPix's")
        maps[1] = np.where(maps[1] < -HUGE, maps[1], -maps[1])  # UNSEEN stays what it is.
    return np.concatenate(maps)


def load_skies(piece: FieldPiece, sphere: Sphere, *, polarized: bool, any_nside: bool) -> Array:
    """The piece's checked maps in the sphere's ordering, of shape (n, 1, pixels), or for Q and U (n, 2, pixels)."""
    source = piece.source
    if isinstance(source, Draw):
        source = source.make(sphere, polarized=polarized)
    elif is_readable(source) or (polarized and isinstance(source, tuple) and source and is_readable(source[0])):
        source = _from_files(piece, sphere, polarized, any_nside)
    shape = source.shape if isinstance(source, np.ndarray) else as_array(source, piece.name).shape
    own = _sphere_of(shape, sphere, any_nside)
    if not polarized:
        return check_fields(source, own, name=piece.name).values[:, np.newaxis]
    if len(shape) not in (2, 3) or shape[-2] not in (2, 3):
        raise InputError(
            f"{piece.name} has shape {shape}, but polarization needs Q and U: pass (2, pixels) for each sky"
        )
    if len(shape) == 3:
        source = (source if isinstance(source, np.ndarray) else np.ma.array(source)).reshape(math.prod(shape[:2]), -1)
    values = check_fields(source, own, name=piece.name).values
    return frozen(np.ascontiguousarray(values.reshape(-1, shape[-2], own._size)[:, -2:]))
