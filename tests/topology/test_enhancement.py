"""TFCE and the largest clusters, against the `tfce` package and against their definitions."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
import scipy
import tfce
from references import load_mesh, small_domains, smooth_noise

import sphere_ec as sec
from sphere_ec.topology.graph import PointGraph


def pieces(domain, inside):
    """Each point's piece of a flat set, by scipy."""
    edges = domain.cells(1)
    edges = edges[inside[edges].all(axis=1)]
    graph = scipy.sparse.coo_array((np.ones(len(edges)), edges.T), shape=(inside.size,) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


def integral(field, domain, sizes, extent_power, height_power):
    """The definition, with the pieces found afresh between each two values."""
    total, kept = np.zeros(field.size), domain.mask.ravel()
    for sign in (1, -1):
        heights = np.where(kept, sign * field.ravel().astype(float), 0)
        steps = np.unique(np.r_[0, heights[heights > 0]])
        for low, high in pairwise(steps):
            inside = heights >= high
            labels = pieces(domain, inside)
            slab = (high ** (height_power + 1) - low ** (height_power + 1)) / (height_power + 1)
            total += sign * inside * np.bincount(labels, sizes)[labels] ** extent_power * slab
    return np.where(kept, total, np.nan).reshape(domain.shape)


def sizes_of(domain):
    if isinstance(domain, sec.Sphere):
        return np.full(domain.shape, 4 * np.pi / domain.shape[0])
    if not isinstance(domain, sec.Mesh):
        return np.ones(domain.mask.size)
    a, b, c = domain.vertices[domain.faces.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return np.bincount(domain.faces.ravel(), np.repeat(areas / 3, 3))


@pytest.mark.parametrize("domain", small_domains(), ids=repr)
@pytest.mark.parametrize(("powers", "decimals"), [((1, 2), 0), ((0.5, 2), 1), ((0.7, 1.3), 1), ((0, 0), 0)])
def test_tfce_is_its_integral(domain, powers, decimals, rng):
    field = (2 * rng.normal(size=domain.shape)).round(decimals)
    expected = integral(field, domain, sizes_of(domain), *powers)
    found = sec.tfce(field, domain, extent_power=powers[0], height_power=powers[1])
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    graph = PointGraph.of(domain)
    for signs in ((1,), (-1,), (1, -1)):
        largest = graph.largest(field.reshape(1, -1)[:, graph.points], signs, None, powers)[0, 3]
        assert largest == pytest.approx(max(0, *(np.nanmax(sign * expected) for sign in signs)), rel=1e-6)


@pytest.mark.parametrize(("connectivity", "neighbours"), [("cubical", 6), ("full", 26)])
@pytest.mark.parametrize("sigma", [0, 2])
def test_tfce_of_volumes_equals_the_tfce_package(connectivity, neighbours, sigma, rng):
    fields = smooth_noise(rng, 3, (40, 37, 42), sigma).astype(np.float32)
    grid = sec.Grid(fields.shape[1:], connectivity=connectivity, spacing=2)
    expected = np.array([tfce.tfce(field, connectivity=neighbours) for field in fields])
    np.testing.assert_allclose(sec.tfce(fields[0], grid), expected[0], rtol=1e-4, atol=1e-12)
    graph = pickle.loads(pickle.dumps(PointGraph.of(grid)))
    largest = graph.largest(fields.reshape(3, -1)[:, graph.points], (1, -1), None, (0.5, 2))
    np.testing.assert_allclose(largest[:, 3], abs(expected).max(axis=(1, 2, 3)), rtol=1e-6)


def test_tfce_of_a_mesh_without_vertices_counts_them(rng):
    faces = load_mesh("genus_2").faces
    field = rng.normal(size=faces.max() + 1).astype(np.float32)
    expected = tfce.tfce(field, adjacency=tfce.adjacency_from_faces(faces + 1, len(field)), E=1)
    np.testing.assert_allclose(sec.tfce(field, sec.Mesh(faces)), expected, rtol=1e-4, atol=1e-12)


def test_parts_may_have_sizes_and_powers_of_their_own():
    graph = PointGraph.of(sec.Grid(5, mask=[1, 1, 0, 1, 1])).with_sizes(np.array([1, 1, 8, 8]))
    values, powers = np.full(4, 3.0), (np.array([1, 1, 0.5, 0.5]), 2)
    np.testing.assert_allclose(graph.enhanced(values, (1,), powers), [18, 18, 36, 36])
    np.testing.assert_allclose(graph.largest(values[np.newaxis], (1,), 1, powers), [[16, 32, 2, 36]])


@pytest.mark.parametrize("domain", small_domains(), ids=repr)
@pytest.mark.parametrize("signs", [(1,), (-1,), (1, -1)])
def test_the_largest_clusters_are_those_of_scipy(domain, signs, rng):
    fields = rng.normal(size=(3, domain.mask.size)).round(1).astype(np.float32)
    graph, sizes = PointGraph.of(domain), sizes_of(domain)
    for level in (-0.5, 0.5, 0.7, 9):
        for field, found in zip(fields, graph.largest(fields[:, graph.points], signs, level, None), strict=True):
            extents, masses = [0], [0]
            for sign in signs:
                excess = sign * field.astype(float) - level
                inside = (excess >= 0) & domain.mask.ravel()
                labels = np.unique(pieces(domain, inside)[inside], return_inverse=True)[1]
                extents += list(np.bincount(labels, sizes[inside]))
                masses += list(np.bincount(labels, (sizes * excess)[inside]))
            np.testing.assert_allclose(found, [max(extents), max(masses), len(extents) - 1, 0])


def test_tfce_refuses_what_it_cannot_give():
    with pytest.raises(sec.InputError, match="extent_power is -1"):
        sec.tfce([1, 2], sec.Grid(2), extent_power=-1)
    with pytest.raises(sec.InputError, match="overflows"):
        sec.tfce([1e200, 2], sec.Grid(2))


@pytest.mark.parametrize("domain", [*small_domains(), sec.Grid((40, 64)), sec.Complex([[0], [1]])], ids=repr)
def test_the_graph_has_the_edges_of_the_domain(domain):
    graph = PointGraph.of(domain)
    pairs = np.column_stack([np.repeat(graph.points, np.diff(graph.starts)), graph.points[graph.neighbours]])
    edges = domain.cells(1).tolist()
    assert sorted(pairs.tolist()) == sorted(edges + [edge[::-1] for edge in edges])


@pytest.mark.parametrize("extent_power", [1, 0.5])
@pytest.mark.parametrize("spread", [0, 3, 30])
def test_the_largest_tfce_is_that_of_the_map_over_any_range_of_heights(extent_power, spread, rng):
    fields = smooth_noise(rng, 3, (90, 100), 1).reshape(3, -1)
    fields = (np.sign(fields) * abs(fields / abs(fields).max()) ** spread).astype(np.float32)
    graph = PointGraph.of(sec.Grid((90, 100))).with_sizes(rng.random(9000))
    for signs in ((1,), (1, -1)):
        expected = [abs(graph.enhanced(field, signs, (extent_power, 2))).max() for field in fields]
        np.testing.assert_allclose(graph.largest(fields, signs, None, (extent_power, 2))[:, 3], expected, rtol=1e-9)
