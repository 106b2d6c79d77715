"""The task of a permutation test: from a run of resamples to the largest of each kind of statistic in each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sphere_ec import kernels
from sphere_ec.blas import single_threaded_blas
from sphere_ec.checks import Array
from sphere_ec.inference.permutation.measures import Measures
from sphere_ec.inference.permutation.schemes import Scheme
from sphere_ec.streams.tasks import Task
from sphere_ec.threads import spans, thread_count, thread_map

# The resamples of a piece. A seed's resamples depend on this number.
PIECE = 256
# What a block of resamples may hold at once: the bytes of whole maps, the points of clusters, and the weights.
_MAP_BYTES, _LISTED_POINTS, _WEIGHTS = 2**26, 2**20, 2**21


@dataclass(frozen=True)
class Resamples:
    """A run of the resamples. Without a `seed` they are the arrangements of those numbers."""

    first: int
    count: int
    seed: int | None

    @property
    def name(self) -> str:
        """What messages call it."""
        return f"the run of resamples from {self.first:,}"

    def identity(self) -> str:
        """For a checkpoint."""
        return f"resamples {self.first} {self.count} {self.seed}"

    def arrangements(self, scheme: Scheme) -> Array:
        """The same wherever, and in whatever order, the runs are done."""
        if self.seed is None:
            return scheme.arrangements.listed(np.arange(self.first, self.first + self.count))
        return scheme.arrangements.drawn(np.random.default_rng([self.seed, self.first]), self.count)


def runs_of(count: int, seed: int | None) -> list[Resamples]:
    """The pieces of so many resamples."""
    return [Resamples(first, min(PIECE, count - first), seed) for first in range(0, count, PIECE)]


def block_size(scheme: Scheme, measures: Measures, n_fields: int, itemsize: int) -> int:
    """How many resamples are multiplied together. It depends on no count of threads, and so neither does rounding."""
    n_points = len(measures.points)
    most = min(max(2**11 // scheme.rows, 8), _WEIGHTS // (scheme.rows * n_fields))
    if measures.needs_maps:
        most = min(most, _MAP_BYTES // (n_points * itemsize))
    elif measures.forming_p is not None:
        most = min(most, int(_LISTED_POINTS / (4 * measures.forming_p * n_points)))
    blocks = -(-PIECE // max(1, most))
    return -(-PIECE // blocks)


@dataclass(frozen=True)
class _Scan:
    """Each resample's highest score, and the points that reach the forming level: whose, which, and their scores."""

    highest: Array
    resamples: Array
    points: Array
    scores: Array
    overflowed: bool


@dataclass(frozen=True, eq=False)
class Resampling(Task[dict[str, Array]]):
    """Its record has `maxima`, with a row for each resample and a column for each of `measures.COLUMNS`, and
    `repeats`, as a scheme gives them.
    """

    scheme: Scheme
    measures: Measures
    tiles: Array
    block: int

    def settings(self) -> list[Array | str]:
        described = f"{self.scheme.name} {self.tiles.shape} {self.tiles.dtype} {self.block}"
        return [described, *self.scheme.settings(), *self.measures.settings(), self.tiles]

    def __call__(self, piece: Resamples) -> dict[str, Array]:
        arrangements = piece.arrangements(self.scheme)
        blocks = [arrangements[first : first + self.block] for first in range(0, piece.count, self.block)]
        shape = self.block, len(self.measures.points)
        maps = np.empty(shape, self.tiles.dtype) if self.measures.needs_maps else None
        with single_threaded_blas():
            maxima = [self._maxima(block, maps) for block in blocks]
            return {"maxima": np.vstack(maxima), "repeats": np.hstack([self.scheme.repeats(b) for b in blocks])}

    def _maxima(self, arrangements: Array, maps: Array | None) -> Array:
        weights, count = self.scheme.weights(arrangements, self.tiles.dtype), len(arrangements)
        if maps is None:
            highest, others = self._from_lists(weights, count, range(count))
        else:
            highest = self._scanned(weights, count, range(count), np.inf, maps).highest
            shares = np.array_split(maps[:count], min(count, 2 * thread_count()))
            others = np.vstack(thread_map(self.measures.largest, shares))
        self.scheme.finish(highest)
        return np.column_stack([highest, others])

    def _from_lists(self, weights: Array, count: int, wanted: range) -> tuple[Array, Array]:
        """Few points reach the forming level, so only those are kept. If too many do, half the resamples at a time."""
        if self.measures.forming_p is None:
            return self._scanned(weights, count, wanted, np.inf).highest, np.zeros((count, 4))
        found = self._scanned(weights, count, wanted, self.scheme.score_at(self.measures.level))
        if found.overflowed:
            middle = len(wanted) // 2
            halves = [self._from_lists(weights, count, half)[1] for half in (wanted[:middle], wanted[middle:])]
            return found.highest, np.vstack(halves)
        self.scheme.finish(found.scores)
        return found.highest, self.measures.largest_listed(len(wanted), found.resamples, found.points, found.scores)

    def _scanned(self, weights: Array, count: int, wanted: range, level: float, maps: Array | None = None) -> _Scan:
        """Go through all the tiles, on every core."""
        skipped = [0 if sign in self.measures.signs else np.inf for sign in (1, -1)]
        limits = np.array([level, *skipped], self.tiles.dtype)
        jobs = spans(len(self.tiles), self.tiles[0].size // 4)
        parts = thread_map(partial(self._scan, weights, count, slice(wanted.start, wanted.stop), limits, maps), jobs)
        return _Scan(
            np.max([part.highest for part in parts], axis=0),
            np.concatenate([part.resamples for part in parts]),
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.scores for part in parts]),
            any(part.overflowed for part in parts),
        )

    def _scan(
        self, weights: Array, count: int, wanted: slice, limits: Array, maps: Array | None, job: tuple[int, int]
    ) -> _Scan:
        n_points, width, dtype = len(self.measures.points), self.tiles.shape[2], self.tiles.dtype
        products = np.empty((count, self.scheme.rows, width), dtype)
        highest = np.full(wanted.stop - wanted.start, -np.inf, dtype)
        # The job's share of the room, which always holds one whole resample.
        room = (job[1] - job[0]) * max(width, _LISTED_POINTS // len(self.tiles)) if limits[0] < np.inf else 0
        lists, end = (np.empty(room, np.int16), np.empty(room, np.int32), np.empty(room, dtype)), 0
        for number in range(*job):
            first = number * width
            size = min(width, n_points - first)
            self.scheme.score(weights, self.tiles[number], products)
            end = kernels.resamples.scan(products[wanted], size, first, limits, highest, *lists, end)
            if maps is not None:
                self.scheme.finish(products)
                maps[:count, first : first + size] = products[:, 0, :size]
        resamples, points, scores = (items[:end].copy() for items in lists)
        return _Scan(highest, resamples, points, scores, end > room)
