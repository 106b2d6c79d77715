"""The simulated data of the demo."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.sphere import Sphere
from sphere_ec.simulate.skies import sky
from sphere_ec.simulate.surfaces import surface

BEAM = np.radians(3)


def masked_sky(rng: np.random.Generator) -> tuple[Array, Sphere]:
    """A CMB sky with a quadratic term, which makes it non-Gaussian, under a Galactic cut and holes."""
    import healpy

    x, y, z = healpy.pix2vec(64, np.arange(12 * 64**2))
    mask = abs(z) > 0.1 + 0.2 * np.exp(-(np.arctan2(y, x) ** 2))
    for centre in rng.normal(size=(30, 3)):
        mask[healpy.query_disc(64, centre, np.radians(2.5))] = False
    sphere = Sphere(64, mask=mask)
    gaussian = sky(1, sphere, beam=BEAM, rng=rng).fields[0]
    return gaussian + 0.1 * (gaussian**2 - gaussian.var()) / gaussian.std(), sphere


def surface_study(rng: np.random.Generator) -> tuple[Array, Mesh, Any, int]:
    """Thickness of 40 subjects on a folded surface, their design, and the vertex round which age thins it."""
    import pandas
    import trimesh

    ball = trimesh.creation.icosphere(5)
    folds = surface(1, Mesh.from_trimesh(ball), fwhm=0.25, rng=rng).fields[0]
    vertices = ball.vertices * (1 + 0.03 * folds[:, np.newaxis]) * [45, 80, 58]
    mesh, centre = Mesh(ball.faces, vertices=vertices), int(np.argmax(ball.vertices @ [0.8, 0.35, -0.3]))
    age = rng.uniform(20, 80, 40)
    # Smoothness varies threefold from one end to the other, as no classical threshold allows.
    noise = surface(len(age), mesh, fwhm=16 + vertices[:, 1] / 10, rng=rng).fields
    patch = np.exp(-((vertices - vertices[centre]) ** 2).sum(axis=1) / (2 * 14**2))
    thickness = 2.5 + 0.2 * noise - 0.014 * np.outer(age - 50, patch)
    return thickness, mesh, pandas.DataFrame({"Intercept": 1.0, "age": age}), centre
