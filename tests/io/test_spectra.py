"""Power spectra, as their makers and their users save them."""

from pathlib import Path

import healpy
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits

import sphere_ec as sec
from sphere_ec.io.spectra import open_spectra, read_polarized_spectra

pytestmark = pytest.mark.usefixtures("folder")

ELL, *DLS = np.loadtxt(Path(healpy.__file__).parent / "data/totcls.dat")[:400].T
ELL, DLS = ELL.astype(int), np.array(DLS)
CLS = np.c_[np.zeros((4, 2)), DLS[:, 2:] * 2 * np.pi / (ELL * (ELL + 1))[2:]]
CL, DL = CLS[0], DLS[0]
PAIRS = ["TT", "EE", "BB", "TE"]


def test_spectra_in_every_form():
    healpy.write_cl("cl.fits", [CL, CL / 9, CL / 99, CL / 5])
    np.savetxt("planck.txt", np.c_[ELL, DL, DL / 9][2:], header="l Dl -dDl")
    np.savetxt("named.tsv", np.c_[CL / 9, ELL, CL], delimiter="\t", header="Cl_EE\tell\tCl_TT", comments="")
    pd.DataFrame({"L": ELL, "D_l": DL}).to_csv("excel.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    pd.DataFrame({"multipole": ELL, "C_ell": CL}).to_excel("book.xlsx", index=False)
    np.savetxt("rows.txt", [ELL, CL, CLS[1]], header="C_l")
    np.savetxt("units.csv", np.c_[ELL, DL / 9, DL], delimiter=",", header="l,Dl_EE,Dl_TT\n-,uK^2,uK^2", comments="")
    for name in ("units.csv", "cl.fits", "planck.txt", "named.tsv", "excel.csv", "book.xlsx", "rows.txt"):
        np.testing.assert_allclose(sec.read_spectrum(name), CL, rtol=1e-6, err_msg=name)
    np.savetxt("camb.dat", np.c_[ELL, DL, DL / 9][2:], header="L TT EE")
    np.savetxt("bare.txt", CL)
    for name, guess in (("camb.dat", "hold D_l"), ("bare.txt", "hold C_l")):
        with pytest.warns(sec.DataWarning, match=guess):
            np.testing.assert_allclose(sec.read_spectrum(name), CL)


@pytest.mark.parametrize("first", [0, 2])
def test_row_numbers_are_neither_multipoles_nor_powers(first):
    table = pd.DataFrame({"l": ELL[first:], "Dl": DL[first:]})
    table.to_csv("pandas.csv")
    pd.read_csv("pandas.csv").to_csv("twice.csv")
    table.to_csv("headless.csv", header=False)
    table.set_index("l").rename_axis(None).to_csv("indexed.csv")
    pd.DataFrame(table.to_numpy()).to_csv("numbered.csv")
    pd.DataFrame(table.to_numpy()).to_csv("numbered_only.csv", index=False)
    table.set_axis(table.index + 1).to_csv("r.csv", quoting=2)
    table.set_axis(table.index + 1).to_csv("r.txt", sep=" ", index_label=False)
    for path in Path().iterdir():
        np.testing.assert_allclose(sec.read_spectrum(path, kind="dl"), CL, err_msg=path.name)


def test_the_first_multipole_of_a_bare_column():
    pd.Series(CL).to_csv("from_0.csv", index=False)
    np.testing.assert_allclose(sec.read_spectrum("from_0.csv", kind="cl"), CL)
    for kind, table in (("dl", DLS), ("cl", CLS)):
        np.savetxt("from_2.txt", table.T[2:])
        with pytest.warns(sec.DataWarning, match="start at l = 2"):
            np.testing.assert_allclose(sec.read_spectrum("from_2.txt", kind=kind, column=1), CLS[1])


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 3, 1, 2]])
@pytest.mark.parametrize("named", [True, False])
def test_every_column_follows_temperature(order, named):
    header = " ".join(["L", *(PAIRS[k] for k in order)]) if named else ""
    np.savetxt("camb.dat", np.c_[ELL, DLS[order].T][2:], header=header)
    with pytest.warns(sec.DataWarning, match="hold D_l|does not name"):
        np.testing.assert_allclose(read_polarized_spectra("camb.dat"), CLS)
        np.testing.assert_allclose(sec.read_spectrum("camb.dat", column="ee"), CLS[1])
        np.testing.assert_allclose(sec.read_spectrum("camb.dat", column=str(order.index(2))), CLS[2])


def test_polarisation_by_healpixs_names_and_by_default():
    healpy.write_cl("cl.fits", CLS)
    np.testing.assert_allclose(read_polarized_spectra("cl.fits"), CLS)
    np.testing.assert_allclose(read_polarized_spectra()[:, :400], CLS)
    assert open_spectra("cl.fits").name("EE") == "GRADIENT (C_l)"
    np.savetxt("tt.txt", np.c_[ELL, DL], header="l Dl_TT")
    with pytest.raises(sec.InputError, match="no column EE"):
        read_polarized_spectra("tt.txt")


def test_class_is_dimensionless_until_a_unit_is_known():
    heading = "dimensionless total [l(l+1)/2pi] C_l's\nfor l=2 to 399\n\n 1:l   2:EE   3:TT   4:phiphi "
    np.savetxt("cl.dat", np.c_[ELL, DLS[[1, 0, 0]].T / 2.7255e6**2][2:], header=heading, newline=" \n")
    with pytest.warns(sec.DataWarning, match="dimensionless.*divide a map in kelvin"):
        np.testing.assert_allclose(sec.read_spectrum("cl.dat"), CL / 2.7255e6**2)
    for unit, gain in (("K_CMB", 1e-12), ("mK", 1e-6), ("\u00b5K", 1)):
        with pytest.warns(sec.DataWarning, match="put it in the map's"):
            np.testing.assert_allclose(open_spectra("cl.dat").cl("EE", unit), CLS[1] * gain)
    np.testing.assert_allclose(open_spectra("cl.dat").cl("phiphi", "K"), CL / 2.7255e6**2)


def test_unclear_spectra_are_refused():
    np.savetxt("flat.txt", np.ones(50))
    np.savetxt("binned.txt", np.c_[ELL, DL][2::30], header="l Dl")
    np.savetxt("negative.txt", np.c_[ELL, -CL], header="l Cl")
    np.savetxt("ee.txt", np.c_[ELL, DLS[1]])
    healpy.write_cl("dl.fits", DL)
    healpy.write_map("map.fits", np.ones(48), dtype=float)
    healpy.write_alm("alm.fits", np.ones(10, complex))
    for name, message in (
        ("flat.txt", "kind="),
        ("binned.txt", "binned"),
        ("negative.txt", "l = 2"),
        ("ee.txt", "kind="),
        ("dl.fits", "as D_l does"),
        ("map.fits", "is a map"),
        ("alm.fits", "alm2cl"),
    ):
        with pytest.raises(sec.InputError, match=f"{name}.*{message}"):
            sec.read_spectrum(name)
    np.testing.assert_array_equal(sec.read_spectrum("flat.txt", kind="cl"), np.ones(50))
    with pytest.warns(sec.DataWarning, match="as D_l does"):
        sec.simulate.sky(1, sec.Sphere(2), cl=DL)


def test_a_spectrum_may_record_its_maps_nside():
    healpy.write_cl("cl.fits", CL)
    fits.setval("cl.fits", "NSIDE", value=256, ext=1)
    np.testing.assert_allclose(sec.read_spectrum("cl.fits"), CL)


def test_real_spectra(data):
    with pytest.warns(sec.DataWarning, match="hold D_l"):
        camb = read_polarized_spectra(data / "spectra/camb_lensedCls.dat")
        planck = sec.read_spectrum(data / "spectra/planck_2018_saved_by_R.txt")
    assert (*camb[:2, 100], planck[220]) == pytest.approx((1.68352, 4.85472e-4, 0.740509), rel=5e-6)
    wmap = sec.read_spectrum(data / "spectra/wmap_W_anafast.fits")
    assert wmap[[2, 64]] == pytest.approx([4.89894e-5, 1.17141e-6], rel=5e-6)
