"""Time the work of each row of docs/speed.md again, on at least ten times as many points.

python benchmarks/speed_scaling.py [ROW ...] [--save]

It needs about 16 GB. The large inputs repeat the usual ones, so they are as smooth, and their answers are known.
"""

import time
import warnings
from functools import partial

import healpy
import inputs
import numpy as np
import scipy.signal
from common import best_time, duration, smooth_noise
from rows import run

import sphere_ec as sec
from sphere_ec.domains.orderings import reordered

LEVELS, VOLUME, LIMIT = np.linspace(-3, 3, 25), (91, 109, 91), 1.5


def scaling(name, work, call, usual, large):
    """`usual` and `large` are (fields, domain). The ratio is that of the times for each value."""
    small, start = best_time(lambda: call(*usual), 2), time.perf_counter()
    call(*large)
    taken = time.perf_counter() - start
    # The first call may have built the domain's tables, which the other rows leave out too.
    taken = min(taken, best_time(lambda: call(*large), 1)) if taken < 10 else taken
    factor = large[0].size / usual[0].size
    ratio = taken / small / factor
    work = f"{work}, {factor:.0f} times the size"
    return name, work, duration(taken), f"usual size: {duration(small)}", f"{ratio:.2f}", f"<= {LIMIT}", ratio <= LIMIT


def skies(nside, nest):
    """A masked sky, and one of 4 times its nside. That holds each of the first's 12 faces 16 times."""
    sky, mask = inputs.sky(nside), inputs.sky_mask(nside)
    nested, nested_mask = (healpy.reorder(values, r2n=True) for values in (sky, mask))
    fine, fine_mask = np.tile(nested.reshape(12, -1), 16).ravel(), np.repeat(nested_mask, 16)
    if nest:
        sky, mask = nested, nested_mask
    else:
        fine, fine_mask = (reordered(values, 4 * nside, to_nest=False) for values in (fine, fine_mask))
    return (sky, sec.Sphere(nside, mask=mask, nest=nest)), (fine, sec.Sphere(4 * nside, mask=fine_mask, nest=nest))


def meshes():
    """The mesh with its fields, and ten of them side by side."""
    fields, mesh = inputs.surface_fields()
    faces = np.vstack([mesh.faces + k * mesh.n_points for k in range(10)])
    many = sec.Mesh(faces, vertices=np.vstack([mesh.vertices + 300 * k for k in range(10)]))
    return (fields, mesh), (np.tile(fields, 10), many)


def grids(fields, **options):
    """Fields that wrap round, and ten of each end to end."""
    long = np.concatenate([fields] * 10, axis=1)
    return [(values, sec.Grid(values.shape[1:], **options)) for values in (fields, long)]


def first(call):
    return lambda fields, domain: call(fields[0], domain)


def rows_e1_e2_e3():
    pair = skies(2048, nest=False)
    yield scaling("E1", "`hpe`, RING", sec.hpe, *pair)
    yield scaling("E3", "`ec_curve`, RING", sec.ec_curve, *pair)
    del pair
    yield scaling("E2", "`hpe`, NESTED", sec.hpe, *skies(2048, nest=True))


def rows_t1_t4():
    pair = skies(1024, nest=False)
    yield scaling("T1", "`betti_curves`, sky", partial(sec.betti_curves, levels=LEVELS), *pair)
    yield scaling("T4", "`minkowski_functionals`, sky", partial(sec.minkowski_functionals, levels=LEVELS), *pair)


def rows_m1_m2():
    """A whole call on a few maps, with what is done once a run."""

    def against_copies(compare, count):
        return lambda sky, sphere: compare(sky, (sky * np.float32(1 + k / 100) for k in range(1, count + 1)), sphere)

    call = against_copies(partial(sec.compare, fwhm=np.radians(3)), 5)
    yield scaling("M1", "`compare`, 6 skies at 180 arcmin", call, *skies(1024, nest=False))
    rungs = [(nside, np.radians(10240 / nside / 60)) for nside in (256, 128, 64, 32, 16)]
    call = against_copies(partial(sec.compare_scales, scales=rungs), 5)
    yield scaling("M2", "`compare_scales`, 6 skies", call, *skies(512, nest=False))


def thresholded(fields, domain, **model):
    fit = sec.glm(fields, domain, **model)
    return fit.threshold(), fit.lkc.lkc


def rows_e5_e6_b1_b3_g1_m3():
    pair = meshes()
    np.testing.assert_allclose(sec.bhpe(*pair[1]).lkc, 10 * sec.bhpe(*pair[0]).lkc, 1e-6, 1e-4)
    yield scaling("E5", "`ec_curve`, mesh", first(sec.ec_curve), *pair)
    yield scaling("E6", "`hpe`, mesh", sec.hpe, *pair)
    yield scaling("B1", "`bhpe`, mesh", lambda *data: sec.bhpe(*data).lkc, *pair)
    yield scaling("B3", "`bhpe`, `n_boot=1000`", partial(sec.bhpe, n_boot=1000, rng=0), *pair)
    yield scaling("G1", "`glm`, mesh", thresholded, *pair)
    yield scaling("G3", "`glm`, a wide effect", thresholded, *((fields + 25, mesh) for fields, mesh in pair))
    widths = iter(14 + 1e-6 * np.arange(99))  # New each time, so that the operator is built again.
    yield scaling("M3", "`smooth`, mesh", lambda *data: sec.smooth(*data, next(widths)), *pair)


def rows_p1_p2_p3_p4():
    pair, test = meshes(), partial(sec.permutation_test, n_resamples=512)
    yield scaling("P1", "512 sign flips", partial(test, forming_p=None), *pair)
    design = np.c_[np.random.default_rng(0).normal(size=(100, 3)), np.ones(100)]
    yield scaling("P2", "512 permutations with clusters", partial(test, design=design, contrast=np.eye(4)[0]), *pair)
    yield scaling("P3", "128 resamples with TFCE, mesh", partial(test, n_resamples=128, tfce=True), *pair)
    subjects, visit = np.arange(50).repeat(2), np.arange(100) % 2
    model = {"design": np.c_[subjects % 2 * visit, subjects % 2, visit, np.ones(100)], "contrast": np.eye(4)[0]}
    yield scaling("P4", "512 resamples of `groups`", partial(test, groups=subjects, forming_p=None, **model), *pair)


def rows_e7_e8_t3_b2_t2_g4():
    pair = grids(inputs.volumes(20, VOLUME))
    yield scaling("E7", "`ec_curve`, volume", first(sec.ec_curve), *pair)
    yield scaling("E8", "`hpe`, volumes", sec.hpe, *pair)
    yield scaling("T3", "`betti_curves`, volume", first(partial(sec.betti_curves, levels=LEVELS)), *pair)
    call = partial(sec.permutation_test, n_resamples=32, tfce=True)
    yield scaling("P3", "32 resamples with TFCE, volumes", call, *pair)
    pair = grids(inputs.volumes(30, (40, 48, 40)))
    yield scaling("B2", "`bhpe`, volumes", lambda *data: sec.bhpe(*data).lkc, *pair)
    pair = grids(inputs.volumes(1, (3548, 3548)), connectivity="full")
    yield scaling("T2", "`persistence`, flat", lambda fields, grid: sec.persistence(fields[0], grid).diagram(1), *pair)
    noise = smooth_noise(np.random.default_rng(0).standard_normal((179, 71, 72, 36), np.float32), 3)
    pair = grids(scipy.signal.lfilter(np.float32([1]), np.float32([1, -0.3]), noise, axis=0))
    design = np.c_[np.arange(179) // 10 % 2, np.cos(np.pi * np.outer(np.arange(0.5, 179), np.arange(6)) / 179)]
    yield scaling("G4", "`glm(ar=1)`", partial(thresholded, design=design, contrast=np.eye(7)[0], ar=1), *pair)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sec.DataWarning)  # That the simulations are multiples of one map.
    run(globals(), "scaling")
