"""Skies at a lower resolution, as Planck makes them."""

from __future__ import annotations

from numpy.typing import ArrayLike

from sphere_ec.checks import Array
from sphere_ec.domains.fields import check_fields, drop_missing, find_missing
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, counted
from sphere_ec.hints import FilePath
from sphere_ec.preparation.recipes import as_recipe, as_sphere
from sphere_ec.preparation.skies import SkyPipeline


def require_whole(maps: Array, name: str) -> None:
    """Refuse flat maps that are said to be inpainted, but lack values."""
    missing = find_missing(maps, Sphere(nside_of(maps.shape[1]) or 0))
    if missing.any():
        raise InputError(
            f"{name} has no value at {counted(missing.sum(), 'pixel')}, so it is not inpainted: leave inpainted "
            "(--inpainted) out, and masked pixels are filled in"
        )


def degrade(
    fields: ArrayLike,
    sphere: Sphere,
    nside: int,
    fwhm: ArrayLike | FilePath,
    *,
    beam: ArrayLike | FilePath | None = None,
    inpainted: bool = False,
) -> tuple[Array, Sphere]:
    """Bring skies and their mask to a lower resolution, as in Planck 2015 XVI.

    The a_lm are multiplied by the new beam and pixel window over the old ones, up to l = 3 nside - 1. The mask is
    degraded likewise, and keeps what is above 0.9.

    Parameters
    ----------
    fields : array of shape sphere.shape or (n, *sphere.shape)
    sphere : Sphere
    nside : int
        At most the sphere's.
    fwhm : float, array or path
        The new beam: a FWHM in radians, b_l from l = 0, or a file of b_l.
    beam : float, array or path, optional
        The beam that the maps have already, which must not be the wider.
    inpainted : bool
        Transform the whole maps, as Planck does. By default, masked pixels are first set to the mean of the rest.

    Returns
    -------
    fields : array
        With a value at every pixel, in the input's ordering and precision.
    sphere : Sphere
        With the degraded mask.

    Examples
    --------
    >>> sphere = sec.Sphere(64, mask=np.arange(49152) >= 5000)
    >>> sky = sec.simulate.sky(1, sphere, beam=np.radians(2), pixel_window=True, rng=0).fields[0]
    >>> coarse, small = sec.degrade(sky, sphere, 16, np.radians(640 / 60), beam=np.radians(2))
    >>> coarse.shape, small
    ((3072,), Sphere(nside=16, nest=False, 2,... of 3,072 pixels))
    """
    checked = check_fields(fields, as_sphere(sphere, "degrade"))
    recipe = as_recipe(sphere, scales=[(nside, fwhm)], beam=beam, inpainted=inpainted)
    if recipe.inpainted:
        require_whole(checked.values, "fields")
    pipeline = SkyPipeline(as_sphere(drop_missing(checked).domain, "degrade"), recipe)
    degraded = pipeline.first_scale(checked.values)
    return degraded[0] if checked.single else degraded, pipeline.domains[0]
