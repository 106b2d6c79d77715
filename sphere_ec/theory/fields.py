"""Types of random field, each with its Euler characteristic densities.

The densities are those that multiply Lipschitz-Killing curvatures, not resels. Those of t, chi-squared
and F fields are Worsley's (1994), summed in logarithms so that no degrees of freedom overflow them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import scipy

from sphere_ec.checks import Array, as_count, as_number, shown
from sphere_ec.errors import InputError


class FieldType(ABC):
    """The distribution of a field that is a function of independent, like Gaussian fields."""

    @abstractmethod
    def _tail(self, u: Array) -> Array:
        """P(field >= u) at one point."""

    @abstractmethod
    def _quantile(self, tail: Any) -> Array:
        """The level with that upper tail probability."""

    @abstractmethod
    def _density(self, u: Array, d: int) -> Array:
        """The EC density of dimension d >= 1, at finite levels."""

    def _densities(self, u: Array, dim: int) -> Array:
        """The densities of dimensions 0 to `dim`, on a new first axis."""
        finite = np.clip(u, -1e150, 1e150)
        return np.array([self._tail(u), *(self._density(finite, d) for d in range(1, dim + 1))])

    def to_dict(self) -> dict[str, Any]:
        """The type's name and its degrees of freedom."""
        return {"type": type(self).__name__, **asdict(self)}  # type: ignore[call-overload]


def as_field_type(field: object) -> FieldType:
    """Refuse anything but a field type."""
    if not isinstance(field, FieldType):
        raise InputError(f"field is {shown(field)}, but it must be a field type, such as Gaussian() or StudentT(9)")
    return field


def _check_df(field: FieldType, *names: str) -> None:
    for name in names:
        df = as_number(getattr(field, name), name, above=1, below=1e12, closed=True)
        object.__setattr__(field, name, int(df) if df.is_integer() else df)


def _log_rising(a: float, b: float) -> float:
    """log(Gamma(a + b) / Gamma(a)), without the cancellation that a large `a` would bring."""
    ratio = scipy.special.poch(a, b)
    return math.log(ratio) if 1e-300 < ratio < math.inf else math.lgamma(a + b) - math.lgamma(a)


def _binomial(top: float, k: int) -> float:
    return math.prod((top - i) / (i + 1) for i in range(k))


def _ratio_terms(field: FieldType, dfn: float, dfd: float, d: int) -> Iterator[tuple[float, float, float]]:
    """(sign, log of coefficient, power of x) in the F density's factor, with x = F dfn / dfd."""
    if dfn + dfd <= d:
        raise InputError(
            f"{field!r} has too few degrees of freedom to have an expected EC in this dimension: use more fields"
        )
    common = math.lgamma(d) + math.log(2) - d / 2 * math.log(4 * math.pi) - math.lgamma(dfn / 2)
    for j in range((d + 1) // 2):
        for i in range(d - 2 * j):
            if count := _binomial(dfd - 1, i) * _binomial(dfn - 1, d - 1 - 2 * j - i):
                size = math.log(abs(count)) + _log_rising(dfd / 2, (dfn - d) / 2 + j) - math.lgamma(j + 1)
                yield math.copysign(1, count) * (-1) ** (d - 1 + i + j), common + size, (dfn - d) / 2 + i + j


@dataclass(frozen=True)
class Gaussian(FieldType):
    """A Gaussian field of mean 0 and variance 1."""

    def _tail(self, u: Array) -> Array:
        return scipy.special.ndtr(-u)

    def _quantile(self, tail: Any) -> Array:
        return -scipy.special.ndtri(tail)

    def _density(self, u: Array, d: int) -> Array:
        u = np.clip(u, -40, 40)
        return scipy.special.eval_hermitenorm(d - 1, u) * np.exp(-(u**2) / 2) / (2 * np.pi) ** ((d + 1) / 2)


@dataclass(frozen=True)
class StudentT(FieldType):
    """A t field with `df` degrees of freedom."""

    df: float

    def __post_init__(self) -> None:
        _check_df(self, "df")

    def _tail(self, u: Array) -> Array:
        return scipy.special.stdtr(self.df, -u)

    def _quantile(self, tail: Any) -> Array:
        tail = np.asarray(tail)
        return np.sign(0.5 - tail) * np.sqrt(FisherF(1, self.df)._quantile(2 * np.minimum(tail, 1 - tail)))

    def _density(self, u: Array, d: int) -> Array:
        # Each tail of t holds half of the F field that is its square.
        x = u**2 / self.df
        decay = -(self.df - 1) / 2 * np.log1p(x)
        terms = _ratio_terms(self, 1, self.df, d)
        total = sum(sign * np.exp(size + scipy.special.xlogy(power, x) + decay) for sign, size, power in terms)
        return total * np.where(u < 0, (-1) ** (d - 1), 1) / 2


@dataclass(frozen=True)
class ChiSquared(FieldType):
    """A chi-squared field: the sum of the squares of `df` Gaussian fields."""

    df: float

    def __post_init__(self) -> None:
        _check_df(self, "df")

    def _tail(self, u: Array) -> Array:
        return scipy.special.chdtrc(self.df, np.maximum(u, 0))

    def _quantile(self, tail: Any) -> Array:
        return scipy.special.chdtri(self.df, tail)

    def _density(self, u: Array, d: int) -> Array:
        x, half = np.where(u > 0, np.clip(u, 1e-30, 1e15), 1.0), self.df / 2
        polynomial = sum(
            _binomial(self.df - 1, d - 1 - k - 2 * j)
            * math.factorial(d - 1)
            / (math.factorial(k) * math.factorial(j) * 2**j)
            * (-1) ** (d - 1 + k + j)
            * x ** (k + j - d / 2)
            for j in range((d + 1) // 2)
            for k in range(d - 2 * j)
        )
        envelope = 2 * np.exp(half * np.log(x / 2) - x / 2 - math.lgamma(half))
        return np.where(u > 0, polynomial * envelope / (2 * np.pi) ** (d / 2), 0.0)


@dataclass(frozen=True)
class FisherF(FieldType):
    """An F field with `dfn` and `dfd` degrees of freedom in its numerator and denominator."""

    dfn: float
    dfd: float

    def __post_init__(self) -> None:
        _check_df(self, "dfn", "dfd")

    def _tail(self, u: Array) -> Array:
        # The Beta variable or its complement, whichever is further from 1.
        a, b, x = self.dfn / 2, self.dfd / 2, np.clip(u, 0, 1e290) * (self.dfn / self.dfd)
        return np.where(x < 1, scipy.special.betaincc(a, b, x / (1 + x)), scipy.special.betainc(b, a, 1 / (1 + x)))

    def _quantile(self, tail: Any) -> Array:
        # The Beta variable and its complement are found apart, since either may be too near 1 to subtract.
        a, b = self.dfn / 2, self.dfd / 2
        share, rest = scipy.special.betainccinv(a, b, tail), scipy.special.betaincinv(b, a, tail)
        return b / a * share / np.maximum(rest, 1e-290)

    def _density(self, u: Array, d: int) -> Array:
        x = np.where(u > 0, np.maximum(u, 1e-30), 1.0) * (self.dfn / self.dfd)
        decay = -(self.dfn + self.dfd - 2) / 2 * np.log1p(x)
        terms = _ratio_terms(self, self.dfn, self.dfd, d)
        return np.where(u > 0, sum(sign * np.exp(size + power * np.log(x) + decay) for sign, size, power in terms), 0)


@dataclass(frozen=True)
class Hotelling(FieldType):
    """Hotelling's T-squared field of `k` variables (20 at most), with `df` degrees of freedom for error."""

    k: int
    df: float

    def __post_init__(self) -> None:
        # The densities are alternating sums, which lose a digit for about every three variables.
        object.__setattr__(self, "k", as_count(self.k, "k", most=20))
        _check_df(self, "df")
        if self.df < self.k:
            raise InputError(f"df is {self.df:g}, but {self.k} variables need at least {self.k}")

    @property
    def _as_f(self) -> tuple[FisherF, float]:
        """At one point T-squared is a multiple of F."""
        dfd = self.df - self.k + 1
        return FisherF(self.k, dfd), self.k * self.df / dfd

    def _tail(self, u: Array) -> Array:
        field, multiple = self._as_f
        return field._tail(u / multiple)

    def _quantile(self, tail: Any) -> Array:
        field, multiple = self._as_f
        return field._quantile(tail) * multiple

    def _density(self, u: Array, d: int) -> Array:
        # T is the highest t over directions, so it is a t field on the product of the domain and a sphere.
        if self.df + 2 <= d + self.k:
            raise InputError(f"{self!r} needs df above {d + self.k - 2} in {d} dimensions: use more fields")
        t, root, k = StudentT(self.df), np.sqrt(np.maximum(u, 0)), self.k
        total = sum(
            2 * math.comb(k - 1, i) * np.pi ** (i / 2) * math.gamma((k - i) / 2) / math.gamma(k / 2)
            * t._density(root, d + i)
            for i in range(k - 1, -1, -2)
        )  # fmt: skip
        return np.where(u > 0, total, 0.0)


GAUSSIAN = Gaussian()
