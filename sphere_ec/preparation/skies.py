"""A recipe carried out on skies: one analysis of each map, and from that every scale."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.orderings import reordered
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError
from sphere_ec.memory import require_memory
from sphere_ec.preparation.beams import (
    NO_BEAM,
    beam_change,
    is_low_pass,
    is_width,
    last_multipole,
    pixel_window,
    window_of,
)
from sphere_ec.preparation.footprint import Footprint, resampled
from sphere_ec.preparation.harmonics import Harmonics, analyse
from sphere_ec.preparation.recipes import Recipe, Scale
from sphere_ec.threads import spans, thread_map

T = TypeVar("T")

# Planck keeps the pixels at which the degraded mask is above this.
_MASK_LEVEL = 0.9
_NO_TERMS = frozen(np.zeros(4))


def _envelope(windows: list[Array]) -> Array:
    """At each multipole, the largest share of its own peak that any window passes."""
    envelope = np.zeros(max(map(len, windows)))
    for window in windows:
        envelope[: len(window)] = np.maximum(envelope[: len(window)], abs(window) / abs(window).max())
    return envelope


def _rescale(sky: Array, factors: Array, offset: float) -> None:
    """In place, by parts that stay in the cache. Empty `factors` are all 1."""

    def run(span: tuple[int, int]) -> None:
        for start in range(*span, 2**16):
            part = slice(start, min(start + 2**16, span[1]))
            if factors.size:
                sky[part] *= factors[part]
            sky[part] += sky.dtype.type(offset)

    if factors.size or offset:
        thread_map(run, spans(len(sky)))


def _in_order(sky: Array, nest: bool) -> Array:
    """From RING order."""
    return reordered(sky, nside_of(len(sky)) or 0, to_nest=True) if nest else sky


def _squared_amplitude(qu: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.einsum("sp,sp->p", qu, qu)


class SkyPipeline:
    """`domains` has the sphere of each scale. All that depends on the mask alone is worked out once."""

    def __init__(self, sphere: Sphere, recipe: Recipe) -> None:
        self._sphere, self._recipe = sphere, recipe
        self._kept: dict[Hashable, Any] = {}
        self.domains = self._domains()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def _once(self, key: Hashable, make: Callable[..., T], *arguments: Any) -> T:
        """There is no lock: a thread that waited here could hold up the pool that the maker needs."""
        if key not in self._kept:
            self._kept[key] = make(*arguments)
        return self._kept[key]

    def footprint(self, nside: int) -> Footprint:
        """Of the mask, for maps of that resolution."""
        own = nside == self._sphere.nside
        return self._once(nside, lambda: Footprint(self._sphere if own else resampled(self._sphere, nside)))

    def _window(self, scale: Scale, nside: int, spin: int) -> Array:
        """What takes the coefficients of maps of that nside to those of the scale."""
        beam = NO_BEAM if scale.fwhm is None else scale.fwhm
        if scale.nside is None:
            return window_of(beam, max(spin, last_multipole(beam, nside)), spin)
        own, lmax = NO_BEAM if self._recipe.beam is None else self._recipe.beam, 3 * scale.nside - 1
        return beam_change(beam, own, lmax, spin) * pixel_window(scale.nside) / pixel_window(nside)[: lmax + 1]

    def _mask_window(self, scale: Scale) -> Array:
        assert scale.nside is not None and scale.fwhm is not None
        if not is_low_pass(scale.fwhm):  # A band would leave nothing of a mask, so it takes a beam of three pixels.
            return window_of(np.array([3 / scale.nside]), 3 * scale.nside - 1)
        window = self._window(scale, self._sphere.nside, 0)
        return window / window[0]

    def _blurred_masks(self, windows: list[Array], nsides: list[int], dtype: Any) -> Iterator[Array]:
        """The mask under each window, in RING order. Its mean is kept aside, where a transform could only spoil it."""
        sphere = self._sphere
        share = sphere.n_points / sphere._size
        centred = np.subtract(self.footprint(sphere.nside).kept, share, dtype=dtype)
        harmonics = analyse(centred[np.newaxis], sphere.nside, _envelope(windows))
        del centred
        for window, nside in zip(windows, nsides, strict=True):
            blurred = harmonics.filtered(window).maps(nside)[0]
            blurred += share * window[0]
            yield blurred

    def _domains(self) -> list[Sphere]:
        sphere, rungs = self._sphere, [scale for scale in self._recipe.scales if scale.nside]
        require_memory(sphere._size * 4 * 6 * bool(rungs), f"degrading maps of nside {sphere.nside}")
        dtype = np.float32 if sphere.nside > 256 else np.float64
        masks = self._blurred_masks(list(map(self._mask_window, rungs)), [rung.nside or 0 for rung in rungs], dtype)
        domains = []
        for scale in self._recipe.scales:
            if scale.nside is None:
                domains.append(sphere)
                continue
            mask = _in_order(next(masks), sphere.nest) > _MASK_LEVEL if sphere._kept.size else None
            if mask is not None and not mask.any():
                raise InputError(
                    f"nothing is left of the mask at {scale.label(sphere)}, where a pixel must be {_MASK_LEVEL:.0%} "
                    "inside it: leave that scale out, or use a mask with fewer holes"
                )
            domains.append(Sphere(scale.nside, mask=mask, nest=sphere.nest))
            domains[-1]._origin = sphere._origin
        return domains

    def _ringed(self, scale: Scale, domain: Sphere) -> Sphere:
        recipe = self._recipe
        if not domain.nest or not (scale.filters or recipe.polarization in ("E", "B") or recipe.remove):
            return domain
        mask = reordered(domain._kept, domain.nside, to_nest=False) if domain._kept.size else None
        return Sphere(domain.nside, mask=mask)

    def in_any_order(self, skies: Array) -> Iterator[tuple[Array, Sphere]]:
        """As a call, with each scale's sphere. Transforms give RING maps, and a lone one is left so."""
        if len(skies) > 1:
            return zip(self(skies), self.domains, strict=True)
        spheres = self._once("rings", lambda: list(map(self._ringed, self._recipe.scales, self.domains)))
        maps = self._of_one(skies[0], nside_of(skies.shape[2]) or 0, spheres)
        return ((sky[np.newaxis], sphere) for sky, sphere in zip(maps, spheres, strict=True))

    def _factors(self, scale: Scale, dtype: Any) -> Array:
        """What makes up for the part of a kernel that falls outside the mask; NaN there. Empty where none is needed."""
        kept = self.footprint(self._sphere.nside).kept
        if scale.nside or scale.fwhm is None or not kept.size:
            return np.empty(0)
        if is_low_pass(scale.fwhm) and not (self._recipe.inpainted or self._recipe.polarization):
            window = self._window(scale, self._sphere.nside, 0)
            [weight] = self._blurred_masks([window / window[0]], [self._sphere.nside], dtype)
            np.copyto(weight, np.nan, where=~kept)
            # A kernel with negative lobes may leave some pixel next to no weight.
            if is_width(scale.fwhm) or np.nanmin(weight) > 0.02:
                return np.reciprocal(weight, out=weight)
        return np.where(kept, dtype.type(1), dtype.type(np.nan))

    def _centred(self, maps: Array, footprint: Footprint) -> tuple[Array, float]:
        """A RING copy, without what is removed and 0 where it is filled in; and the mean that is kept aside."""
        recipe, centred, terms = self._recipe, np.empty_like(maps), _NO_TERMS
        for sky, out in zip(maps, centred, strict=True):
            if self._sphere.nest:
                sky = reordered(sky, footprint.sphere.nside, to_nest=False, out=out)
            if not recipe.polarization:
                terms = footprint.fit(sky, dipole=recipe.remove == "dipole")
            footprint.subtract(sky, terms, out, whole=recipe.inpainted)
        return centred, 0.0 if recipe.remove else terms[0]

    def _synthesised(self, harmonics: Harmonics, nside: int, out: Array | None) -> Array:
        kind = self._recipe.polarization
        if kind == "P2":
            return _squared_amplitude(harmonics.maps(nside))
        return harmonics.row(int(kind == "B")).maps(nside, out)[0]

    def _of_one(self, maps: Array, nside: int, domains: list[Sphere]) -> Iterator[Array]:
        """Each scale's flat field on its domain, from a complete map, or Q and U, of shape (rows, pixels)."""
        recipe, footprint = self._recipe, self.footprint(nside)
        windows = {
            scale: self._once((scale, nside), self._window, scale, nside, recipe.spin)
            for scale in recipe.scales
            if scale.filters or recipe.polarization in ("E", "B")
        }
        centred, mean = self._centred(maps, footprint) if windows or recipe.remove else (maps, 0.0)
        harmonics = analyse(centred, nside, _envelope(list(windows.values()))) if windows else None
        for scale, domain in zip(recipe.scales, domains, strict=True):
            if harmonics is None or scale not in windows:
                unfiltered = _squared_amplitude(maps) if recipe.polarization else maps[0]
                yield _in_order(centred[0], domain.nest) if recipe.remove else unfiltered
                continue
            # New memory is slow to come by, so a lone scale takes the copy's.
            out = centred[:1] if len(recipe.scales) == 1 and domain.nside == nside else None
            sky = self._synthesised(harmonics.filtered(windows[scale]), domain.nside, out)
            factors = self._once((scale, maps.dtype.str), self._factors, scale, maps.dtype)
            _rescale(sky, factors, mean * windows[scale][0])
            yield _in_order(sky, domain.nest)

    def __call__(self, skies: Array) -> Iterator[Array]:
        """Each scale's flat fields, from complete maps of any nside, or Q and U: shape (n, 1 or 2, pixels)."""
        nside = nside_of(skies.shape[2]) or 0
        if len(skies) == 1:
            yield from (sky[np.newaxis] for sky in self._of_one(skies[0], nside, self.domains))
            return
        results = [np.empty((len(skies), domain._size), skies.dtype) for domain in self.domains]

        def run(row: int) -> None:
            for result, sky in zip(results, self._of_one(skies[row], nside, self.domains), strict=True):
                result[row] = sky

        # The first does the mask's work, and a large map keeps all the threads busy by itself.
        in_turn = len(skies) if nside >= 256 else 1
        for row in range(in_turn):
            run(row)
        thread_map(run, range(in_turn, len(skies)))
        yield from results

    def first_scale(self, fields: Array) -> Array:
        """That scale alone, of flat scalar fields."""
        return next(self(fields[:, np.newaxis]))
