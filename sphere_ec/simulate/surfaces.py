"""Smooth fields on a mesh."""

from __future__ import annotations

from itertools import chain

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_count, as_reals
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.triangulation import triangle_areas
from sphere_ec.domains.widths import FWHM_PER_SIGMA
from sphere_ec.errors import InputError
from sphere_ec.hints import Noise, Seed
from sphere_ec.memory import require_memory
from sphere_ec.simulate.sample import Sample, white_noise
from sphere_ec.threads import spans

_REACH = 4


def _sources(vertices: Array, spacing: float) -> Array:
    """One vertex from each box of that size. Noise any finer would be smoothed away unseen."""
    return vertices[np.unique(np.floor(vertices / spacing), axis=0, return_index=True)[1]]


def _kernel(vertices: Array, sigma: Array) -> scipy.sparse.csr_array:
    """Rows of unit norm that weigh the sources of noise near each vertex."""
    sources = _sources(vertices, sigma.min() / 2)
    tree = scipy.spatial.KDTree(sources)
    counts = tree.query_ball_point(vertices, _REACH * sigma, return_length=True)
    require_memory(40 * counts.sum(), "the smoothing kernel for so wide a range of fwhm")
    blocks = []
    for first, last in spans(len(vertices), int(counts.mean())):
        near = tree.query_ball_point(vertices[first:last], _REACH * sigma[first:last])
        rows = np.repeat(np.arange(first, last), counts[first:last])
        columns = np.fromiter(chain(*near), np.int64)
        weights = np.exp(-0.5 * ((vertices[rows] - sources[columns]) ** 2).sum(axis=1) / sigma[rows] ** 2)
        weights /= np.sqrt(np.bincount(rows - first, weights**2))[rows - first]
        blocks.append(scipy.sparse.csr_array((weights, (rows - first, columns)), (last - first, len(sources))))
    return scipy.sparse.vstack(blocks, format="csr")


def _true_lkc(kernel: scipy.sparse.csr_array, mesh: Mesh) -> Array:
    """The intrinsic volumes of the mesh when each edge is as long as the field's difference along it is large."""
    edges, triangles = mesh.cells(1), mesh.cells(2)
    squares = np.zeros(len(edges))
    for first, last in spans(len(edges), kernel.nnz // kernel.shape[0]):
        squares[first:last] = (kernel[edges[first:last, 0]] - kernel[edges[first:last, 1]]).power(2).sum(axis=1)
    keys = edges.astype(np.int64) @ [mesh._size, 1]
    a, b, c = (squares[keys.searchsorted(triangles[:, pair].astype(np.int64) @ [mesh._size, 1])]
               for pair in ([0, 1], [0, 2], [1, 2]))  # fmt: skip
    half_boundary = np.sqrt(squares).sum() - np.sqrt([a, b, c]).sum() / 2
    return np.array([mesh.euler_characteristic, half_boundary, triangle_areas(a, b, c).sum()])


def surface(n: int, domain: Mesh, *, fwhm: ArrayLike, noise: Noise = "gaussian", rng: Seed = None) -> Sample:
    """Smooth fields of mean 0 and variance 1 on a mesh, stationary or not.

    Noise at the vertices is smoothed by a Gaussian kernel of the distance in space, so the two banks of a
    tight fold are correlated.

    Parameters
    ----------
    n : int
        How many fields.
    domain : Mesh with vertices
    fwhm : float, or array with one for each vertex
        In the unit of the vertices.
    noise, rng
        As for `isotropic`.

    Returns
    -------
    Sample, whose `lkc` come from the exact covariance of neighbouring vertices.

    Examples
    --------
    >>> import trimesh
    >>> ball = sec.Mesh.from_trimesh(trimesh.creation.icosphere(3))
    >>> sec.simulate.surface(5, ball, fwhm=0.6 + 0.2 * ball.vertices[:, 2], rng=0).fields.shape
    (5, 642)
    """
    n, draw, widths = as_count(n, "n"), white_noise(noise, rng), as_reals(fwhm, "fwhm")
    if not isinstance(domain, Mesh) or domain.vertices is None:
        raise InputError("domain must be a Mesh with vertices: pass Mesh(faces, vertices=...)")
    if widths.shape not in ((), domain.shape) or not ((widths > 1e-30) & (widths < 1e30)).all():
        raise InputError(f"fwhm must be one positive length, or one for each of the {domain._size:,} vertices")
    require_memory(24 * n * domain._size, "the simulated fields")
    kernel = _kernel(domain.vertices, np.broadcast_to(widths / FWHM_PER_SIGMA, domain.shape))
    fields = np.ascontiguousarray((kernel @ draw((n, kernel.shape[1])).T).T)
    return Sample(fields, domain, _true_lkc(kernel, domain))
