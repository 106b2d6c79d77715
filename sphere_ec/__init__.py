"""The topology of random fields on any domain: Euler characteristics, curvatures and thresholds."""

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
from sphere_ec.inference.compare import compare, compare_scales
from sphere_ec.inference.comparing.result import Comparison
from sphere_ec.inference.comparing.scales import ScaleComparison
from sphere_ec.inference.fit import GLMFit
from sphere_ec.inference.glm import glm
from sphere_ec.inference.permutation.result import PermutationTest
from sphere_ec.inference.permutation.run import permutation_test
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
