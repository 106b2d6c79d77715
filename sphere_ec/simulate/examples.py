"""The simulated data of the demo."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.sphere import Sphere
from sphere_ec.simulate.skies import skies

if TYPE_CHECKING:
    from pandas import DataFrame

BEAM = np.radians(3)
_N_WAVES, _N_SUBJECTS, _N_VISITS = 600, 40, 3


@dataclass(frozen=True)
class SurfaceStudy:
    """Thickness at each visit, with a row of `visits` for each, and the vertices round which effects were planted.

    Age thins one patch in everyone. Two others thin from visit to visit, but only in patients.
    """

    thickness: Array
    mesh: Mesh
    visits: DataFrame
    age_centre: int
    decline_centres: tuple[int, int]


def masked_sky(rng: np.random.Generator) -> tuple[Array, Sphere]:
    """A CMB sky with a quadratic term, which makes it non-Gaussian, under a Galactic cut and holes."""
    import healpy

    x, y, z = healpy.pix2vec(64, np.arange(12 * 64**2))
    mask = abs(z) > 0.1 + 0.2 * np.exp(-(np.arctan2(y, x) ** 2))
    for centre in rng.normal(size=(30, 3)):
        mask[healpy.query_disc(64, centre, np.radians(2.5))] = False
    sphere = Sphere(64, mask=mask)
    gaussian = skies(1, sphere, beam=BEAM, rng=rng)[0]
    return gaussian + 0.1 * (gaussian**2 - gaussian.var()) / gaussian.std(), sphere


def _noise(n: int, points: Array, frequency: float, rng: np.random.Generator) -> Array:
    """Smooth Gaussian fields of variance 1, as sums of random waves: far quicker than `simulate.surface`."""
    phases = rng.normal(0, frequency, (_N_WAVES, 3)) @ points.T + rng.uniform(0, 2 * np.pi, (_N_WAVES, 1))
    return rng.normal(0, np.sqrt(2 / _N_WAVES), (n, _N_WAVES)) @ np.cos(phases)


def surface_study(rng: np.random.Generator) -> SurfaceStudy:
    """Patients and controls, each seen once a year, on a folded surface."""
    import pandas
    import trimesh

    ball = trimesh.creation.icosphere(5)
    folds = _noise(1, ball.vertices, 6.5, rng)[0]
    vertices = ball.vertices * (1 + 0.03 * folds[:, np.newaxis]) * [45, 80, 58]
    directions = [(0.8, 0.35, 0.1), (-0.8, -0.4, 0.45), (-0.8, 0.55, 0.1)]
    centres = [int(np.argmax(ball.vertices @ direction)) for direction in directions]
    aged, wide, narrow = (
        np.exp(-((vertices - vertices[centre]) ** 2).sum(axis=1) / (2 * sigma**2))
        for centre, sigma in zip(centres, (14, 18, 9), strict=True)
    )

    subject, years = np.divmod(np.arange(_N_SUBJECTS * _N_VISITS), _N_VISITS)
    age, patient = rng.uniform(20, 80, _N_SUBJECTS)[subject], subject % 2
    visits = pandas.DataFrame({"subject": subject, "age": age, "patient": patient, "years": years})

    # Stretching one end makes the smoothness vary, as no classical threshold allows.
    stretched = vertices * (1 - vertices[:, 1:2] / 300)
    own = _noise(_N_SUBJECTS, stretched, 0.1, rng)[subject]
    thickness = 2.5 + 0.2 * own + 0.05 * _noise(len(visits), stretched, 0.1, rng)
    thickness -= 0.017 * np.outer(age - 50, aged) + 0.085 * np.outer(patient * years, wide + narrow)
    mesh = Mesh(ball.faces, vertices=vertices)
    return SurfaceStudy(thickness.astype(np.float32), mesh, visits, centres[0], (centres[1], centres[2]))
