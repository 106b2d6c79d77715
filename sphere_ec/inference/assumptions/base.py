"""What a method assumes, and the verdict on one assumption."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from sphere_ec.checks import Array

NOMINAL = 0.05
# A check fails where a test at the nominal family-wise error is likely to have this one or more.
TOO_HIGH = 0.1
# No autoregression fits real scans exactly, so a slow contrast would fail on nearly every run. Up to this rate a
# whitened fit gets the advice, but passes.
TOO_HIGH_WHEN_WHITENED = 0.3
# Below this, a permutation test is worth suggesting for its power.
WASTEFUL = 0.025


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
    alternative : str
        Skew harms one tail only.
    """

    errors: Literal["gaussian", "exchangeable", "symmetric", "independent"] = "gaussian"
    groups: Array | None = None
    blocks: Array | None = None
    ar: int = 0
    alternative: str = "two-sided"

    def tolerates(self, rate: float) -> bool:
        """Whether a check passes with this predicted error rate."""
        return rate < (TOO_HIGH_WHEN_WHITENED if self.ar else TOO_HIGH)


@dataclass(frozen=True)
class Check:
    """The verdict on one assumption. `rows` are those that the advice names, counted from 0.

    `evidence` is for a figure: each row's mean square, or the rows' correlations, against what the design implies.
    `caveat` says what a check that passes could not have seen.
    """

    name: str
    value: float
    passed: bool = True
    advice: str = ""
    rows: tuple[int, ...] = ()
    evidence: Array | None = field(default=None, compare=False)
    caveat: str = ""

    @property
    def warning(self) -> str:
        """What is said if it has failed."""
        return f"the check of {self.name} failed: {self.advice}"

    def record(self) -> dict[str, Any]:
        """A row of the table of checks."""
        return {"check": self.name, "value": self.value, "passed": self.passed, "advice": self.advice}


def error_rate(inflation: float) -> float:
    """The family-wise error, when false positives are so many times as frequent as they should be."""
    return 1 - (1 - NOMINAL) ** inflation


def consequence(rate: float) -> str:
    """A predicted error rate in words, with no more precision than it has."""
    size = "0.5 or more" if rate >= 0.5 else f"about {rate:.1g}"
    return f"a family-wise error of {NOMINAL} may be {size}"
