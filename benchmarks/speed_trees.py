"""Time persistence and Betti curves beside their peers, and check that the answers agree.

python benchmarks/speed_trees.py [T1 T2 T3 T5] [--save]
"""

import tracemalloc
from functools import partial

import cripser
import healpy
import inputs
import numpy as np
from common import best_in_turns, best_time
from gudhi.sklearn.cubical_persistence import CubicalPersistence
from rows import faster, megabytes, run, slower

import sphere_ec as sec
from sphere_ec.domains.cells.tiles import sphere_tiles

LEVELS = np.linspace(-3, 3, 25)


def first_call_memory(call):
    """The most that a call allocates, with the tables that later calls reuse."""
    call()
    sphere_tiles.cache_clear()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def sky_rows(name, work, sky, sphere):
    betti = partial(sec.betti_curves, sky, sphere, LEVELS)
    # The loops of `persistence` come from the complement's tree, and those of `betti_curves` from the EC.
    np.testing.assert_array_equal(betti(), sec.persistence(sky, sphere).betti(LEVELS))
    times = best_in_turns(betti, partial(sec.ec_curve, sky, sphere))
    yield slower(name, f"`betti_curves`, {work}, 25 levels", *times, "`ec_curve`", 10)
    yield slower(name, "Its memory, beyond map and mask", first_call_memory(betti), sky.nbytes, "the map", 2, megabytes)


def rows_t1():
    sky, mask = inputs.sky(1024), inputs.sky_mask(1024)
    yield from sky_rows("T1", "masked nside 1024", sky, sec.Sphere(1024, mask=mask))
    order = healpy.nest2ring(1024, np.arange(len(sky)))
    nested = sec.Sphere(1024, mask=mask[order], nest=True)
    yield from sky_rows("T1", "the same in NESTED order", sky[order], nested)


def rows_t2():
    field = inputs.volumes(1, (3548, 3548))[0]
    # gudhi's fast path takes pixels as closed squares, and lets the level rise.
    grid, depths = sec.Grid(field.shape, connectivity="full"), -field

    def ours():
        found = sec.persistence(field, grid)
        return found.diagram(0), found.diagram(1)

    def theirs():
        return CubicalPersistence((0, 1)).fit_transform([depths])[0]

    for found, expected in zip(ours(), theirs(), strict=True):
        np.testing.assert_array_equal(np.unique(found, axis=0), np.unique(-expected, axis=0))
    yield faster("T2", "`persistence` and its diagrams, 3,548 x 3,548 grid", *best_in_turns(ours, theirs), "gudhi", 3)


def rows_t3():
    field = inputs.volumes(1, (91, 109, 91))[0]
    ours = partial(sec.betti_curves, field, sec.Grid(field.shape), LEVELS)
    theirs = partial(cripser.computePH, -field.astype(np.float64), maxdim=2)
    dims, births, deaths = theirs()[:, :3].T
    present = (births <= -LEVELS[:, np.newaxis]) & (-LEVELS[:, np.newaxis] < deaths)
    np.testing.assert_array_equal(ours(), [present[:, dims == k].sum(axis=1) for k in range(4)])
    yield faster("T3", "`betti_curves`, 91 x 109 x 91", best_time(ours), best_time(theirs, 3), "cripser", 10)


def rows_t5():
    yield from sky_rows("T5", "masked nside 2048", inputs.sky(2048), sec.Sphere(2048, mask=inputs.sky_mask(2048)))


if __name__ == "__main__":
    run(globals(), "merge trees")
