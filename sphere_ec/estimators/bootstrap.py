"""The Gaussian multiplier bootstrap: the HPE of random combinations of the unit residuals."""

from __future__ import annotations

import numpy as np

from sphere_ec.blas import single_threaded_blas
from sphere_ec.checks import Array, frozen
from sphere_ec.domains.base import Domain
from sphere_ec.domains.fields import Fields
from sphere_ec.estimators.projection import project, standard_lkcs
from sphere_ec.progress import progress_bar
from sphere_ec.threads import thread_stream

# Values in one block of draws, as a rule, and draws at most. Each thread holds one block.
_BLOCK_VALUES, _BLOCK_DRAWS = 2**24, 128


def bootstrap(unit: Array, domain: Domain, n_boot: int, seed: int, progress: bool) -> tuple[Array, Array]:
    """The mean LKCs of `n_boot` draws, and the Monte Carlo covariance of that mean."""
    # Each block reads all the residuals, so where those are large it grows with them.
    room = max(_BLOCK_VALUES, unit.size // 2)
    rng, size = np.random.default_rng(seed), min(max(1, room // len(unit) // 8 * 8), _BLOCK_DRAWS)
    blocks = (rng.normal(size=(min(size, n_boot - done), unit.shape[1])) for done in range(0, n_boot, size))

    def lkcs(multipliers: Array) -> Array:
        weights = multipliers.astype(unit.dtype)
        powers = domain._cells.powers_of_combinations(weights, unit)
        if powers is None:
            return standard_lkcs(Fields(frozen(weights @ unit.T), domain, False))
        return project(powers, np.zeros(len(powers)), 1.0)

    total, products = np.zeros(domain.dim + 1), np.zeros((domain.dim + 1,) * 2)
    # Each thread takes its own product and sweep, since idle BLAS threads would spin during the sweeps.
    with single_threaded_blas(), progress_bar("Draws", n_boot, progress) as advance:
        for number, block in enumerate(thread_stream(lkcs, blocks)):
            if number == 0:
                origin = block[0]  # Sums about one draw lose no precision.
            total += (block - origin).sum(axis=0)
            products += (block - origin).T @ (block - origin)
            advance(len(block))
    return origin + total / n_boot, (products - np.outer(total, total) / n_boot) / (n_boot * (n_boot - 1))


def bootstrap_lkc(unit: Array, domain: Domain, n_boot: int, seed: int) -> Array:
    """The mean LKCs alone."""
    return bootstrap(unit, domain, n_boot, seed, False)[0]
