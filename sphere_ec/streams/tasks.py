"""The two things that a stream is given: a task, and the pieces to do it on."""

from __future__ import annotations

import base64
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from sphere_ec.checks import Array

Record = TypeVar("Record")


class Piece(Protocol):
    """One unit of work, such as a file or a run of resamples. It is pickled for workers, so it should be small."""

    @property
    def name(self) -> str:
        """What messages call it."""

    def identity(self) -> str | None:
        """A text that changes whenever the piece does; None for one whose record is not to be kept."""


class Task(ABC, Generic[Record]):
    """What is done to every piece, wherever it runs. It is sent to each worker once, so it may be large."""

    @abstractmethod
    def __call__(self, piece: Any) -> Record:
        """The piece's record: a few numbers, however large the piece."""

    @abstractmethod
    def settings(self) -> Iterable[Array | str]:
        """All that a record depends on besides its piece. A checkpoint is reused only while this stays the same."""

    def encode(self, record: Record) -> dict[str, Any] | None:
        """The record in the types of JSON, or None not to keep it. By default, from a dict of arrays by name."""
        assert isinstance(record, dict)
        return {"arrays": {name: encode_array(array) for name, array in record.items()}}

    def decode(self, kept: dict[str, Any], name: str) -> Record:
        """The reverse of `encode`, for the piece of that name."""
        arrays: Any = {key: decode_array(array) for key, array in kept["arrays"].items()}
        return arrays


def encode_array(array: Array) -> dict[str, Any]:
    """An array of numbers for JSON, with its type and every bit of its values, NaN and infinities too."""
    array = np.asarray(array)
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": base64.b64encode(array.tobytes()).decode()}


def decode_array(kept: dict[str, Any]) -> Array:
    """The reverse of `encode_array`."""
    return np.frombuffer(base64.b64decode(kept["base64"]), kept["dtype"]).reshape(kept["shape"]).copy()
