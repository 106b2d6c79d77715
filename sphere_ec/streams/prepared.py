"""A task over fields that a recipe prepares, at one scale or several, from one reading of each."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sphere_ec.checks import Array, frozen
from sphere_ec.domains.describing import fingerprint
from sphere_ec.domains.fields import Fields, find_missing
from sphere_ec.domains.sphere import Sphere, nside_of
from sphere_ec.errors import InputError, counted, held_warnings
from sphere_ec.preparation.degrading import require_whole
from sphere_ec.preparation.pipelines import Pipeline, pipeline_for
from sphere_ec.preparation.recipes import Recipe
from sphere_ec.preparation.skies import SkyPipeline
from sphere_ec.preparation.standardizing import Pointwise, RunningMoments
from sphere_ec.streams.fields import DomainTask, Gaps, over_fields
from sphere_ec.streams.pointwise import raw_pointwise
from sphere_ec.streams.skies import load_skies
from sphere_ec.streams.sources import FieldPiece, Source
from sphere_ec.streams.stream import Stream
from sphere_ec.streams.tasks import Record

# The points that are prepared at once, where a piece holds many fields.
_BATCH = 2**24


@dataclass(frozen=True)
class PreparedTask(DomainTask[list[Record]]):
    """Its record has an item for each scale, which `measure` and `join` leave to a subclass."""

    recipe: Recipe
    pointwise: tuple[Pointwise, ...] = ()  # for each scale

    @abstractmethod
    def measure(self, fields: Fields, name: str) -> Record | Gaps:
        """Of one scale's fields. If the recipe changes nothing, points may still be missing from them."""

    @abstractmethod
    def join(self, parts: list[Record]) -> Record:
        """One record from those of a piece's batches."""

    @cached_property
    def pipeline(self) -> Pipeline | SkyPipeline:
        """It has the `domains` of the scales."""
        return pipeline_for(self.domain, self.recipe)

    def __getstate__(self) -> dict[str, Any]:
        """Workers are sent the degraded masks, so that all use the very same."""
        return vars(self) | {"pipeline": self.pipeline}

    def load(self, piece: FieldPiece) -> Array:
        """The piece's maps as they are, of shape (n, 1, size), or for Q and U (n, 2, size)."""
        polarized, any_nside = bool(self.recipe.polarization), self.recipe.degrades
        if isinstance(self.domain, Sphere) and (polarized or any_nside):
            return load_skies(piece, self.domain, polarized=polarized, any_nside=any_nside)
        return piece.load(self.domain).values[:, np.newaxis]

    def _require_degradable(self, rows: Array, name: str) -> None:
        """For maps of another nside than the domain's."""
        nside, finest = nside_of(rows.shape[1]) or 0, max(scale.nside or 0 for scale in self.recipe.scales)
        if nside < finest:
            raise InputError(f"{name} has nside {nside}, so it cannot be degraded to {finest}: leave that scale out")
        assert isinstance(self.pipeline, SkyPipeline)
        if count := np.count_nonzero(find_missing(rows, self.pipeline.footprint(nside).sphere)):
            raise InputError(
                f"{name} lacks {counted(count, 'pixel')} inside the mask: give a mask that leaves them out"
            )

    def _gaps(self, maps: Array, name: str) -> Gaps | None:
        rows = frozen(maps.reshape(-1, maps.shape[2]))
        if self.recipe.inpainted:
            require_whole(rows, name)
        if rows.shape[1] != self.domain._size:
            self._require_degradable(rows, name)
        elif not self.recipe.inpainted:
            return Gaps.of(Fields(rows, self.domain, False), name)
        return None

    @property
    def needs_order(self) -> bool:
        """Whether the record depends on how the points are numbered."""
        return True

    def scales(self, maps: Array) -> Iterator[Fields]:
        """Each scale's fields, from complete maps."""
        if isinstance(self.pipeline, SkyPipeline) and not (self.pointwise or self.needs_order):
            yield from (Fields(frozen(values), sphere, False) for values, sphere in self.pipeline.in_any_order(maps))
            return
        for position, values in enumerate(self.pipeline(maps)):
            fields = Fields(frozen(values), self.pipeline.domains[position], False)
            yield self.pointwise[position](fields) if self.pointwise else fields

    def __call__(self, piece: FieldPiece) -> list[Record] | Gaps:
        maps = self.load(piece)
        if self.recipe.changes and (gaps := self._gaps(maps, piece.name)):
            return gaps
        step = max(1, _BATCH // maps[0].size) if self.recipe.changes else len(maps)
        parts: list[list[Record]] = [[] for _ in self.recipe.scales]
        for start in range(0, len(maps), step):
            for own, fields in zip(parts, self.scales(maps[start : start + step]), strict=True):
                record = self.measure(fields, piece.name)
                if isinstance(record, Gaps) and self.recipe.changes:
                    raise InputError(f"{piece.name} has values too large for its precision: rescale them")
                if isinstance(record, Gaps):
                    return record
                own.append(record)
        return [self.join(own) for own in parts]

    def preparation(self) -> list[Array | str]:
        """The part of `settings` that the domain, the standardisation and the recipe make up, but for one FWHM."""
        moments = [array for own in self.pointwise for array in (own.mean, own.sd)]
        return [*fingerprint(self.domain), *moments, *self.recipe.settings()]

    def with_pointwise(self, source: Source, progress: bool) -> Self:
        """The task, standardising each scale at each point. The source must be `held`."""
        task = self
        if not (self.recipe.polarization or self.recipe.degrades):
            # Constant points go before smoothing, or they would leak into their neighbours.
            domain, pointwise = raw_pointwise(self.domain, source, progress)
            task = replace(self, domain=domain)
            if not self.recipe.changes:
                return replace(task, pointwise=(pointwise,))
        adding = _Adding(task.domain, task.recipe)
        with held_warnings():  # They are left to the pass that follows.
            _, adding = over_fields(adding, source, Stream(progress=progress))
            if adding.domain is not task.domain:  # Sums from before the last gaps were known are of no use.
                over_fields(adding, source, Stream(progress=progress))
        scales = zip(adding.sums, adding.pipeline.domains, strict=True)
        return replace(task, pointwise=tuple(sums.finish(domain)[0] for sums, domain in scales))


class _Adding(PreparedTask[None]):
    """Adds up each scale's fields in this process, and has no record."""

    @cached_property
    def sums(self) -> list[RunningMoments]:
        return [RunningMoments() for _ in self.recipe.scales]

    def scales(self, maps: Array) -> Iterator[Fields]:
        for sums, fields in zip(self.sums, super().scales(maps), strict=True):
            sums.add(fields)
            yield fields

    def measure(self, fields: Fields, name: str) -> None:
        return None

    def join(self, parts: list[None]) -> None:
        return None

    def settings(self) -> list[Array]:
        return []
