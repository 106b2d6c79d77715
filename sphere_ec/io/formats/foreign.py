"""Formats that are known but not read. Each is refused by name, with the way to convert it."""

from __future__ import annotations

import re

from sphere_ec.errors import InputError
from sphere_ec.io.content import Data, Options, Surface
from sphere_ec.io.files import File

NAME = "a format that is not read"

_TO_NPY = "and save the array with numpy.save"
# A pattern for the first bytes, the format's name, and the remedy.
_FORMATS = (
    (rb"MATLAB 7\.3 MAT-file", "a MATLAB 7.3 file (HDF5)", f"open it with h5py, {_TO_NPY}"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", f"open it with scipy.io.loadmat, {_TO_NPY}"),
    (rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n", "HDF5 (or netCDF 4)", f"open it with h5py, {_TO_NPY}"),
    (rb"\x0e\x03\x13\x01", "HDF4", f"open it with pyhdf, {_TO_NPY}"),
    (rb"CDF[\x01\x02\x05]", "netCDF", f"open it with xarray, {_TO_NPY}"),
    (rb"GRIB...[\x01\x02]", "GRIB", f"open it with xarray and cfgrib, {_TO_NPY}"),
    (rb"#ASDF ", "ASDF", f"open it with asdf, {_TO_NPY}"),
    (rb".{128}DICM[\x00-\x08]", "DICOM", "convert it to NIfTI with dcm2niix"),
    (rb"# === DATA DESCRIPTION FILE", "Philips PAR/REC", "convert it to NIfTI with dcm2niix or parrec2nii"),
    (rb"NRRD000\d", "NRRD", "convert it to NIfTI with SimpleITK or 3D Slicer"),
    (rb"ObjectType\s*=\s*Image", "MetaImage", "convert it to NIfTI with SimpleITK"),
    (rb"mrtrix image", "an MRtrix image", "convert it to NIfTI with mrconvert"),
    (rb"ENVI\r?\n\s*(description|samples)", "an ENVI header", f"open it with rasterio, {_TO_NPY}"),
    (rb".{208}MAP [\x44\x11]", "an MRC map", f"open it with mrcfile, {_TO_NPY}"),
    (rb"\s*(# )?<AFNI_dataset", "an AFNI surface dataset (NIML)", "convert it to GIFTI with ConvertDset -o_gii"),
    (rb"\x89PNG|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a", "a picture", f"open it with imageio, {_TO_NPY}"),
    (rb"II[*+]\x00|MM\x00[*+]", "TIFF", f"open it with tifffile, {_TO_NPY}"),
    (rb"\x80[\x02\x03][c}\](]|\x80[\x04\x05]\x95", "a Python pickle", f"if you trust it, load it {_TO_NPY}"),
    (rb"PK\x03\x04.{26}[^/]*/data\.pkl", "a PyTorch file", f"if you trust it, open it with torch.load, {_TO_NPY}"),
    (rb"PAR1\x15", "Parquet", "open it with pandas.read_parquet, and save it as CSV"),
    (rb"ARROW1\x00", "Feather", "open it with pandas.read_feather, and save it as CSV"),
    (rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", "R data", "save it from R with write.csv"),
    (rb"\xd0\xcf\x11\xe0", "an old Office file (.xls)", "save it as .xlsx or CSV"),
    (rb"BZh\d1AY", "compressed with bzip2", "unpack it with bunzip2"),
    (rb"\xfd7zXZ", "compressed with xz", "unpack it with unxz"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it with unzstd"),
    (rb".{257}ustar *\x00", "a tar archive", "unpack it, and name the files in it"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data", "fetch them with git lfs pull"),
    (rb"/annex/objects/", "a git-annex pointer, not the data", "fetch them with datalad get or git annex get"),
    (rb"\s*<(!DOCTYPE html|!doctype html|html)", "a web page, not the data", "download the file itself"),
)


def _known(file: File) -> tuple[str, str] | None:
    return next(((name, remedy) for start, name, remedy in _FORMATS if re.match(start, file.head, re.DOTALL)), None)


def recognises(file: File) -> bool:
    return _known(file) is not None


def _refusal(file: File) -> InputError:
    name, remedy = _known(file) or ("", "")
    return InputError(f"it is {name}, which cannot be used here: {remedy}")


def load(file: File, options: Options) -> Data:
    raise _refusal(file)


def load_surface(file: File) -> Surface:
    raise _refusal(file)
