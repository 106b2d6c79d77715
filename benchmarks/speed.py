"""Time each speed and memory target beside its peer, and check that their answers agree.

python benchmarks/speed.py [ROW ...] [--save]

Rows are chosen by the start of their names, such as E or B2. Nothing else should be running.
To time BrainStat too, set BRAINSTAT_PYTHON to the Python of an environment that has it.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import gudhi
import healpy
import inputs
import numpy as np
from common import ROOT, best_in_turns, best_time
from processes import peak_memory
from rows import beside_sum, faster, megabytes, run, slower

import sphere_ec as sec
from sphere_ec.domains.cells.sphere import nested_tables

LEVELS = np.linspace(-4, 4, 81)
VOLUME = (91, 109, 91)


def projection(curve, dim):
    """The HPE from an exact curve, by its definition."""
    jumps = -np.diff(np.r_[curve.values, 0])
    hermite = np.polynomial.hermite_e.hermevander(curve.levels, dim)
    return jumps @ hermite * (2 * np.pi) ** (np.arange(dim + 1) / 2) / np.cumprod(np.r_[1, 1 : dim + 1])


def assert_projections(estimate, fields, domain):
    np.testing.assert_allclose(
        estimate.per_field[-1], projection(sec.ec_curve(fields[-1], domain), domain.dim), 1e-7, 1e-4
    )


def ec_from_persistence(pairs):
    dims, (births, deaths) = np.array([dim for dim, _ in pairs]), np.array([pair for _, pair in pairs]).T
    return ((births <= -LEVELS[:, None]) & (-LEVELS[:, None] < deaths)) @ (-1) ** dims


def beside_gudhi(name, work, field, domain, persistence, limit):
    np.testing.assert_array_equal(sec.ec_curve(field, domain)(LEVELS), ec_from_persistence(persistence()))
    return faster(name, work, best_time(lambda: sec.ec_curve(field, domain)), best_time(persistence), "gudhi", limit)


def simplex_tree(cells, values):
    """In gudhi's fastest way, from cells that are already listed."""
    tree = gudhi.SimplexTree()
    for simplices in cells:
        tree.insert_batch(simplices.T.copy(), values[simplices].max(axis=1))
    return tree


def rows_e1_e2_e3_e4():
    field, mask = inputs.sky(2048), inputs.sky_mask(2048)
    nested, nested_mask = healpy.reorder(field, r2n=True), healpy.reorder(mask, r2n=True)
    ring, nest = sec.Sphere(2048, mask=mask), sec.Sphere(2048, mask=nested_mask, nest=True)
    assert_projections(sec.hpe(field, ring), [field], ring)
    np.testing.assert_allclose(sec.hpe(nested, nest).lkc, sec.hpe(field, ring).lkc, 1e-9)
    yield beside_sum("E1", "`hpe`, masked nside 2048 map, RING", lambda: sec.hpe(field, ring), field, 3)
    yield beside_sum("E2", "the same, NESTED", lambda: sec.hpe(nested, nest), nested, 8)
    yield beside_sum("E3", "`ec_curve` of that map, RING", lambda: sec.ec_curve(field, ring), field, 10)
    nested_tables.cache_clear()  # They are part of building the domain.
    tracemalloc.start()
    sec.hpe(nested, sec.Sphere(2048, mask=nested_mask, nest=True))
    ring = sec.Sphere(2048, mask=mask)
    sec.hpe(field, ring)
    sec.ec_curve(field, ring)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield slower("E4", "memory for E1-E3, domain included", peak, field.nbytes, "the map", 0.5, megabytes)


def rows_e5_e6():
    fields, mesh = inputs.surface_fields()
    cells = [mesh.cells(k) for k in range(3)]

    def peer():
        return simplex_tree(cells, -fields[0].astype(float)).persistence(persistence_dim_max=True)

    yield beside_gudhi("E5", "`ec_curve`, mesh of 163,842 vertices", fields[0], mesh, peer, 500)
    assert_projections(sec.hpe(fields, mesh), fields, mesh)
    yield beside_sum("E6", "`hpe`, 100 fields on that mesh", lambda: sec.hpe(fields, mesh), fields, 12)


def rows_mesh():
    vertices, faces = inputs.icosphere()

    def peer():
        gudhi.SimplexTree().insert_batch(faces.T, np.zeros(len(faces)))

    ours = best_time(lambda: sec.ec_curve(vertices[:, 0].astype(np.float32), sec.Mesh(faces, vertices=vertices)))
    yield faster("", "building that mesh, and its first curve", ours, best_time(peer), "gudhi's SimplexTree", 1)


def rows_e7_e8():
    fields, grid = inputs.volumes(20, VOLUME), sec.Grid(VOLUME)

    def peer():
        return gudhi.CubicalComplex(vertices=-fields[0]).persistence(homology_coeff_field=2)

    yield beside_gudhi("E7", "`ec_curve`, 91 x 109 x 91 grid", fields[0], grid, peer, 500)
    assert_projections(sec.hpe(fields, grid), fields, grid)
    yield beside_sum("E8", "`hpe`, 20 such volumes", lambda: sec.hpe(fields, grid), fields, 15)


def rows_b1():
    fields, mesh = inputs.surface_fields()
    unit = (fields - fields.mean(axis=0, dtype=float)).T
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    u, v = (unit[mesh.faces[:, k]] - unit[mesh.faces[:, 0]] for k in (1, 2))
    area = np.sqrt((u * u).sum(1) * (v * v).sum(1) - (u * v).sum(1) ** 2).sum() / 2
    np.testing.assert_allclose(sec.bhpe(fields, mesh).lkc, [2, 0, area], 1e-6, 1e-6)
    yield beside_sum("B1", "`bhpe`, 100 fields on that mesh", lambda: sec.bhpe(fields, mesh).lkc, fields, 25)


def rows_b2():
    from nipy.algorithms.statistics.intvol import Lips3d

    fields = inputs.volumes(30, (40, 48, 40))
    unit = fields - fields.mean(axis=0, dtype=float)
    unit, mask = unit / np.linalg.norm(unit, axis=0), np.ones(fields.shape[1:], int)
    peer = best_time(lambda: Lips3d(unit, mask))
    np.testing.assert_allclose(
        sec.warp(fields, sec.Grid(mask.shape, connectivity="simplicial")).lkc, Lips3d(unit, mask), 1e-4
    )
    for connectivity, limit in (("cubical", 2), ("simplicial", 8)):
        grid = sec.Grid(mask.shape, connectivity=connectivity)
        ours = best_time(lambda grid=grid: sec.bhpe(fields, grid).lkc)
        yield faster("B2", f"`bhpe`, 30 volumes of 40 x 48 x 40, {connectivity}", ours, peer, "nipy's Lips3d", limit)


def rows_b3():
    fields, mesh = inputs.surface_fields()
    estimate = sec.bhpe(fields, mesh, n_boot=1000, rng=0)
    assert (abs(estimate.lkc - sec.bhpe(fields, mesh).lkc) <= 4 * estimate.mc_se + 1e-6).all()
    ours = best_time(lambda: sec.bhpe(fields, mesh, n_boot=1000, rng=0))
    multipliers = np.random.default_rng(0).standard_normal((1000, 100), np.float32)
    product = np.empty((1000, fields.shape[1]), np.float32)
    peer = best_time(lambda: np.matmul(multipliers, fields, out=product))
    yield slower("B3", "`bhpe`, `n_boot=1000`, as B1", ours, peer, "its matrix product", 3)


def rows_g1():
    import scipy.stats

    fields, mesh = inputs.surface_fields()
    expected = scipy.stats.ttest_1samp(fields.astype(float), 0).statistic
    np.testing.assert_allclose(sec.glm(fields, mesh).statistic, expected, atol=1e-8)

    def whole():
        fit = sec.glm(fields, mesh)
        return fit.threshold(), fit.lkc.lkc

    yield beside_sum("G1", "`glm`, its LKCs and lattice threshold, as B1", whole, fields, 150)
    if python := os.environ.get("BRAINSTAT_PYTHON"):
        with tempfile.TemporaryDirectory() as folder:
            data, result = Path(folder) / "data.npz", Path(folder) / "result.npz"
            np.savez(data, fields=fields, faces=mesh.faces, vertices=mesh.vertices)
            subprocess.run([python, ROOT / "benchmarks/brainstat_fit.py", data, result], check=True)
            with np.load(result) as found:
                np.testing.assert_allclose(found["t"], expected, atol=1e-3)
                yield faster("G1", "the same", best_time(whole), float(found["seconds"]), "BrainStat's fit", 1)


def rows_s1():
    def scaling(work, call, small, large):
        return slower("S1", work, best_time(lambda: call(*large)), best_time(lambda: call(*small)), "a tenth", 12)

    spheres = [(inputs.sky(nside), sec.Sphere(nside, mask=inputs.sky_mask(nside))) for nside in (648, 2048)]
    yield scaling("`hpe`, ten times the pixels (E1)", sec.hpe, *spheres)
    yield scaling("`ec_curve`, ten times the pixels (E3)", sec.ec_curve, *spheres)
    fields, mesh = inputs.surface_fields()
    for call in (sec.hpe, sec.bhpe):
        yield scaling(f"`{call.__name__}`, ten times the fields (E6)", call, (fields[:10], mesh), (fields, mesh))
    grids = [(inputs.volumes(20, shape), sec.Grid(shape)) for shape in ((42, 51, 42), VOLUME)]
    yield scaling("`bhpe`, ten times the voxels (E8)", sec.bhpe, *grids)


def rows_s2():
    script = "import sys, sphere_ec as sec; sec.compare(sys.argv[1], sys.argv[2:], sec.Sphere(512))"
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder) / f"{k}.fits") for k in range(201)]
        for k, path in enumerate(paths):
            sec.write(path, np.roll(inputs.sky(512), k), sec.Sphere(512))
        peak_memory([sys.executable, "-c", script, *paths[:6]])
        few, many = (peak_memory([sys.executable, "-c", script, *paths[: n + 1]])[1] for n in (20, 200))
    yield slower("S2", "peak memory of `compare` over 200 nside 512 files", many, few, "20 files", 1.1, megabytes)


def rows_s3():
    compileall.compile_dir(
        Path(sec.__file__).parent, quiet=1
    )  # As pip does for an installed package, and did for numpy.
    commands = (
        [sys.executable, "-c", "import numpy"],
        [sys.executable, "-c", "import sphere_ec"],
        [Path(sys.executable).with_name("sphere-ec"), "--help"],
    )
    peer, imported, helped = best_in_turns(*(partial(subprocess.check_output, command) for command in commands))
    yield slower("S3", "`import sphere_ec`", imported, peer, "`import numpy`", 3)
    yield slower("S3", "`sphere-ec --help`", helped, peer, "`import numpy`", 5)


if __name__ == "__main__":
    run(globals(), "speed")
