"""The Minkowski functionals of simulated fields against theory, and of balls against geometry.

python benchmarks/minkowski_study.py [--save]
"""

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.spatial
from common import FWHM_PER_SIGMA, markdown, publish

import sphere_ec as sec

GAUSSIAN_LEVELS, SQUARED_LEVELS, DF = np.arange(4.0), np.array([0.5, 1, 5, 8, 12]), 3
SIDE = 40


def periodic_fields(n, shape, fwhm, rng):
    """Gaussian fields of variance 1, in groups of `DF`."""
    sigma = fwhm / FWHM_PER_SIGMA
    half = scipy.ndimage.fourier_gaussian(np.ones((*shape[:-1], shape[-1] // 2 + 1)), sigma, shape[-1])
    gain = (half / np.linalg.norm(scipy.fft.irfftn(half, shape))).astype(np.float32)
    for _ in range(n // DF):
        yield scipy.fft.irfftn(scipy.fft.rfftn(rng.standard_normal((DF, *shape), np.float32), shape) * gain, shape)


def delaunay(rng):
    """Tetrahedra between the points of a lattice, each moved by up to 0.4 spacings along each axis."""
    lattice = np.indices((SIDE,) * 3).reshape(3, -1).T
    points = lattice + rng.uniform(-0.4, 0.4, lattice.shape) * (lattice % (SIDE - 1) != 0)
    return sec.Complex(scipy.spatial.Delaunay(points).simplices, vertices=points)


def on_mesh(groups, mesh):
    """Each field at the vertices, by a spline that is far closer than the mesh's own error."""
    for group in groups:
        yield np.array(
            [scipy.ndimage.map_coordinates(one, mesh.vertices.T, order=3, mode="grid-wrap") for one in group]
        )


def measured(field, domain, levels):
    return np.array(list(sec.minkowski_functionals(field, domain, levels)._functionals().values()), float)


def error_rows(name, found, theory):
    """Where theory gives nearly 0, a ratio says nothing."""
    mean, error = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
    for k, (functional, expected) in enumerate(theory._functionals().items()):
        cells = [
            f"{100 * (m / e - 1):+.1f} +/- {100 * s / abs(e):.1f}" if abs(e) > 20 * s > 0 else ""
            for m, s, e in zip(mean[k], error[k], expected, strict=True)
        ]
        yield [name if k == 0 else "", functional, *cells]


def study(name, domain, groups, fwhm):
    """The rows for Gaussian fields, each with its negative, and for the sums of their squares."""
    gaussian, squared, lkc = [], [], sec.lkc_from_fwhm(fwhm, domain)
    for group in groups:
        gaussian += [np.mean([measured(s * one, domain, GAUSSIAN_LEVELS) for s in (1, -1)], axis=0) for one in group]
        squared.append(measured((group**2).sum(axis=0), domain, SQUARED_LEVELS))
    for found, levels, kind in (
        (gaussian, GAUSSIAN_LEVELS, sec.Gaussian()),
        (squared, SQUARED_LEVELS, sec.ChiSquared(DF)),
    ):
        theory = sec.minkowski_functionals(np.zeros(domain.shape), domain, levels).expected(lkc, field=kind)
        yield list(error_rows(f"{name}, FWHM {fwhm} ({len(found)} fields)", found, theory))


def ball_rows(name, domain, places, radii, rng):
    """The mean error over 10 centres."""
    centres = SIDE / 2 + rng.uniform(-1, 1, (10, 3))
    found = np.mean([measured(-np.linalg.norm(places - centre, axis=-1), domain, -radii) for centre in centres], axis=0)
    exact = 4 * np.pi * np.array([radii**3 / 3, radii**2, radii])
    for k, functional in enumerate(("volume", "area", "curvature")):
        yield [name if k == 0 else "", functional, *(f"{100 * e:+.2f}" for e in found[k] / exact[k] - 1)]


def main():
    rng = np.random.default_rng(0)
    mesh, cube, square, radii = delaunay(rng), (96,) * 3, (1024,) * 2, np.array([2, 5, 10, 16])
    places = np.moveaxis(np.indices((SIDE,) * 3), 0, -1)
    rows = [*ball_rows("Grid", sec.Grid((SIDE,) * 3), places, radii, rng)]
    rows += ball_rows("Tetrahedra", mesh, mesh.vertices, radii, rng)
    publish("minkowski balls", markdown(["Domain", "Error in %, at radius", *map(str, radii)], rows))

    box = sec.Grid(cube, periodic=True)
    studies = [
        study("Periodic 96³", box, periodic_fields(72, cube, 8, rng), 8),
        study("Periodic 96³", box, periodic_fields(6, cube, 4, rng), 4),
        study("Tetrahedra, 40³", mesh, on_mesh(periodic_fields(90, (SIDE,) * 3, 8, rng), mesh), 8),
        study("Periodic 1024²", sec.Grid(square, periodic=True), periodic_fields(36, square, 8, rng), 8),
    ]
    gaussian, squared = ([row for rows in tables for row in rows] for tables in zip(*studies, strict=True))
    for name, levels, rows in (("gaussian", GAUSSIAN_LEVELS, gaussian), ("chi-squared", SQUARED_LEVELS, squared)):
        publish(f"minkowski {name}", markdown(["Domain", "Error in %, at level", *(f"{u:g}" for u in levels)], rows))


if __name__ == "__main__":
    main()
