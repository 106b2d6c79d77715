"""What a method assumes, and the verdict on one assumption."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from sphere_ec.checks import Array


@dataclass(frozen=True)
class Assumed:
    """What a test takes for granted about the errors of its rows.

    Attributes
    ----------
    errors : str
        "gaussian": independent, alike and normal, as in `glm`. "exchangeable": rows are permuted, so they may have any
        shape. "symmetric": signs are flipped, so variances may differ. "independent": a sandwich variance and a wild
        bootstrap, so variances may differ, and shape matters only to a mean.
    groups : array of integers, optional
        A code for each row. Rows that share one may depend on one another in any way.
    blocks : array of integers, optional
        A code for each row. Rows need be exchangeable only with those that share it.
    ar : int
        The order of the autoregression that has been taken out.
    """

    errors: Literal["gaussian", "exchangeable", "symmetric", "independent"] = "gaussian"
    groups: Array | None = None
    blocks: Array | None = None
    ar: int = 0


@dataclass(frozen=True)
class Check:
    """The verdict on one assumption. `rows` are those that the advice names, counted from 0."""

    name: str
    value: float
    passed: bool = True
    advice: str = ""
    rows: tuple[int, ...] = ()

    def record(self) -> dict[str, Any]:
        """A row of the table of checks."""
        return {"check": self.name, "value": self.value, "passed": self.passed, "advice": self.advice}
