"""Random fields whose Lipschitz-Killing curvatures are known."""

from sphere_ec.simulate.grids import isotropic, scale_space
from sphere_ec.simulate.sample import Sample
from sphere_ec.simulate.skies import skies, sky
from sphere_ec.simulate.surfaces import surface

__all__ = ["Sample", "isotropic", "scale_space", "skies", "sky", "surface"]
