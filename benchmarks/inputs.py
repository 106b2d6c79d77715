"""The inputs of the speed benchmarks: float32, and smooth over 6 spacings."""

import functools

import healpy
import numpy as np
import trimesh
from common import smooth_noise

import sphere_ec as sec


def sky_mask(nside):
    """A Galactic band and 300 holes, which keep about 77% of the sky; RING."""
    mask = np.ones(12 * nside**2, bool)
    mask[healpy.query_strip(nside, np.radians(78), np.radians(102))] = False
    for centre in np.random.default_rng(0).normal(size=(300, 3)):
        mask[healpy.query_disc(nside, centre, np.radians(1))] = False
    return mask


@functools.cache
def sky(nside):
    """White noise under a beam of 6 pixels, with variance 1."""
    beam = 6 * healpy.nside2resol(nside)
    field = sec.simulate.sky(1, sec.Sphere(nside), cl=np.ones(2 * nside), beam=beam, rng=0).fields[0]
    return (field / field.std()).astype(np.float32)


@functools.cache
def icosphere(subdivisions=7):
    """163,842 vertices by default, numbered as FreeSurfer's are: each level after the one before."""
    ball = trimesh.creation.icosphere(subdivisions, radius=100)
    return np.array(ball.vertices), np.array(ball.faces)


@functools.cache
def surface_fields(n=100, subdivisions=7):
    vertices, faces = icosphere(subdivisions)
    spacing = np.linalg.norm(vertices[faces[:, 0]] - vertices[faces[:, 1]], axis=1).mean()
    mesh = sec.Mesh(faces, vertices=vertices)
    fields = sec.smooth(np.random.default_rng(0).standard_normal((n, len(vertices)), np.float32), mesh, 6 * spacing)
    return fields / fields.std(), mesh


@functools.cache
def volumes(n, shape):
    return smooth_noise(np.random.default_rng(0).standard_normal((n, *shape), np.float32), 6)
