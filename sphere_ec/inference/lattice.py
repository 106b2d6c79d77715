"""The expected Euler characteristic of a t or F field on the lattice itself.

It is the number of points times the integral, over heights above u, of the mean jump of a point at that
height. Given the residuals, that mean is found by drawing points and frames: see `kernels.lattice`.
"""

from __future__ import annotations

import math

import numpy as np

from sphere_ec import kernels
from sphere_ec.blas import single_threaded_blas
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.estimators.warping import has_closed_form
from sphere_ec.inference.calm import Calm, calm_part, has_wide_effect
from sphere_ec.inference.corrections import Bonferroni, Correction, highest_beyond
from sphere_ec.models.residuals import Residuals
from sphere_ec.theory.fields import FisherF, StudentT
from sphere_ec.theory.kinematic import expected_ec, last_crossing
from sphere_ec.threads import thread_map

# Drawing stops once the threshold's standard error is below the first, or that of the error rate, relative
# to the rate, is below the second. The second ends it where few degrees of freedom make thresholds huge.
THRESHOLD_ERROR, RATE_ERROR = 0.005, 0.001

_NODES = 1025
_BATCHES = 32  # independent, so that their spread gives the Monte Carlo error
_LANES = 16  # frames at each point that is drawn
# Limits on the points drawn for each batch. Under a wide effect the first is lower, and before that the calm part of
# the domain is set aside, if more than the last would be needed.
_MOST_DRAWS, _MOST_UNDER_EFFECT, _FEW_DRAWS = 2**18, 2**14, 2**12


def _stars(domain: Domain, points: Array, calm: Calm | None) -> tuple[Array, ...]:
    """The cells at each of the ascending points, but for those of the calm part.

    Returns the bounds and the list of each point's neighbours, then those of its cells.
    """
    stars = [domain._cells.star(points, k) for k in range(1, domain.dim + 1)]
    if calm:
        touched = [calm.rough[centres] | calm.rough[others].any(axis=1) for centres, others in stars]
        stars = [(centres[kept], others[kept]) for (centres, others), kept in zip(stars, touched, strict=True)]
    slots = np.empty(domain._size, np.int32)
    slots[points] = np.arange(len(points))
    stars = [(slots[centres], np.ascontiguousarray(others, np.int32)) for centres, others in stars]
    lengths = sum((2 + others.shape[1]) * np.bincount(own, minlength=len(points)) for own, others in stars)
    bounds = np.r_[0, np.cumsum(lengths)]
    cells, ends = np.empty(bounds[-1], np.int32), bounds.copy()
    for k, (own, others) in enumerate(stars, 1):
        kernels.lattice.place_cells(own, (-1) ** k, frozen(others), ends, cells)
    neighbour_bounds, neighbours = np.zeros_like(bounds), np.empty_like(cells)
    kernels.lattice.list_neighbours(bounds, cells, np.full(domain._size, -1), neighbour_bounds, neighbours)
    return neighbour_bounds, neighbours, bounds, cells


def _frames(rng: np.random.Generator, basis: Array, axes: int, count: int) -> Array:
    """Uniformly random orthonormal frames in the space of the null model's residuals."""
    n = basis.shape[1]
    frames = rng.standard_normal((axes, n + axes, count))
    frames[:, :n] -= basis.T @ (basis @ frames[:, :n])
    for i, axis in enumerate(frames):
        for earlier in frames[:i]:
            axis -= earlier * np.einsum("kr,kr->r", earlier, axis)
        axis /= np.sqrt(np.einsum("kr,kr->r", axis, axis))
    return frames


class Lattice(Correction):
    """The correction, drawn from a fixed seed until its threshold at `alpha` is precise.

    `tested` holds each point's coefficients along the contrast's axes, over the norm of its residuals.
    """

    def __init__(self, residuals: Residuals, tested: Array, field: StudentT | FisherF, alpha: float) -> None:
        domain, self._field = residuals.domain, field
        # Heights are scaled by the residuals' own degrees of freedom. After whitening, the field has fewer.
        self._df = residuals.design.df
        self._bonferroni = Bonferroni(field, domain.n_points)
        # Nodes are densest below the Bonferroni threshold, and the last lies at infinity.
        scale = self._tangent(max(1.0, self._bonferroni.threshold(alpha)))
        steps = np.linspace(0, 1, _NODES)[:-1]
        self._heights = self._height(scale * steps / (1 - steps))
        self._tails = np.r_[field._tail(self._heights), 0]

        self._calm: Calm | None = None
        tested = frozen(tested)
        if not has_wide_effect(residuals, tested):
            self._draw(residuals, tested, scale, alpha, _MOST_DRAWS)
        elif not self._draw(residuals, tested, scale, alpha, _FEW_DRAWS, give_up=True):
            if has_closed_form(domain):
                self._calm = calm_part(residuals, tested, field, alpha, self._bonferroni.threshold(alpha))
            self._draw(residuals, tested, scale, alpha, _MOST_UNDER_EFFECT)

    def _draw(
        self, residuals: Residuals, tested: Array, scale: float, alpha: float, limit: int, *, give_up: bool = False
    ) -> bool:
        """Draw until the threshold is precise, and say if it is; or to the limit, or until that is seen to be short."""
        domain, calm, rng = residuals.domain, self._calm, np.random.default_rng(0)
        inside = calm.drawn if calm else np.flatnonzero(domain.mask)
        self._n_drawn_from = len(inside)
        own = np.count_nonzero(calm.rough) / max(len(inside), 1) if calm else 1
        histograms, drawn, wanted = np.zeros((_BATCHES, _NODES)), 0, 64
        # The stars of a round's points are held at once, and grow with the dimension.
        most = 2**18 // 3**domain.dim // 8 + 8 if len(inside) * 3**domain.dim > 2**20 else 2**14
        while True:
            count = min(wanted, most)
            if domain.dim and len(inside):
                histograms += self._round(residuals, tested, rng, inside, count, scale)
            drawn += count
            # The mean jump between each two nodes: the point itself, and the cells that it is lowest in.
            jumps = own + np.cumsum(histograms[:, :0:-1], axis=1)[:, ::-1] / (drawn * _LANES)
            self._settle(jumps.mean(axis=0))
            self.error, rate_error = self._errors(jumps, alpha)
            excess = min(self.error / THRESHOLD_ERROR, rate_error / RATE_ERROR)
            # The margin allows for the error of the error, and the first round only sizes the next.
            if excess < 0.9 and drawn > 64:
                return True
            if drawn > limit or (give_up and drawn * excess**2 > limit):
                return False
            wanted = max(64, min(math.ceil(drawn * (1.4 * excess**2 - 1)), 30 * drawn))

    def _tangent(self, height: float) -> float:
        field = self._field
        return math.sqrt(height * field.dfn / self._df) if isinstance(field, FisherF) else height / math.sqrt(self._df)

    def _height(self, tangent: Array) -> Array:
        field = self._field
        return tangent**2 * self._df / field.dfn if isinstance(field, FisherF) else tangent * math.sqrt(self._df)

    def _round(
        self, residuals: Residuals, tested: Array, rng: np.random.Generator, inside: Array, count: int, scale: float
    ) -> Array:
        """A histogram for each batch, from `count` points each."""
        picks = rng.integers(len(inside), size=(_BATCHES, count))
        chosen, slots = np.unique(picks, return_inverse=True)
        points, streams = inside[chosen], rng.spawn(_BATCHES)
        stars, is_f = _stars(residuals.domain, points, self._calm), isinstance(self._field, FisherF)

        most = int(np.diff(stars[0]).max())

        def run(batch: int) -> Array:
            room = kernels.lattice.room_to_draw(most, residuals.unit.shape[1], len(tested), _LANES)
            histogram, own = np.zeros(_NODES), slots.reshape(picks.shape)[batch]
            # In few dimensions frames are cheap and sharing them would show; in many, the reverse.
            bank = _LANES * min(count, max(8, 2**12 // residuals.unit.shape[1] // len(tested)))
            for part in np.array_split(own, -(-count * _LANES // (bank * max(1, residuals.design.df // 8)))):
                frames = _frames(streams[batch], residuals.design.basis, len(tested), bank)
                kernels.lattice.draw(residuals.unit, tested, is_f, points, stars, part, frames, scale, room, histogram)
            return histogram

        with single_threaded_blas():
            return np.array(thread_map(run, range(_BATCHES)))

    def _integrated(self, jumps: Array) -> Array:
        """The expected EC of what is drawn from, at each node but the last."""
        return self._n_drawn_from * np.cumsum((jumps * -np.diff(self._tails))[..., ::-1], axis=-1)[..., ::-1]

    def _of_calm(self, heights: Array) -> Array:
        return expected_ec(heights, self._calm.lkc, field=self._field) if self._calm else np.zeros_like(heights)

    def _settle(self, jumps: Array) -> None:
        self._jumps, self._at_nodes = jumps, np.r_[self._integrated(jumps), 0]
        self._beyond = highest_beyond(self._at_nodes + np.r_[self._of_calm(self._heights), 0])

    def _errors(self, jumps: Array, alpha: float) -> tuple[float, float]:
        """The standard errors of the threshold, and of the error rate there relative to itself."""
        node = min(max(1, int(np.count_nonzero(self._beyond > alpha))), _NODES - 2)
        rate_error = self._integrated(jumps)[:, node].std(ddof=1) / math.sqrt(_BATCHES)
        slope = (self._beyond[node - 1] - self._beyond[node]) / (self._heights[node] - self._heights[node - 1])
        return float(rate_error / max(slope, 1e-300)), float(rate_error / alpha)

    def expected_ec(self, heights: Array) -> Array:
        """At heights of 0 or more."""
        node = np.maximum(self._heights.searchsorted(heights, "right"), 1)
        partial = self._n_drawn_from * (self._field._tail(heights) - self._tails[node]) * self._jumps[node - 1]
        return self._at_nodes[node] + partial + self._of_calm(heights)

    def bound(self, heights: Array) -> Array:
        own = np.maximum(self.expected_ec(heights), self._beyond[self._heights.searchsorted(heights, "right")])
        tail = self._field._tail(heights)
        return np.clip(np.where(heights < 0, np.inf, own), tail, self._bonferroni.n_points * tail)

    def threshold(self, alpha: float) -> float:
        low, high = Bonferroni(self._field, 1).threshold(alpha), self._bonferroni.threshold(alpha)
        return last_crossing(self.bound, alpha, low, high)
