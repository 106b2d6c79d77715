"""What is printed and written of a test of a linear model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sphere_ec.checks import Array
from sphere_ec.cli.output import Output, frame_text
from sphere_ec.domains.base import Domain
from sphere_ec.io.content import Intent
from sphere_ec.io.writing import write_map
from sphere_ec.report.findings import Findings, Resampled
from sphere_ec.threads import thread_stream

TABLES = ("peaks", "clusters", "checks")
_MOST_NAMED = 6


def map_files(name: str, domain: Domain) -> list[str]:
    """In the input's own format, and a file for each hemisphere if that is how they came."""
    prefixes = ("lh.", "rh.") if domain._origin.header.get("split") else ("",)
    return [f"{prefix}{name}{domain._origin.suffix}" for prefix in prefixes]


def write_maps(findings: Findings, folder: Path) -> None:
    """Each is made here, and compressed on another thread."""
    domain = findings.test.domain

    def write(made: tuple[str, Intent, Array]) -> None:
        name, intent, values = made
        paths = [folder / file for file in map_files(name, domain)]
        write_map(paths if len(paths) > 1 else paths[0], values, domain, intent)

    maps = ((name, intent, make().astype(np.float32)) for name, (intent, make) in findings.maps().items())
    for _ in thread_stream(write, maps):
        pass


def tables_text(findings: Findings) -> str:
    """The peaks and the clusters, as narrow as a terminal needs."""
    peaks, clusters = findings.peaks, findings.clusters
    heading = f"Clusters at uncorrected p {clusters.attrs['forming_p']:g}"
    heading += f" (statistic {clusters.attrs['forming_threshold']:.3g})"
    # The parametric set-level p is too small on real data, so it stays in the files.
    if isinstance(findings, Resampled) and len(clusters):
        heading += f", set-level p {clusters['set_p'][0]:.2g}"
    hidden = findings.spare_columns()
    of_clusters = [*hidden, "z_score", "effect_size"]
    return f"{frame_text('Significant peaks', peaks, hidden)}\n\n{frame_text(heading, clusters, of_clusters)}"


def name_files(findings: Findings, names: Sequence[str], output: Output) -> None:
    """A failed check counts fields from 0: add their files to its note."""
    for check in findings.test._checks:
        if check.rows and len(set(names)) > 1:
            files = ", ".join(f"{row} is {names[row]}" for row in check.rows[:_MOST_NAMED])
            output.amend(check.warning, f" (field {files})")
