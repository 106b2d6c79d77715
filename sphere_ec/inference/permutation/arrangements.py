"""The ways to rearrange the fields: each can be counted, drawn at random, or listed in a fixed order."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.models.labels import members


@dataclass(frozen=True)
class Flips:
    """A sign for each of `n` units. An arrangement is a row of 1 and -1."""

    n: int

    @property
    def count(self) -> int:
        """How many distinct arrangements there are."""
        return 2**self.n

    def drawn(self, rng: np.random.Generator, size: int) -> Array:
        """Random ones."""
        return np.where(rng.random((size, self.n)) < 0.5, 1, -1)

    def listed(self, numbers: Array) -> Array:
        """Those with these numbers, below `count`."""
        return 1 - 2 * (numbers[:, np.newaxis] >> np.arange(self.n) & 1)

    def apply(self, arrangements: Array, rows: Array) -> Array:
        """The rows under each arrangement: (arrangements, rows, n)."""
        return arrangements[:, np.newaxis] * rows


def _orders(counts: Array) -> int:
    """The distinct orders of items that come in kinds of these counts."""
    return math.factorial(counts.sum()) // math.prod(map(math.factorial, counts))


def _order_of_kinds(numbers: Array, counts: Array) -> Array:
    """The orders with these numbers, lexically: the kind that stands at each place."""
    rows, places = np.arange(len(numbers)), int(counts.sum())
    left, orders = np.tile(counts, (len(numbers), 1)), np.full(len(numbers), _orders(counts))
    kinds = np.empty((len(numbers), places), np.int64)
    for place in range(places):
        starting_with = orders[:, np.newaxis] * left // (places - place)
        ends = np.cumsum(starting_with, axis=1)
        kind = kinds[:, place] = (ends <= numbers[:, np.newaxis]).sum(axis=1)
        orders = starting_with[rows, kind]
        numbers = numbers - (ends[rows, kind] - orders)
        left[rows, kind] -= 1
    return kinds


@dataclass(frozen=True)
class Shuffles:
    """Orders of the design's rows within `blocks`. An arrangement names the row that each field gets.

    Rows of one of the `kinds` are equal, so exchanging them makes no new arrangement.
    """

    blocks: Array
    kinds: Array

    def _by_block(self) -> list[tuple[Array, Array, Array]]:
        """Each block's fields, one field of each kind among them, and how many there are of that kind."""
        parts = []
        for fields in members(self.blocks):
            _, first, counts = np.unique(self.kinds[fields], return_index=True, return_counts=True)
            parts.append((fields, fields[first], counts))
        return parts

    @property
    def count(self) -> int:
        """How many distinct arrangements there are."""
        return math.prod(_orders(counts) for _, _, counts in self._by_block())

    def drawn(self, rng: np.random.Generator, size: int) -> Array:
        """Random ones."""
        arrangements = np.empty((size, len(self.blocks)), np.int64)
        keys = self.blocks + 0.5 * rng.random(arrangements.shape)
        arrangements[:, np.argsort(self.blocks, kind="stable")] = np.argsort(keys, axis=1)
        return arrangements

    def listed(self, numbers: Array) -> Array:
        """Those with these numbers, below `count`."""
        arrangements = np.empty((len(numbers), len(self.blocks)), np.int64)
        for fields, examples, counts in self._by_block():
            numbers, own = np.divmod(numbers, _orders(counts))
            arrangements[:, fields] = examples[_order_of_kinds(own, counts)]
        return arrangements

    def apply(self, arrangements: Array, rows: Array) -> Array:
        """The rows under each arrangement: (arrangements, rows, n)."""
        return rows[:, arrangements].transpose(1, 0, 2)
