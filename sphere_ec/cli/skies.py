"""The flags of `compare` that say how skies are drawn and prepared."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sphere_ec.cli import options
from sphere_ec.domains.base import Domain
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import InputError, warn
from sphere_ec.io.spectra import Spectra, open_spectra
from sphere_ec.preparation.recipes import as_sphere
from sphere_ec.simulate import skies
from sphere_ec.streams.sources import Source, as_source


def width_or_file(text: str, domain: Domain, flag: str) -> float | str:
    """A FWHM in the domain's unit or, on a sphere, the path of a beam."""
    if isinstance(domain, Sphere) and os.path.isfile(os.path.expanduser(text)):
        return os.path.abspath(os.path.expanduser(text))
    try:
        return options.width(text, domain, flag)
    except InputError as error:
        raise InputError(f"{error}; or name a file of b_l" if isinstance(domain, Sphere) else error) from None


def rungs(texts: Sequence[str], domain: Domain) -> list[Any]:
    """The scales of --degrade."""
    scales: list[Any] = []
    for text in texts:
        sphere, (nside, _, beam) = as_sphere(domain, "--degrade"), text.partition(":")
        if text.strip().lower() == "planck":
            scales.append("planck")
        elif nside.strip().isdecimal() and beam:
            scales.append((int(nside), width_or_file(beam, sphere, "the FWHM of --degrade")))
        else:
            raise InputError(f"--degrade is {text!r}, but it must be planck, or NSIDE:FWHM such as 128:80arcmin")
    return scales


@dataclass(frozen=True)
class Drawing:
    """Gaussian skies, in place of files."""

    n: int
    spectrum: str | None
    kind: str | None
    column: str | None
    beam: str | None
    pixel_window: bool
    seed: int

    def _column(self, spectra: Spectra, sphere: Sphere) -> str | None:
        """The one that was asked for, or else the one that the observation's own column calls for."""
        component, name = sphere._origin.component, sphere._origin.column
        if self.column is not None or component in (None, "T") or spectra.table.shape[1] == 1:
            return self.column
        if component in ("E", "B") and f"{component * 2}" in map(str.upper, spectra.names):
            warn(f"drew the skies from {component * 2}, as the map is {name}; choose another with --spectrum-column")
            return component * 2
        warn(
            f"the map is {name}, but the skies were drawn from {spectra.name()}: choose with --spectrum-column, or "
            "test Q and U together with --polarization"
        )
        return None

    def source(self, domain: Domain, *, polarized: bool) -> tuple[Source, str]:
        """The skies, and a line that describes them."""
        sphere, spectra = as_sphere(domain, "a power spectrum"), open_spectra(self.spectrum, kind=self.kind)
        if polarized and self.column is not None:
            raise InputError("--polarization draws Q and U from EE and BB together: leave --spectrum-column out")
        unit = sphere._origin.value_unit
        if polarized:
            cl, name = spectra.polarized(unit), "EE and BB"
        else:
            column = self._column(spectra, sphere)
            cl, name = spectra.cl(column, unit), spectra.name(column)
        beam = width_or_file(self.beam, sphere, "--beam") if self.beam else 0
        drawn = skies(
            self.n, sphere, cl=cl, beam=beam, rng=self.seed, pixel_window=self.pixel_window, polarized=polarized
        )
        if self.spectrum is None:
            warn(
                "drew the skies from healpy's example spectrum, which has 40 to 70% more power below l = 30 than "
                "Planck's best fit, and that alone makes real maps significant: to test one, give --spectrum"
            )
        origin = self.spectrum or "healpy's example spectrum"
        window = "pixel window" if self.pixel_window else "no pixel window"
        line = (
            f"{self.n:,} Gaussian skies from {origin}, {name}; beam {self.beam or 'none'}, {window}, seed {self.seed}"
        )
        return as_source(drawn, sphere, name="sky"), line
