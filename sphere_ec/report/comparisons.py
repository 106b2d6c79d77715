"""The section on an observation against simulations."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas

from sphere_ec.checks import Array
from sphere_ec.errors import counted
from sphere_ec.inference.compare import Comparison
from sphere_ec.report.common import STANDARDISED, Rows, region
from sphere_ec.report.page import Illustration, Section


def compare_section(title: str, rows: Rows, test: Comparison, observed: Array, smooth: str | None) -> Section:
    """A comparison, with the observed map as it was analysed."""
    simulated = test.simulated
    curvatures = {
        "observed": test.observed.lkc,
        "simulated_mean": simulated.lkc,
        "simulated_sd": test._spread,
        "z": test.z,
    }
    curves = {
        "observed": test.observed_curve,
        "mean": test.simulated_curves.mean(axis=0),
        "sd": test.simulated_curves.std(axis=0, ddof=1),
    }
    tables = {
        "curvatures": pandas.DataFrame({"dimension": np.arange(len(test.z)), **curvatures}),
        "curves": pandas.DataFrame({"level": test.levels, **curves}),
    }
    methods = (
        f"{region(test.domain, smooth)} The observation and {counted(simulated.n, 'simulation')} were treated alike."
        f"{STANDARDISED[simulated.standardize]} Each one's Euler characteristic curve was counted exactly, and its "
        "Lipschitz-Killing curvatures found by Hermite projection (Telschow et al. 2023). The observation was ranked "
        f"among the simulations by the Mahalanobis distance of its curvatures (p = {test.p_value:.3g}), and by its "
        f"curve's largest standardised departure over {len(test.levels)} levels (p = {test.curve_p_value:.3g})."
    )
    caption = (
        "The observed field, with grey outside the domain, and its Euler characteristic curve over the simulations' "
        "2 and 3 sigma prediction bands: as counted, smoothed by Hermite projection, and less their mean."
    )
    return Section(title, rows, methods, tables, [Illustration(caption, partial(test._draw, observed), (10, 7))])
