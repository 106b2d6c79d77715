"""FITS files with several maps, other spellings, units and projections."""

from pathlib import Path

import files
import healpy
import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.wcs import WCS
from files import SKY, SKY_MASK, heard
from hypothesis import given
from hypothesis import strategies as st

import sphere_ec as sec
from sphere_ec.domains.describing import positions
from sphere_ec.domains.orderings import looks_nested
from sphere_ec.io.units import unit_factor

pytestmark = pytest.mark.usefixtures("folder")

RING = {"NSIDE": 8, "ORDERING": "RING"}
PATCH = np.random.default_rng(1).normal(size=(20, 30))
TAN = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -0.02, "CDELT2": 0.01, "CRVAL1": 30.0, "CRVAL2": -40.0}
TAN |= {"CRPIX1": 10.0, "CRPIX2": 5.0}


def table(name, columns, **cards):
    forms = {"i": "K", "f": "D", "b": "L"}
    return files.table(name, [(key, forms[np.asarray(v).dtype.kind], v) for key, v in columns.items()], **cards)


def smooth_skies(count, nside, seed=0):
    vectors = np.array(healpy.pix2vec(nside, np.arange(12 * nside**2)))
    rng = np.random.default_rng(seed)
    return np.cos(rng.normal(0, nside / 4, (count, 30, 3)) @ vectors + rng.uniform(0, 7, (count, 30, 1))).sum(axis=1)


def test_a_choice_among_columns_is_told_unless_the_layout_settles_it():
    table("iqu.fits", {"I_STOKES": SKY, "Q_STOKES": -SKY, "U_STOKES": 2 * SKY, "HITS": SKY, "II_COV": SKY}, **RING)
    np.testing.assert_array_equal(sec.read("iqu.fits")[0][0], SKY)
    table("cmb.fits", {"TMASK": 1 * SKY_MASK, "I_STOKES": SKY, "I_STOKES_INP": SKY + 1, "PMASK": 1 * ~SKY_MASK}, **RING)
    (fields, sphere), said = heard(sec.read, "cmb.fits", mask="cmb.fits")
    assert "took I_STOKES and" in said and "took TMASK and" in said and "--mask-column" in said
    np.testing.assert_array_equal([fields[0], sphere.mask], [SKY, SKY_MASK])
    fields, sphere = sec.read("cmb.fits", column="i_stokes_inp", mask="cmb.fits", mask_column=3)
    np.testing.assert_array_equal([fields[0], sphere.mask], [SKY + 1, ~SKY_MASK])
    table("alike.fits", {"I": 1 * SKY_MASK, "Q": 1 * SKY_MASK}, **RING)
    assert sec.read("iqu.fits", mask="alike.fits")[1].n_points == SKY_MASK.sum()
    with pytest.raises(sec.InputError, match="but no mask"):
        sec.read("iqu.fits", mask_column=1)


def test_any_extension_can_be_chosen():
    pixels = np.flatnonzero(SKY_MASK)
    parts = [fits.PrimaryHDU()]
    for k, name in enumerate("TQU"):
        columns = {"PIXEL": pixels, "SIGNAL": SKY[pixels] + k, "N_OBS": pixels + k}
        table(f"{name}.fits", columns, EXTNAME=name, OBJECT="PARTIAL", **RING)
        parts.append(fits.BinTableHDU(*fits.getdata(f"{name}.fits", header=True)))
    parts.append(fits.BinTableHDU.from_columns([fits.Column("BEAM", "E", array=np.ones(48))], fits.Header(RING)))
    fits.HDUList(parts).writeto("cut.fits")
    for column, expected in {"Q": SKY + 1, 4: SKY + 2, "u:signal": SKY + 2, "2:N_OBS": np.arange(768) + 1}.items():
        (fields, _), said = heard(sec.read, files.zipped("cut.fits"), column=column)
        np.testing.assert_array_equal(fields[0, pixels], expected[pixels])
        assert "left out" not in said
    assert "took T and left out T:N_OBS, Q," in heard(sec.read, "cut.fits")[1]


def test_later_files_of_one_map_need_not_have_the_column():
    table("cmb.fits", {"I_STOKES": SKY, "Q_STOKES": SKY[::-1], "I_STOKES_INP": SKY + 1}, **RING)
    table("one.fits", {"TEMPERATURE": -SKY}, **RING)
    table("two.fits", {"A": SKY, "B": SKY}, **RING)
    np.save("one.npy", 2 * SKY)
    (fields, _), said = heard(sec.read, ["cmb.fits", "one.fits", "one.npy"], column="I_STOKES_INP")
    np.testing.assert_array_equal(fields, [SKY + 1, -SKY, 2 * SKY])
    assert "one.fits (like 1 more) has no column" in said
    table("iqu.fits", {"TEMPERATURE": SKY, "Q_POLARISATION": 3 * SKY}, **RING)
    for column in ("Q_STOKES", "q"):
        fields = heard(sec.read, ["cmb.fits", "iqu.fits"], column=column)[0][0]
        np.testing.assert_array_equal(fields, [SKY[::-1], 3 * SKY])
    for other, column in (("two.fits", "I_STOKES_INP"), ("one.fits", "Q_STOKES")):
        with pytest.raises(sec.InputError, match=f"{other}: there is no column"):
            sec.read(["cmb.fits", other], column=column)


def test_pixel_numbers_are_no_map(rng):
    order, pixels = rng.permutation(768), np.flatnonzero(SKY_MASK)
    tables = [
        table("a.fits", {"HPXPIXEL": np.arange(768), "EBV": SKY}, HPXNSIDE=8, HPXNEST=True),
        table("f.fits", {"PIX": np.arange(768), "RA": -SKY, "DEC": -SKY, "EBV": SKY}, ORDERING="NESTED"),
        table("b.fits", {"EBV": SKY[order], "ipix_nest": order}),
        table("c.fits", {"ROW": np.arange(1, 769), "EBV": SKY}, ORDERING="NEST"),
        table("d.fits", {"N": pixels, "EBV": SKY[pixels]}, NSIDE=8, ORDERING="NESTED", OBJECT="PARTIAL"),
        table("e.fits", {"HEALPIX_ID": 1.0 * pixels, "EBV": SKY[pixels]}, NSIDE=8, ORDERING="NESTED"),
    ]
    for name in tables:
        (fields, sphere), _ = heard(sec.read, name)
        np.testing.assert_array_equal(fields[0, pixels], SKY[pixels], name)
        assert sphere.nest
    np.testing.assert_array_equal(sec.read("a.fits", column=1)[0][0], healpy.read_map("a.fits", 1, nest=None))


def test_every_spelling_of_a_frame():
    spellings = [["G", "gal", "Galactic"], ["C", "Q", "CEL", "EQU", "fk5", "ICRS", "equatorial"], ["E", "ECL"]]
    for name in (name for group in spellings for name in group):
        table(f"{name}.fits", {"T": 1 * SKY_MASK}, COORDSYS=name, **RING)
    for group, others in zip(spellings, [*spellings[1:], spellings[0]], strict=True):
        for name in group:
            assert sec.read(f"{group[0]}.fits", mask=f"{name}.fits")[1].n_points == SKY_MASK.sum()
            with pytest.raises(sec.InputError, match="healpy.Rotator"):
                sec.read(f"{others[-1]}.fits", mask=f"{name}.fits")
    table("bare.fits", {"T": SKY}, **RING)
    table("wmap.fits", {"T": SKY}, SKYCOORD="Galactic", **RING)
    for paths, mask in ((["bare.fits", "wmap.fits", "CEL.fits"], None), (["bare.fits", "CEL.fits"], "gal.fits")):
        with pytest.raises(sec.InputError, match="CEL.fits is in equatorial"):
            sec.read(paths, mask=mask)
    assert "'HOR', which is not known" in heard(sec.read, table("h.fits", {"T": SKY}, COORDSYS="HOR", **RING))[1]


def test_units_are_checked_between_files(rng):
    assert [unit_factor("K_CMB", other) for other in ("uK", "mK, thermodynamic", "Kcmb", "K_RJ", "MJy/sr")] == [
        pytest.approx(1e6), pytest.approx(1e3), 1, None, None
    ]  # fmt: skip
    for k, unit in enumerate(["K_CMB", "K", "unknown", "muK", "muK"]):
        table(f"{k}.fits", {"T": rng.normal(size=768)}, TUNIT1=unit, **RING)
    _, sphere = sec.read(["0.fits", "1.fits", "2.fits"])
    assert "3.fits (like 1 more) is in muK" in heard(sec.read, ["2.fits", "0.fits", "3.fits", "4.fits"])[1]
    said = heard(sec.hpe, ["1.fits", "3.fits", "4.fits"], sphere, standardize="each")[1]
    assert said.count("multiply the first by 1e+06") == 1


def test_arrays_beside_fits_are_put_in_its_order(run):
    observed, *others = smooth_skies(10, 16)
    mask = smooth_skies(1, 16, 1)[0] > -3
    healpy.write_map("sky.fits", healpy.reorder(observed, r2n=True), nest=True, dtype=float)
    names = [f"{k}.npy" for k in range(9)]
    for name, sky in zip([*names, "mask.npy"], [*others, mask], strict=True):
        np.save(name, sky)
    expected = sec.compare(observed, others, sec.Sphere(16, mask=mask))
    found = run("compare", "sky.fits", *names, "--mask", "mask.npy", "--ring", "--json")
    assert found["z"] == pytest.approx(expected.z)
    (nested,), sphere = sec.read("sky.fits")
    for simulations in (names, others):
        assert "looks like a RING map" in heard(sec.compare, nested, simulations, sphere)[1]
    np.save("white.npy", np.random.default_rng(0).normal(size=3072))
    assert "took white.npy to be NESTED" in heard(sec.read, ["sky.fits", "white.npy"])[1]


@pytest.mark.parametrize("nside", [16, 64])
def test_values_never_show_the_wrong_ordering(nside, rng):
    ring, nested = sec.Sphere(nside), healpy.nest2ring(nside, np.arange(12 * nside**2))
    x, _, z = healpy.pix2vec(nside, np.arange(12 * nside**2))
    for sky in smooth_skies(3, nside):
        assert (looks_nested(sky, ring), looks_nested(sky[nested], ring)) == (False, True)
    noise = rng.standard_t(2, z.shape)
    for sky in (z, x, abs(z) > 0.3, np.exp(-30 * z**2), noise, noise * np.exp(6 * z), noise + 50 * z):
        assert looks_nested(sky, ring) is not True and looks_nested(sky[nested], ring) is not False


@given(st.sampled_from([1e6, 1e3, 1e-3, 1e-6, -1, 2, 1 / 2.7255, 1e12]), st.sampled_from(["f4", "f8"]))
@pytest.mark.filterwarnings("ignore::sphere_ec.DataWarning")
def test_unseen_after_arithmetic(factor, dtype):
    with np.errstate(over="ignore"):
        rescaled = np.where(SKY_MASK, SKY, healpy.UNSEEN).astype(dtype) * factor
    found = sec.ec_curve(rescaled, sec.Sphere(8))
    np.testing.assert_array_equal(found.domain.mask, SKY_MASK)


def test_unseen_times_a_weight(rng):
    weighted = np.where(SKY_MASK, SKY, healpy.UNSEEN) * rng.uniform(0.01, 1, 768)
    np.testing.assert_array_equal(heard(sec.ec_curve, weighted, sec.Sphere(8))[0].domain.mask, SKY_MASK)


def test_huge_data_are_data(rng):
    masses = 10 ** rng.uniform(10, 40, 768) * SKY_MASK
    assert sec.ec_curve(masses, sec.Sphere(8)).domain.n_points == 768
    filled = np.where(SKY_MASK, SKY, 9.96921e36)
    assert "kept the value 9.9692e+36" in heard(sec.ec_curve, filled, sec.Grid(768))[1]


def test_skies_that_are_kept_as_an_image():
    nested = healpy.reorder(SKY, r2n=True)
    fits.writeto("rows.fits", np.array([0 * SKY, nested]), fits.Header({"NSIDE": 8, "ORDERING": "NESTED"}))
    fields = heard(sec.read, [table("ring.fits", {"A": SKY, "B": -SKY}, **RING), "rows.fits"], column=1)[0][0]
    np.testing.assert_array_equal(fields, [-SKY, SKY])


def test_a_flat_patch_keeps_its_pixel_size_and_its_place(run):
    fits.writeto("patch.fits", PATCH, fits.Header(TAN))
    fields, grid = sec.read("patch.fits")
    np.testing.assert_array_equal(fields, [PATCH])
    np.testing.assert_allclose(np.degrees(grid.spacing), [0.01, 0.02])
    place = positions(grid, np.array([3 * 30 + 7]))
    assert (place["lon"][0], place["lat"][0]) == pytest.approx(WCS(fits.Header(TAN)).all_pix2world([[7, 3]], 0)[0])
    expected = sec.smooth(PATCH, sec.Grid((20, 30)), [6, 3])
    np.testing.assert_allclose(sec.smooth(PATCH, grid, 3.6 * u.arcmin), expected, atol=1e-9)
    found = run("curve", "patch.fits", "--smooth", "0.06deg", "--levels=0:0:1", "--json")
    assert found["values"] == [sec.ec_curve(expected, grid)(0)]

    sec.write("out.fits", [PATCH, -PATCH], grid)
    assert WCS(fits.getheader("out.fits")).celestial.wcs.compare(WCS(fits.Header(TAN)).wcs)
    np.testing.assert_array_equal(sec.read("out.fits")[0], [PATCH, -PATCH])


def test_a_patchs_mask_may_be_flipped_but_not_elsewhere():
    fits.writeto("patch.fits", PATCH, fits.Header(TAN))
    fits.writeto("flipped.fits", np.uint8(PATCH > 0)[:, ::-1], fits.Header(TAN | {"CDELT1": 0.02, "CRPIX1": 21.0}))
    fits.writeto("moved.fits", np.uint8(PATCH > 0), fits.Header(TAN | {"CRVAL1": 31.0}))
    np.testing.assert_array_equal(sec.read("patch.fits", mask="flipped.fits")[1].mask, PATCH > 0)
    with pytest.raises(sec.InputError, match="moved.fits has another projection"):
        sec.read("patch.fits", mask="moved.fits")
    assert "moved.fits lies elsewhere" in heard(sec.read, ["patch.fits", "moved.fits"])[1]


def test_a_projection_that_stretches_is_told():
    plate = TAN | {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR", "CRVAL2": 0.0, "CRPIX2": 6010.0}
    fits.writeto("south.fits", PATCH, fits.Header(plate))
    assert "stretches south.fits: lengths on the sky are 0.50 to 1.00" in heard(sec.read, "south.fits")[1]
    assert "stretches" not in heard(sec.read, "south.fits", spacing=0.01 * u.deg)[1]


def test_cubes_extensions_and_scaled_images(rng):
    cube = rng.normal(size=(3, 20, 30))
    fits.writeto("stokes.fits", cube[None], fits.Header(TAN | {"CTYPE3": "STOKES", "CTYPE4": "FREQ"}))
    np.testing.assert_array_equal(sec.read("stokes.fits", column="U")[0], cube[2:])
    fits.writeto("bands.fits", cube, fits.Header(TAN | {"CTYPE3": "FREQ"}))
    assert "3 planes along its axis FREQ" in heard(sec.read, "bands.fits")[1]
    np.testing.assert_array_equal(sec.read("bands.fits", column=1)[0], cube[1:2])
    fits.writeto("box.fits", cube)
    with pytest.raises(sec.InputError, match="one field or 3"):
        sec.read("box.fits")
    np.testing.assert_array_equal(sec.read("box.fits", column=2)[0], cube[2:])
    box = sec.read("box.fits", samples="none", periodic=True, spacing=4 * u.Mpc)[1]
    sec.write("again.fits", cube, box)
    fields, again = sec.read("again.fits")
    assert (box.euler_characteristic, fields.shape, again.spacing) == (0, (1, 3, 20, 30), (4, 4, 4))

    counts = rng.integers(1, 999, (20, 30)).astype("i2")
    counts[2, 3] = -1
    scaled = fits.ImageHDU(counts, name="SCI")
    scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=-1)
    fits.HDUList([fits.PrimaryHDU(), scaled, fits.CompImageHDU(counts, name="PACKED")]).writeto("two.fits")
    (fields, _), said = heard(sec.read, "two.fits")
    np.testing.assert_array_equal(fields[0], np.where(counts < 0, np.nan, counts / 2 + 10))
    assert "took SCI and left out PACKED" in said
    np.testing.assert_array_equal(sec.read("two.fits", column="packed")[0][0], counts)
    Path("cut.fits").write_bytes(Path("bands.fits").read_bytes()[:9000])
    with pytest.raises(sec.InputError, match="cut.fits"):
        heard(sec.read, "cut.fits")


def test_the_real_patches(data):
    flat = data / "flat"
    (fields, grid), said = heard(sec.read, flat / "patch.fits", mask=flat / "patch_mask.fits")
    assert grid.shape == (89, 119) and np.degrees(grid.spacing) == pytest.approx([0.33583, 0.33572], abs=1e-5)
    assert "took T and left out Q, U" in said and "stretches" in said
    np.testing.assert_array_equal(grid.mask, fits.getdata(flat / "patch_mask.fits") > 0.5)
    np.testing.assert_array_equal(fields[0], fits.getdata(flat / "patch.fits"))
    found = heard(sec.read, flat / "patch.fits", column="U")[0][0]
    np.testing.assert_array_equal(found[0], fits.getdata(flat / "patch.fits", 2))
    np.testing.assert_array_equal(sec.read(flat / "convergence.fits")[0][0], fits.getdata(flat / "convergence.fits"))


def test_several_values_a_pixel_do_not_pass_for_a_finer_map():
    files.table("vectors.fits", [("COUNTS", "4D", SKY.reshape(-1, 4))], ORDERING="RING")
    with pytest.warns(sec.DataWarning, match="4 values in each row.*nside=8.*maps of nside 4"):
        sec.read("vectors.fits")
    np.testing.assert_array_equal(sec.read("vectors.fits", nside=8)[0][0], SKY)
    long_rows = np.tile(SKY, 16)
    files.table("long.fits", [("T", "1024D", long_rows.reshape(12, 1024))], ORDERING="RING")
    np.testing.assert_array_equal(sec.read("long.fits")[0][0], long_rows)


@pytest.mark.parametrize("nside", [1, 2, 8, 256])
def test_a_later_file_is_put_in_the_first_ones_ordering(nside):
    ring = np.arange(12.0 * nside**2)
    nested = healpy.reorder(ring, r2n=True)
    healpy.write_map("ring.fits", ring, dtype="f8")
    healpy.write_map("nested.fits", nested, nest=True, dtype="f8")
    np.save("ring.npy", ring.astype(">i4"))
    np.testing.assert_array_equal(heard(sec.read, ["ring.fits", "nested.fits"])[0][0], [ring] * 2)
    fields = heard(sec.read, ["nested.fits", "ring.fits", "ring.npy"], nest=False)[0][0]
    np.testing.assert_array_equal(fields, [nested] * 3)


def test_e_and_b_of_a_file_in_the_iaus_convention_are_not_given_in_silence():
    table("iau.fits", {"Q": SKY, "U": -SKY[::-1]}, POLCCONV="IAU", **RING)
    (q, sphere), (u, _) = sec.read("iau.fits", column="Q"), sec.read("iau.fits", column="U")
    with pytest.warns(sec.DataWarning, match="IAU.*negate U"):
        sec.polarization([q[0], u[0]], sphere, "E")
    np.testing.assert_allclose(sec.polarization([q[0], u[0]], sphere, "P2"), SKY**2 + SKY[::-1] ** 2)
