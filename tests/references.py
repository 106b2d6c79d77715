"""Answers from other programs, and from definitions, that share no code with the package."""

from itertools import combinations, permutations, product
from pathlib import Path

import gudhi
import numpy as np
import scipy.ndimage
import trimesh

import sphere_ec as sec

ROOT = Path(__file__).parents[1]
MESHES = {"sphere": 2, "torus": 0, "genus_2": -2, "disc_with_holes": -2, "moebius_strip": 0, "pinched_sphere": 1}


def load_mesh(name, **options):
    return sec.Mesh.from_trimesh(trimesh.load(ROOT / "meshes" / f"{name}.off", process=False), **options)


def smooth_noise(rng, n, shape, sigma):
    """Stationary fields of variance 1 that wrap round."""
    spike = np.zeros(shape)
    spike.flat[0] = 1
    norm = np.linalg.norm(scipy.ndimage.gaussian_filter(spike, sigma, mode="wrap"))
    sigmas = (0, *np.broadcast_to(sigma, len(shape)))
    return scipy.ndimage.gaussian_filter(rng.normal(size=(n, *shape)), sigmas, mode="wrap") / norm


def all_levels(field):
    """Every value of the field, and a level between each two and beyond both ends."""
    values = np.unique(np.asarray(field, float))
    return np.sort(np.r_[values, (values[1:] + values[:-1]) / 2, values[0] - 1, values[-1] + 1])


def _from_persistence(filtered, levels, **options):
    ec = np.zeros(len(levels), int)
    for dim, (birth, death) in filtered.persistence(homology_coeff_field=2, **options):
        ec += (-1) ** dim * ((birth <= -levels) & (-levels < death))
    return ec


def gudhi_simplicial(simplices, field, mask, levels):
    values = np.where(mask, -np.asarray(field, float), np.inf).ravel()
    tree = gudhi.SimplexTree()
    for simplex in simplices:
        tree.insert([int(vertex) for vertex in simplex], -np.inf)
    for vertex, value in enumerate(values):
        tree.insert([vertex])
        tree.assign_filtration([vertex], value)
    tree.make_filtration_non_decreasing()
    return _from_persistence(tree, levels, persistence_dim_max=True)


def freudenthal(shape, periodic):
    """The simplices that walk across each cube one axis at a time, cut short at the grid's ends."""
    for start in product(*map(range, shape)):
        for order in permutations(range(len(shape))):
            point, simplex = list(start), [np.ravel_multi_index(start, shape)]
            for axis in order:
                point[axis] += 1
                if point[axis] == shape[axis] and not periodic[axis]:
                    break
                simplex.append(np.ravel_multi_index(point, shape, mode="wrap"))
            yield simplex


def gudhi_grid(field, mask, levels, connectivity, periodic):
    if connectivity == "simplicial":
        return gudhi_simplicial(freudenthal(field.shape, periodic), field, mask, levels)
    cells = {"vertices" if connectivity == "cubical" else "top_dimensional_cells": np.where(mask, -field, np.inf)}
    if any(periodic):
        return _from_persistence(gudhi.PeriodicCubicalComplex(**cells, periodic_dimensions=list(periodic)), levels)
    return _from_persistence(gudhi.CubicalComplex(**cells), levels)


def _diagrams(filtered, **options):
    """By dimension, the (birth, death) pairs of a complex filtered by minus the field, but those born at infinity."""
    found = {}
    for dim, (birth, death) in filtered.persistence(homology_coeff_field=2, **options):
        if -np.inf < birth < death:
            found.setdefault(dim, []).append((-birth, -death))
    return found


def simplicial_diagrams(simplices, field, mask, relative):
    """Relative to the mask, its cells are there from the start, and so is a cone on them."""
    times = np.where(mask, -np.asarray(field, float), -np.inf if relative else np.inf).ravel()
    tree = gudhi.SimplexTree()
    for simplex in simplices:
        vertices = [int(vertex) for vertex in simplex]
        tree.insert(vertices, -np.inf)
        tree.insert([len(times), *(vertex for vertex in vertices if times[vertex] == -np.inf)], -np.inf)
    for vertex, time in enumerate(times):
        tree.insert([vertex, len(times)] if time == -np.inf else [vertex], -np.inf)
        tree.assign_filtration([vertex], time)
    tree.make_filtration_non_decreasing()
    return _diagrams(tree, persistence_dim_max=True)


def cubical_diagrams(field, grid, relative):
    """Relative to the mask, one more axis leads through the mask to a whole copy of the grid, there from the start."""
    times, periodic = np.where(grid.mask, -field.astype(float), np.inf), list(grid.periodic)
    if relative:
        early = np.full(grid.shape, -np.inf)
        times = np.stack([np.where(grid.mask, times, early), np.where(grid.mask, np.inf, early), early])
        periodic = [False, *periodic]
    cells = {"vertices" if grid.connectivity == "cubical" else "top_dimensional_cells": times}
    return _diagrams(gudhi.PeriodicCubicalComplex(**cells, periodic_dimensions=periodic))


def count_cells(domain, field, levels):
    """The definition: cells whose vertices are all at or above the level, with alternating signs."""
    flat = np.ravel(field)
    lowest = [np.sort(flat[domain.cells(k)].min(axis=1)) for k in range(domain.dim + 1)]
    return sum((-1) ** k * (len(low) - np.searchsorted(low, levels)) for k, low in enumerate(lowest))


def edges_of(triangles):
    return np.sort(np.concatenate([triangles[:, list(pair)] for pair in combinations(range(3), 2)]), axis=1)


def small_domains():
    """One of each kind that has cells, with a few points masked."""
    rng = np.random.default_rng(0)
    domains = [
        sec.Sphere(1),
        sec.Sphere(3),
        sec.Sphere(4, nest=True),
        load_mesh("moebius_strip"),
        sec.Complex([[0, 1, 2, 3], [2, 3, 4], [4, 5], [5, 0], [1, 2, 3, 6], [7]]),
        sec.Grid(30, periodic=True),
        sec.Grid((7, 8), periodic=(True, False)),
        sec.Grid((7, 8), connectivity="simplicial"),
        sec.Grid((4, 5, 3), periodic=(False, False, True)),
        sec.Grid((4, 5, 3), connectivity="simplicial"),
        sec.Grid((3, 3, 4, 3)),
    ]
    return [domain.restrict(rng.random(domain.shape) < 0.93) for domain in domains]
