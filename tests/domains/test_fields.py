import healpy
import numpy as np
import pytest

import sphere_ec as sec

GRID = sec.Grid((6, 7))
FIELDS = np.random.default_rng(0).integers(0, 100, (8, 6, 7))
LEVELS = np.arange(0, 100, 5)

ENTRY_POINTS = {
    "ec_curve": lambda f, d: (r := sec.ec_curve(f[0], d), r(LEVELS)),
    "mean_ec": lambda f, d: (r := sec.mean_ec(f, d, LEVELS), r.mean),
    "minkowski": lambda f, d: (r := sec.minkowski_functionals(f[0], d, LEVELS), [r.area, r.perimeter]),
    "hpe": lambda f, d: (r := sec.hpe(f, d, standardize="pooled"), r.lkc),
    "hpe pointwise": lambda f, d: (r := sec.hpe(f, d, standardize="pointwise"), [r.lkc, r.se]),
    "bhpe": lambda f, d: (r := sec.bhpe(f, d), r.lkc),
    "isotropic": lambda f, d: (r := sec.isotropic(f, d), r.lkc),
    "regression": lambda f, d: (r := sec.lkc_regression(f, d, standardize="each"), r.lkc),
    "glm": lambda f, d: (r := sec.glm(f, d), r.statistic),
    "compare": lambda f, d: (r := sec.compare(f[0], f[1:], d), r.z),
}


def memory_mapped(folder):
    np.save(folder / "fields.npy", FIELDS.astype("f4"))
    return np.load(folder / "fields.npy", mmap_mode="r")


@pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
def test_any_real_array_gives_the_same(call, tmp_path):
    expected = call(FIELDS.astype(float), GRID)[1]
    forms = [FIELDS.astype(dtype) for dtype in ("u1", ">i2", "i8", "f2", ">f4", ">f8", np.longdouble)]
    forms += [
        np.asfortranarray(FIELDS),
        np.repeat(FIELDS, 2, axis=2)[..., ::2],
        FIELDS.tolist(),
        memory_mapped(tmp_path),
    ]
    for form in forms:
        before = np.array(form)
        np.testing.assert_allclose(call(form, GRID)[1], expected, rtol=1e-4, atol=1e-4)
        np.testing.assert_array_equal(form, before)


@pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf, healpy.UNSEEN, np.float32(healpy.UNSEEN), np.ma.masked])
def test_a_missing_value_removes_its_point(call, gap):
    fields, kept = np.ma.array(FIELDS, float), np.ones(GRID.shape, bool)
    fields[0, 0, 0] = fields[0, 3, 3] = gap
    kept[0, 0] = kept[3, 3] = False
    with pytest.warns(sec.DataWarning, match="dropped 2 points with missing values") as caught:
        result, values = call(fields if gap is np.ma.masked else fields.data, GRID)
    assert len(caught) == 1
    np.testing.assert_array_equal(result.domain.mask, kept)
    np.testing.assert_allclose(values, call(FIELDS, GRID.restrict(kept))[1], atol=1e-9)
    # Outside the mask, the same values are nobody's concern.
    np.testing.assert_allclose(values, call(fields, GRID.restrict(kept))[1], atol=1e-9)


@pytest.mark.parametrize("name", ["hpe pointwise", "bhpe", "isotropic", "glm"])
def test_constant_points_go_where_residuals_are_standardised(name):
    fields = FIELDS.astype("f4")
    fields[:, 0, 0], fields[:, 1, 1], fields[3, 2, 2] = 0, 2.7, np.nan
    fields[0, 1, 1] = np.nextafter(fields[0, 1, 1], 3)
    with pytest.warns(sec.DataWarning, match="1 point with missing .* and 2 points with no variance") as caught:
        assert ENTRY_POINTS[name](fields, GRID)[0].domain.n_points == 39
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("fields", "domain", "message"),
    [
        (np.zeros((48, 30)), sec.Sphere(2), "samples come first: pass fields.T"),
        (np.zeros((6, 7, 8)), GRID, "moveaxis"),
        (np.zeros((7, 6)), GRID, "transpose"),
        (np.zeros(50), sec.Sphere(2), "not 12 nside\\^2"),
        (np.zeros(192), sec.Sphere(2), "nside is 4"),
        (np.zeros((6, 7), complex), GRID, "complex"),
        (np.zeros((0, 6, 7)), GRID, "empty"),
        (np.full((6, 7), np.nan), GRID, "no point is left"),
        (np.full((6, 7), 2**60), GRID, "beyond 2\\*\\*53"),
        ([[1, 2], [3]], sec.Grid(2), "one shape"),
        ("map.fits", GRID, "sphere_ec.read"),
        (np.zeros(3), (3,), "must be a Sphere"),
    ],
)
def test_bad_fields(fields, domain, message):
    with pytest.raises(sec.InputError, match=message):
        sec.euler_characteristic(fields, domain, [0])
