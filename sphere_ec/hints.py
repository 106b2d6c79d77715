"""The types of public arguments."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from numpy.random import BitGenerator, Generator, SeedSequence

FilePath: TypeAlias = str | os.PathLike[str]
# An array of fields, a file, or a stream of either.
FieldSource: TypeAlias = ArrayLike | FilePath | Iterable[ArrayLike | FilePath]
Seed: TypeAlias = "int | Sequence[int] | SeedSequence | BitGenerator | Generator | None"

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Connectivity: TypeAlias = Literal["cubical", "simplicial", "full"]
Noise: TypeAlias = Literal["gaussian", "chi-squared"]
Standardize: TypeAlias = Literal["none", "pooled", "each", "pointwise"]


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a dask Client."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Start function(*args), and return its future."""
