"""Scalar maps from the Stokes parameters Q and U."""

from __future__ import annotations

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from sphere_ec.checks import Array, as_option
from sphere_ec.domains.fields import check_fields, drop_missing
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import InputError, counted, warn
from sphere_ec.hints import FilePath
from sphere_ec.preparation.recipes import Polarization, as_recipe, as_sphere
from sphere_ec.preparation.skies import SkyPipeline


def polarization(
    qu: ArrayLike, sphere: Sphere, kind: Polarization, *, fwhm: ArrayLike | FilePath | None = None
) -> Array:
    """The E or B map of a polarised sky, or its squared amplitude.

    Masked pixels are set to 0 first, which mixes E and B near the mask. `compare` does the same to the simulations,
    so its tests stay exact.

    Parameters
    ----------
    qu : array of shape (2, pixels)
        Q and U, in HEALPix's convention. For the IAU's, negate U.
    sphere : Sphere
    kind : {"E", "B", "P2"}
        The scalar map of the E or the B coefficients, in healpy's signs; or Q^2 + U^2.
    fwhm : float, array or path, optional
        Smooth Q and U first, together, as a field of spin 2: by a FWHM in radians, or by b_l.

    Returns
    -------
    array of shape (pixels,), NaN outside the domain.

    Examples
    --------
    >>> sphere, only_e = sec.Sphere(16), [np.ones(20), np.zeros(20)]
    >>> qu = sec.simulate.skies(1, sphere, cl=only_e, polarized=True, rng=0)[0]
    >>> bool(sec.polarization(qu, sphere, "B").std() < 0.01 * sec.polarization(qu, sphere, "E").std())
    True
    """
    fields = check_fields(qu, as_sphere(sphere, "polarization"), name="qu")
    recipe = as_recipe(sphere, fwhm=fwhm, polarization=as_option(kind, "kind", get_args(Polarization)))
    if len(fields) != 2:
        remedy = "leave I out, with qu[1:]" if len(fields) == 3 else "pass one sky's, as [q, u]"
        raise InputError(f"qu holds {counted(len(fields), 'map')}, but Q and U are needed: {remedy}")
    if sphere._origin.header.get("iau") and kind != "P2":
        warn("the file follows the IAU's convention, in which U has the other sign: unless you have done so, negate U")
    sphere = as_sphere(drop_missing(fields).domain, "polarization")
    [[sky]] = SkyPipeline(sphere, recipe)(fields.values[np.newaxis])
    np.copyto(sky, np.nan, where=~sphere.mask)
    return sky
