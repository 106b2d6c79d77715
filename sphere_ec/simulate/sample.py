"""What every simulation returns, and the noise that it starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphere_ec.checks import Array, as_option, as_rng
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import described
from sphere_ec.results import Result, numbers

# Each has mean 0 and variance 1.
_NOISES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Array]] = {
    "gaussian": lambda rng, size: rng.standard_normal(size),
    "chi-squared": lambda rng, size: (rng.chisquare(3, size) - 3) / np.sqrt(6),
}


def white_noise(noise: object, rng: Any) -> Callable[[tuple[int, ...]], Array]:
    """A function from a shape to independent values."""
    draw, generator = _NOISES[as_option(noise, "noise", _NOISES)], as_rng(rng)
    return lambda size: draw(generator, size)


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Result):
    """Simulated `fields`, of shape (n, *domain.shape), their `domain`, and their true `lkc`."""

    fields: Array
    domain: Domain
    lkc: Array

    def __post_init__(self) -> None:
        """The fields stay writable, so that an effect can be added to them."""

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("fields", f"{len(self.fields):,}"),
            ("domain", described(self.domain)),
            ("true LKCs", numbers(self.lkc)),
        ]

    def _content(self) -> dict[str, Any]:
        return {"n": len(self.fields), "domain": self.domain.to_dict(), "lkc": self.lkc}
