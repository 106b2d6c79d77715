import healpy
import numpy as np
import pytest
from references import edges_of

import sphere_ec as sec


@pytest.mark.parametrize("nside", [1, 2, 3, 4, 5, 6, 7, 8, 16, 33, 128])
def test_it_is_a_closed_surface_on_healpys_neighbours(nside):
    sphere = sec.Sphere(nside)
    triangles = sphere.cells(2)
    edges, counts = np.unique(edges_of(triangles), axis=0, return_counts=True)
    assert (counts == 2).all()
    assert 12 * nside**2 - len(edges) + len(triangles) == sphere.euler_characteristic == 2
    np.testing.assert_array_equal(edges, sphere.cells(1))
    assert (healpy.get_all_neighbours(nside, edges[:, 0]) == edges[:, 1]).any(axis=0).all()
    if nside > 1:
        assert np.bincount(np.bincount(edges.ravel())).tolist() == [0] * 5 + [12, 12 * nside**2 - 12]
    # Triangles that overlapped, or left gaps, would not add up to the sphere.
    a, b, c = np.stack(healpy.pix2vec(nside, triangles.T), axis=-1)
    excess = 2 * np.arctan2(abs((np.cross(a, b) * c).sum(1)), 1 + (a * b + b * c + c * a).sum(1))
    assert excess.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("nside", [1, 2, 4, 32, 512])
def test_both_orderings_give_one_curve(nside, rng):
    field, mask = rng.normal(size=12 * nside**2).round(1), rng.random(12 * nside**2) < 0.9
    order = healpy.nest2ring(nside, np.arange(field.size))
    ring = sec.ec_curve(field, sec.Sphere(nside, mask=mask))
    nested = sec.ec_curve(field[order], sec.Sphere(nside, mask=mask[order], nest=True))
    np.testing.assert_array_equal([ring.levels, ring.values], [nested.levels, nested.values])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_nested_skies_with_whole_tiles_masked(dtype, rng):
    order = healpy.nest2ring(512, np.arange(12 * 512**2))
    fields, levels = rng.integers(3, size=(3, len(order))).astype(dtype), [0, 1, 2]
    mask = healpy.pix2vec(512, np.arange(len(order)))[2] > -0.2
    np.testing.assert_array_equal(
        sec.euler_characteristic(fields[:, order], sec.Sphere(512, mask=mask[order], nest=True), levels),
        sec.euler_characteristic(fields, sec.Sphere(512, mask=mask), levels),
    )


def test_a_cap_has_the_area_and_boundary_of_a_cap():
    z = healpy.pix2vec(256, np.arange(12 * 256**2))[2]
    lkc = sec.lkc_from_fwhm(np.sqrt(4 * np.log(2)), sec.Sphere(256, mask=z > 0.5))
    np.testing.assert_allclose(lkc, [1, np.pi * np.sqrt(0.75), np.pi], rtol=0.01)


@pytest.mark.parametrize(
    ("nside", "options", "message"),
    [
        (0, {}, "between 1 and 8,192"),
        (16384, {}, "between 1 and 8,192"),
        (2.5, {}, "integer"),
        (3, {"nest": True}, "power of two"),
        (2, {"nest": "RING"}, "True or False"),
    ],
)
def test_bad_settings(nside, options, message):
    with pytest.raises(sec.InputError, match=message):
        sec.Sphere(nside, **options)
