"""The section on exact curves."""

from __future__ import annotations

from typing import Any

import pandas

from sphere_ec.checks import Array
from sphere_ec.domains.base import Domain
from sphere_ec.report.common import Rows, map_figure, region
from sphere_ec.report.page import Illustration, Section


def curve_section(
    rows: Rows, levels: Array, curves: Array, plot: Any, first: Array, domain: Domain, smooth: str | None
) -> Section:
    """Exact curves, as (n, levels)."""
    names = ["ec"] if len(curves) == 1 else [f"ec_{k}" for k in range(len(curves))]
    table = pandas.DataFrame({"level": levels, **dict(zip(names, curves, strict=True))})
    methods = (
        f"{region(domain, smooth)} The Euler characteristic of the set at or above each level was counted exactly, "
        "from the field's critical points (Telschow et al. 2023)."
    )
    figures = [
        Illustration.of_axes("The Euler characteristic of the set at or above each level.", plot),
        map_figure("The first field.", first, domain),
    ]
    return Section("Euler characteristic curves", rows, methods, {"curve": table}, figures)
