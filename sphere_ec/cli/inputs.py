"""From a command's arguments to fields on a domain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sphere_ec.checks import Array, as_option
from sphere_ec.cli.options import Common, spacing, width
from sphere_ec.domains.base import Domain
from sphere_ec.domains.describing import counted_points
from sphere_ec.domains.fields import check_fields, drop_points
from sphere_ec.domains.grid import MAX_DIM
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import warn
from sphere_ec.io.content import Options, has_choice
from sphere_ec.io.files import File
from sphere_ec.io.formats import fits
from sphere_ec.io.opening import Opened, as_options, open_files
from sphere_ec.io.placing import Layout
from sphere_ec.io.reading import read_all
from sphere_ec.preparation.smoothing import check_smoothing, smooth
from sphere_ec.preparation.standardizing import RunningMoments
from sphere_ec.streams.sources import Source, file_piece


def _column(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def _is_fits(file: str) -> bool:
    return fits.recognises(File.at(file))


@dataclass(frozen=True)
class Inputs:
    """The files, and what the flags say of them."""

    files: Sequence[str]
    flags: Common
    subcortex: bool = False
    # Once the files are open, the column that was taken of the data and of the mask, where there was a choice.
    columns: dict[str, str] = field(default_factory=dict)
    _orderings: set[bool] = field(default_factory=set)  # likewise, a sphere's `nest`

    @property
    def options(self) -> Options:
        """As the readers take them."""
        flags = self.flags
        return as_options(_column(flags.column), flags.nside, flags.nest, flags.samples, self.subcortex)

    def described(self) -> dict[str, Sequence[str]]:
        """For the report."""
        return {
            "Data": self.files,
            "Column": [self.columns["data"]] if "data" in self.columns else (),
            "Mesh": self.flags.mesh or (),
            "Mask": self.flags.mask or (),
            "Mask's column": [self.columns["mask"]] if "mask" in self.columns else (),
            "Spacing": [self.flags.spacing] if self.flags.spacing else (),
            "Smoothing": [self.flags.smooth] if self.flags.smooth else (),
        }

    def open(self, *, many: bool = False) -> Opened:
        """Find the domain. With `many`, one field would not do, so one plain array holds its samples first."""
        flags, options = self.flags, replace(self.options, many=many)
        connectivity = as_option(flags.connectivity, "connectivity", MAX_DIM)
        layout = Layout(connectivity, flags.periodic, spacing(flags.spacing))
        mesh, mask = flags.mesh or None, flags.mask or None
        opened = open_files(self.files, mesh, mask, options, layout, _column(flags.mask_column))
        origin = opened.domain._origin
        taken = {"data": origin.column if has_choice(origin) else None, "mask": origin.header.get("mask_column")}
        self.columns.update({role: column for role, column in taken.items() if column})
        if isinstance(opened.domain, Sphere):
            self._orderings.add(opened.domain.nest)
        return opened

    def fwhm(self, domain: Domain) -> Array | None:
        """The checked widths of --smooth."""
        text = self.flags.smooth
        return None if text is None else check_smoothing(domain, width(text, domain, "--smooth"))

    def smoothed(self, fields: Array, domain: Domain, *, residuals: bool) -> tuple[Array, Domain]:
        """After --smooth. Where `residuals` will be taken, constant points go first, so as not to leak."""
        if not residuals:
            note_zeros(fields, domain)
        if self.flags.smooth is None:
            return fields, domain
        if residuals and len(fields) > 2:
            moments = RunningMoments()
            moments.add(check_fields(fields, domain))
            domain = drop_points(domain, constant=moments.finish(domain)[1])
        return smooth(fields, domain, width(self.flags.smooth, domain, "--smooth")), domain

    def stream(self, files: Sequence[str], *, common: bool) -> Source:
        """Files that are read one at a time."""
        options = self.options
        is_mixed = options.nest is not None and self._orderings - {options.nest}
        pieces = [file_piece(file, replace(options, reordered=bool(is_mixed) and not _is_fits(file))) for file in files]
        return Source(pieces, len(files), common)

    def first(self, opened: Opened) -> tuple[Array, Domain]:
        """The first file's fields alone."""
        return read_all(replace(opened, count=1, contents=iter([next(opened.contents)])))[:2]


def note_zeros(fields: Array, domain: Domain) -> None:
    """Many formats mark the outside of a brain or a survey with 0, which nothing tells from a value."""
    stride = max(1, domain._size // 2**16) | 1
    sample = fields.reshape(len(fields), -1)[:, ::stride][:, domain.mask.ravel()[::stride]]
    if (~sample.any(axis=0)).sum() > 0.02 * sample.shape[1] and (sample % 1).any():
        zeros = np.count_nonzero(domain.mask & ~fields.any(axis=0))
        warn(f"kept {counted_points(zeros, domain)} whose value is exactly 0; if 0 means no data, give a --mask")
