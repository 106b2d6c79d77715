"""The topology of random fields on any domain: Euler characteristics, curvatures and thresholds."""

import importlib
from typing import TYPE_CHECKING

from sphere_ec import simulate
from sphere_ec.domains.base import Domain
from sphere_ec.domains.complex import Complex
from sphere_ec.domains.grid import Grid
from sphere_ec.domains.mesh import Mesh
from sphere_ec.domains.sphere import Sphere
from sphere_ec.errors import DataWarning, InputError
from sphere_ec.estimators.estimate import LKCEstimate
from sphere_ec.estimators.hpe import hpe
from sphere_ec.estimators.isotropic import isotropic
from sphere_ec.estimators.mean_ec import MeanEC, mean_ec
from sphere_ec.estimators.regression import lkc_regression
from sphere_ec.estimators.warping import bhpe, warp
from sphere_ec.io.reading import read
from sphere_ec.io.spectra import read_spectrum
from sphere_ec.io.surfaces import read_mesh
from sphere_ec.io.writing import write
from sphere_ec.preparation.degrading import degrade
from sphere_ec.preparation.smoothing import smooth
from sphere_ec.preparation.stokes import polarization
from sphere_ec.theory.curvatures import lkc_from_fwhm, lkc_from_resels, lkc_from_spectrum
from sphere_ec.theory.fields import ChiSquared, FisherF, Gaussian, Hotelling, StudentT
from sphere_ec.theory.kinematic import expected_ec, threshold
from sphere_ec.topology.betti import betti_curves
from sphere_ec.topology.curves import ECCurve, ec_curve, euler_characteristic
from sphere_ec.topology.enhancement import tfce
from sphere_ec.topology.minkowski import MinkowskiFunctionals, minkowski_functionals
from sphere_ec.topology.persistence import Persistence, persistence
from sphere_ec.version import __version__

# The tests are a large part of the package, so each is imported from its module in `inference` when it is first used.
_TESTS = {
    "compare": "compare",
    "compare_scales": "compare",
    "Comparison": "comparing.result",
    "ScaleComparison": "comparing.scales",
    "GLMFit": "fit",
    "glm": "glm",
    "PermutationTest": "permutation.result",
    "permutation_test": "permutation.run",
}

if TYPE_CHECKING:
    from sphere_ec.inference.compare import compare, compare_scales
    from sphere_ec.inference.comparing.result import Comparison
    from sphere_ec.inference.comparing.scales import ScaleComparison
    from sphere_ec.inference.fit import GLMFit
    from sphere_ec.inference.glm import glm
    from sphere_ec.inference.permutation.result import PermutationTest
    from sphere_ec.inference.permutation.run import permutation_test
else:

    def __getattr__(name: str) -> object:
        if name not in _TESTS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.inference.{_TESTS[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_TESTS})


__all__ = [
    "ChiSquared",
    "Comparison",
    "Complex",
    "DataWarning",
    "Domain",
    "ECCurve",
    "FisherF",
    "GLMFit",
    "Gaussian",
    "Grid",
    "Hotelling",
    "InputError",
    "LKCEstimate",
    "MeanEC",
    "Mesh",
    "MinkowskiFunctionals",
    "PermutationTest",
    "Persistence",
    "ScaleComparison",
    "Sphere",
    "StudentT",
    "__version__",
    "betti_curves",
    "bhpe",
    "compare",
    "compare_scales",
    "degrade",
    "ec_curve",
    "euler_characteristic",
    "expected_ec",
    "glm",
    "hpe",
    "isotropic",
    "lkc_from_fwhm",
    "lkc_from_resels",
    "lkc_from_spectrum",
    "lkc_regression",
    "mean_ec",
    "minkowski_functionals",
    "permutation_test",
    "persistence",
    "polarization",
    "read",
    "read_mesh",
    "read_spectrum",
    "simulate",
    "smooth",
    "tfce",
    "threshold",
    "warp",
    "write",
]
