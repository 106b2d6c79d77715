"""The speed of the Minkowski functionals, and of smoothing on a mesh.

python benchmarks/speed_shapes.py [rows, such as t4 m3] [--save]
"""

import tracemalloc

import healpy
import inputs
import numpy as np
import scipy.special
from common import FWHM_PER_SIGMA, best_in_turns
from rows import megabytes, run, slower

import sphere_ec as sec

LEVELS = np.linspace(-3, 3, 25)


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def sky_rows(nside, orderings):
    ring, mask = inputs.sky(nside), inputs.sky_mask(nside)
    for name in orderings:
        order = healpy.nest2ring(nside, np.arange(len(ring))) if name == "NESTED" else slice(None)
        field, sphere = ring[order], sec.Sphere(nside, mask=mask[order], nest=name == "NESTED")

        def measure(field=field, sphere=sphere):
            return sec.minkowski_functionals(field, sphere, LEVELS)

        found = measure()
        np.testing.assert_allclose(found.area[8:17], found.area[0] * scipy.special.ndtr(-LEVELS[8:17]), rtol=0.02)
        expected = found.expected(sec.hpe(field, sphere, standardize="each").lkc)
        np.testing.assert_allclose(found.perimeter[8:17], expected.perimeter[8:17], rtol=0.03)
        work = f"`minkowski_functionals`, masked nside {nside}, {name}, 25 levels"
        times = best_in_turns(measure, lambda field=field, sphere=sphere: sec.ec_curve(field, sphere))
        yield slower("T4", work, *times, "`ec_curve`", 30)
    yield slower("T4", "Its memory", peak_bytes(measure), field.nbytes, "the map", 2, megabytes)


def rows_t4():
    yield from sky_rows(1024, ["RING", "NESTED"])


def rows_t4large():
    yield from sky_rows(2048, ["RING"])


def with_slivers(vertices, faces, count):
    """Some edges shrunk to nothing, and as many triangles pressed flat."""
    moved = vertices.copy()
    needles, caps = np.random.default_rng(0).choice(faces, (2, count), replace=False).transpose(0, 2, 1)
    moved[needles[0]], moved[caps[0]] = vertices[needles[1]], vertices[caps[1:]].mean(axis=0)
    return moved


def rows_m3():
    vertices, faces = inputs.icosphere()
    vertices = 0.7 * vertices
    fields = np.random.default_rng(0).standard_normal((100, len(vertices)), np.float32)
    damping = np.exp(-20 * 21 * (10 / 70 / FWHM_PER_SIGMA) ** 2 / 2)
    meshes = [sec.Mesh(faces, vertices=places) for places in (vertices, with_slivers(vertices, faces, 500))]
    for mesh in meshes:
        harmonic = scipy.special.eval_legendre(20, mesh.vertices[:, 2] / 70).astype(np.float32)
        # In rms, since at a sliver the finite elements themselves are off by some percent.
        assert (sec.smooth(harmonic, mesh, 10) - damping * harmonic).std() < 0.005 * damping * harmonic.std()
    # A width that is new each time makes each call build its own operator.
    widths = iter(10 + 1e-6 * np.arange(1, 99))
    calls = [lambda mesh=mesh: sec.smooth(fields, mesh, next(widths)) for mesh in meshes]
    clean, slivered, summed = best_in_turns(*calls, fields.sum)
    yield slower("M3", "`smooth`, the mesh at radius 70 mm, 10 mm, set-up included", clean, summed, "sum", 150)
    yield slower("M3", "The same with 1,000 slivers", slivered, clean, "without", 2)


if __name__ == "__main__":
    run(globals(), "speed_shapes")
