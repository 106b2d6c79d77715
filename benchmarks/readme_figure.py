"""Draw the README's figure, from a sky like the demo's: python benchmarks/readme_figure.py."""

import numpy as np
from common import ROOT

import sphere_ec as sec
from sphere_ec.simulate import examples

rng = np.random.default_rng(0)
observed, sphere = examples.masked_sky(rng)
test = sec.compare(observed, sec.simulate.skies(199, sphere, beam=examples.BEAM, rng=rng), sphere)
test.figure(observed).savefig(ROOT / "docs/figures/demo.png", dpi=90)
