import healpy
import nibabel as nib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from references import load_mesh, small_domains

import sphere_ec as sec


def test_every_result_draws_on_the_axes_that_it_is_given():
    sample, u = sec.simulate.isotropic(10, (20, 20), sigma=2, rng=0), np.linspace(-3, 3, 13)
    fields, grid = sample.fields, sample.domain
    test, estimate = sec.compare(fields[0], fields[1:], grid), sec.bhpe(fields, grid)
    drawings = [
        (sec.ec_curve(fields[0], grid), {}),
        (sec.mean_ec(fields, grid, u), {}),
        (sec.minkowski_functionals(fields[0], grid, u), {"functional": "area", "lkc": sample.lkc}),
        (sec.hpe(fields[0], grid), {}),
        (estimate, {"fields": fields}),
        (estimate, {"kind": "fwhm"}),
        (sec.glm(fields, grid), {}),
        *((test, {"kind": kind}) for kind in ("raw", "smoothed", "residual")),
    ]
    for result, options in drawings:
        ax = Figure().subplots()
        assert result.plot(ax=ax, **options) is ax and ax.has_data()
        ax.figure.draw_without_rendering()
    assert not pyplot.get_fignums()
    assert estimate.plot().figure.number != test.figure(fields[0]).number
    pyplot.close("all")


@pytest.mark.parametrize("domain", [*small_domains()[2:], load_mesh("disc_with_holes")], ids=repr)
def test_every_domain_can_be_drawn(domain, rng):
    fields, (left, middle, right) = rng.normal(size=(9, *domain.shape)), Figure().subplots(1, 3)
    domain.plot(ax=left)
    domain.plot(fields[0], middle, label="$not_{mathematics$")
    sec.glm(fields + 3, domain).plot(right, method="bonferroni")
    left.figure.draw_without_rendering()
    assert left.has_data() and middle.has_data() and right.has_data()


def brightest(ax):
    """Where the yellow end of the colour map is, as fractions across and down."""
    image = np.asarray(ax.images[0].get_array())
    rows, columns = np.nonzero((image[..., 0] > 0.9) & (image[..., 2] < 0.3))
    return columns.mean() / image.shape[1], rows.mean() / image.shape[0]


@pytest.mark.parametrize("nest", [False, True])
def test_north_is_up_and_east_is_left(nest):
    nearness = 2 + healpy.ang2vec(60, 40, lonlat=True) @ healpy.pix2vec(16, np.arange(3072), nest=nest)
    across, down = brightest(sec.Sphere(16, nest=nest).plot(nearness**8, Figure().subplots()))
    assert (across, down) == pytest.approx((0.36, 0.24), abs=0.03)


def test_slices_follow_the_affine_not_the_array():
    volume, pictures = np.random.default_rng(0).random((6, 7, 8)), []
    for turn in ([[0, 1], [1, 1], [2, 1]], [[2, -1], [0, -1], [1, 1]]):
        fields, grid = sec.read(nib.Nifti1Image(volume, np.diag([2.0, 3, 4, 1])).as_reoriented(np.array(turn)))
        pictures.append(grid.plot(fields, Figure().subplots()).images[0].get_array())
    np.testing.assert_array_equal(*pictures)


@pytest.mark.parametrize(("rest", "value"), [(0, -6), (0, 3), (1, 0.001)])
def test_the_few_points_of_a_thresholded_map_can_be_seen(rest, value):
    values = np.full((40, 40), float(rest))
    values[7, 9] = value
    image = sec.Grid(values.shape).plot(values, Figure().subplots()).images[0].get_array()
    assert abs(image[7, 9] - image[0, 0]).max() > 0.5
