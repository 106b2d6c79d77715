"""What is measured of the observation and of each simulation."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.domains.fields import Fields
from sphere_ec.errors import InputError
from sphere_ec.estimators.summaries import Curves, Summaries, summarise
from sphere_ec.inference.comparing.statistics import DEFAULT_LEVELS, Parts, Statistic
from sphere_ec.results import plain
from sphere_ec.streams.fields import Gaps
from sphere_ec.streams.prepared import PreparedTask
from sphere_ec.threads import thread_map


def _stacked(statistic: str, rows: Sequence[Parts], sources: Sequence[str]) -> Parts:
    """The parts of several fields, or of several runs of fields, with a row for each field."""
    stacked = {}
    for part, first in rows[0].items():
        for row, source in zip(rows, sources, strict=True):
            if row[part].shape[-1] != first.shape[-1]:
                raise InputError(
                    f"{statistic} returned {row[part].shape[-1]} numbers for {source}, but {first.shape[-1]} for "
                    f"{sources[0]}: return as many for every field"
                )
        stacked[part] = np.vstack([row[part] for row in rows])
    return stacked


@dataclass(frozen=True)
class Measures:
    """Of some fields at one scale: their summaries, and the parts of each further statistic, with a row for each."""

    summaries: Summaries
    further: dict[str, Parts]

    @classmethod
    def joined(cls, runs: Sequence[Measures]) -> Measures:
        """The rows of all."""
        if len(runs) == 1:
            return runs[0]
        sources = [run.summaries.names[0] for run in runs]
        further = {name: _stacked(name, [run.further[name] for run in runs], sources) for name in runs[0].further}
        return cls(Summaries.joined([run.summaries for run in runs]), further)

    def encoded(self) -> dict[str, Any]:
        """In the types of JSON."""
        return self.summaries.encoded() | ({"statistics": plain(self.further)} if self.further else {})

    @classmethod
    def decoded(cls, kept: dict[str, Any], name: str) -> Measures:
        """The reverse of `encoded`."""
        further = {
            statistic: {part: np.array(rows) for part, rows in parts.items()}
            for statistic, parts in kept.get("statistics", {}).items()
        }
        return cls(Summaries.decoded(kept, name), further)


@dataclass(frozen=True)
class ComparisonTask(PreparedTask[Measures]):
    """Its kept record is that of `SummaryTask`, with the keys `statistics` and `scales` if there are more."""

    curves: Curves = "raw"
    statistics: tuple[Statistic, ...] = ()
    levels: Array = field(default_factory=lambda: DEFAULT_LEVELS)

    @property
    def needs_order(self) -> bool:
        # A plateau's peaks depend on how its ties are broken.
        return any(statistic.function or statistic.name == "peaks" for statistic in self.statistics)

    def _further(self, statistic: Statistic, fields: Fields, summaries: Summaries, name: str) -> Parts:
        domain = fields.domain

        def of_field(row: int) -> Parts:
            values, sd = fields.values[row].reshape(domain.shape), np.sqrt(summaries.variance[row])
            return statistic(values, domain, summaries.mean[row], sd, self.levels, name)

        # A user's function need not be safe in threads, and a large field keeps them all busy by itself.
        in_turn = statistic.function is not None or not 2**13 < domain._size < 2**20
        rows = list(map(of_field, range(len(fields)))) if in_turn else thread_map(of_field, range(len(fields)))
        return _stacked(statistic.name, rows, summaries.names)

    def measure(self, fields: Fields, name: str) -> Measures | Gaps:
        summaries = summarise(fields, name, self.curves)
        if isinstance(summaries, Gaps):
            return summaries
        if self.statistics and not summaries.variance.all():
            raise InputError(
                f"{name} is constant inside the domain, so it cannot be standardised: check it and the mask"
            )
        return Measures(summaries, {one.name: self._further(one, fields, summaries, name) for one in self.statistics})

    def join(self, parts: list[Measures]) -> Measures:
        return Measures.joined(parts)

    def settings(self) -> list[Array | str]:
        settings = [json.dumps(plain([self.recipe.scales[0].fwhm, self.curves])), *self.preparation()]
        if self.statistics:
            further = {"statistics": [statistic.identity for statistic in self.statistics], "levels": self.levels}
            settings.append(json.dumps(plain(further)))
        return settings

    def encode(self, record: list[Measures] | Gaps) -> dict[str, Any] | None:
        if isinstance(record, Gaps):
            return None
        first, *others = (measures.encoded() for measures in record)
        return first | ({"scales": others} if others else {})

    def decode(self, kept: dict[str, Any], name: str) -> list[Measures]:
        return [Measures.decoded(scale, name) for scale in (kept, *kept.get("scales", ()))]
