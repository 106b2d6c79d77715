"""Fields that come one piece at a time: arrays, files, or draws that are made where they are needed."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_array
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields, check_fields
from sphere_ec.errors import InputError
from sphere_ec.io.content import Options
from sphere_ec.io.loading import is_readable
from sphere_ec.io.reading import read_onto


class Recipes(ABC):
    """A sequence of fields that can hand out small, picklable recipes in their place."""

    @abstractmethod
    def _recipes(self) -> Iterator[Recipe]: ...


class Recipe(ABC):
    """How to make one field."""

    @abstractmethod
    def make(self, domain: Domain) -> Array:
        """The field, for that domain."""

    @abstractmethod
    def identity(self) -> str:
        """A text that is the same exactly when the field is."""


@dataclass(frozen=True)
class Piece:
    """One field or several, with the name that messages give it."""

    name: str
    source: Any
    options: Options = Options()  # noqa: RUF009 (it is frozen)

    def load(self, domain: Domain) -> Fields:
        """Read or make the fields, and check them."""
        source = self.source
        if isinstance(source, Recipe):
            source = source.make(domain)
        elif is_readable(source):
            source = read_onto(source, domain, self.options, self.name)
        return check_fields(source, domain, name=self.name)


def file_piece(path: str | os.PathLike[str], options: Options) -> Piece:
    """A file, by its absolute path, since workers may have started in another folder."""
    return Piece(os.fspath(path), os.path.abspath(os.path.expanduser(path)), options)


def _piece(name: str, source: Any) -> Piece:
    return file_piece(source, Options()) if isinstance(source, str | os.PathLike) else Piece(name, source)


@dataclass(frozen=True)
class Source:
    """Pieces, which can be gone through again unless they came from an iterator."""

    pieces: Iterable[Piece]
    length: int | None
    # Whether a point missing from any piece leaves the domain, as in one array. In a stream it is an error.
    common: bool

    def held(self, *, copied: bool = False) -> Source:
        """The same, for work that needs more than one pass; `copied` if the caller's arrays may change first."""
        copied = copied or not isinstance(self.pieces, list)  # A generator may fill one buffer again and again.
        pieces = [
            replace(piece, source=piece.source.copy("K")) if copied and isinstance(piece.source, np.ndarray) else piece
            for piece in self.pieces
        ]
        return Source(pieces, len(pieces), self.common)

    def after(self, first: Piece) -> Source:
        """The same, with one piece put before the others."""
        pieces = [first, *self.pieces] if isinstance(self.pieces, list) else chain([first], self.pieces)
        return Source(pieces, None if self.length is None else self.length + 1, self.common)


def _is_one_array(fields: Any, domain: Domain) -> bool:
    if isinstance(fields, list | tuple) and len(fields):
        first = fields[0]
        if is_readable(first) or isinstance(first, Recipe):
            return False
        return as_array(first, "the first field").ndim < len(domain.shape)
    return hasattr(fields, "__array__") or isinstance(fields, Mapping) or not isinstance(fields, Iterable)


def as_source(fields: Any, domain: Domain, *, name: str = "fields", split: bool = False) -> Source:
    """Tell an array from a stream. With `split`, an array is cut into pieces, to share out or to count."""
    if is_readable(fields):
        return Source([_piece(name, fields)], 1, False)
    if isinstance(fields, np.ndarray) and fields.dtype.kind in "UO" and fields.ndim == 1:
        fields = list(fields)
    if not isinstance(fields, Recipes) and _is_one_array(fields, domain):
        shape = as_array(fields, name).shape
        if not split or shape[1:] != domain.shape or not shape[0]:
            return Source([Piece(name, fields)], 1, True)
        step = max(1, min(2**20 // domain._size, shape[0] // 16))
        parts = [Piece(name, fields[start : start + step]) for start in range(0, shape[0], step)]
        return Source(parts, len(parts), True)
    length = len(fields) if isinstance(fields, Sized) else None
    if length == 0:
        raise InputError(f"{name} is empty: pass at least one field")
    items = fields._recipes() if isinstance(fields, Recipes) else fields
    pieces = map(_piece, (f"{name}[{k}]" for k in count()), items)
    return Source(list(pieces) if isinstance(fields, list | tuple | Recipes) else pieces, length, False)
